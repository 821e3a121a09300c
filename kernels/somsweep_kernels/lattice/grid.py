"""Distances on a `Lattice`, as tables that kernels look up."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.lattice.geometry import Lattice


class Grid(NamedTuple):
    """A lattice's squared distances by offset. They are multiples of 1/4, and so exact."""

    rows: int
    cols: int
    hexagonal: bool
    down: Floats
    """The vertical part, at [rows + row offset]."""
    across: Floats
    """The horizontal part, at [1 + the difference of the rows' parities, cols + column offset]."""

    @classmethod
    def of(cls, lattice: Lattice) -> Self:
        rows, cols, hexagonal, toroidal = lattice
        row_shifts = np.array([[-0.5], [0], [0.5]]) if hexagonal else np.zeros((3, 1))
        down = abs(np.arange(-rows, rows, dtype=float))
        across = abs(np.arange(-cols, cols) + row_shifts)
        if toroidal:
            down = np.minimum(down, rows - down)
            across = np.minimum(across, abs(cols - across))
        squared_row_height = 0.75 if hexagonal else 1
        return cls(rows, cols, hexagonal, down * down * squared_row_height, across * across)


@inlined
def are_neighbours(grid: Grid, one: int, other: int) -> bool:
    """Tell whether two units touch, which makes them a pair of `Lattice.neighbours`."""
    # A rectangular map's diagonal has the square 2. On a hexagonal map the next after 1 is 3.
    return 0 < _squared_distance(grid, one, other) <= 2


@inlined
def _squared_distance(grid: Grid, one: int, other: int) -> float:
    row = one // grid.cols
    other_row = other // grid.cols
    offset = other % grid.cols - one % grid.cols
    across = grid.across[1 + other_row % 2 - row % 2, grid.cols + offset]
    return across + grid.down[grid.rows + other_row - row]  # type: ignore[no-any-return]
