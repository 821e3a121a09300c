"""Where a map's units lie. Unit `row * cols + column` is one apart from its neighbours."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.models.som.params import SomParams


class Grid(NamedTuple):
    """Squared distances by offset. They are multiples of 1/4, and so exact."""

    rows: int
    cols: int
    hexagonal: bool
    down: Floats
    """At `rows + offset`."""
    across: Floats
    """At [1 + the difference of the rows' parities, cols + offset]."""

    @classmethod
    def of(cls, params: SomParams) -> Self:
        rows, cols, hexagonal = params.rows, params.cols, params.topology == "hexagonal"
        down = abs(np.arange(-rows, rows, dtype=float))
        across = abs(np.arange(-cols, cols) + np.array([[-0.5], [0], [0.5]]) * hexagonal)
        if params.toroidal:
            down, across = np.minimum(down, rows - down), np.minimum(across, abs(cols - across))
        return cls(rows, cols, hexagonal, down * down * (0.75 if hexagonal else 1), across * across)


@inlined
def squared_distance(grid: Grid, one: int, other: int) -> float:
    row, other_row = one // grid.cols, other // grid.cols
    offset = other % grid.cols - one % grid.cols
    across = grid.across[1 + other_row % 2 - row % 2, grid.cols + offset]
    return across + grid.down[grid.rows + other_row - row]  # type: ignore[no-any-return]


@inlined
def are_neighbours(grid: Grid, one: int, other: int) -> bool:
    """Diagonals count on a rectangular map. On a hexagonal one the next distance is 3."""
    return 0 < squared_distance(grid, one, other) <= 2


def neighbours(grid: Grid, unit: int) -> list[int]:
    row, column = divmod(unit, grid.cols)
    around = {
        (row + down) % grid.rows * grid.cols + (column + right) % grid.cols
        for down in (-1, 0, 1)
        for right in (-1, 0, 1)
    }
    return sorted(other for other in around if are_neighbours(grid, unit, other))


def triangles(grid: Grid) -> Integers:
    """The corners of the lattice's cells, as units in one sense of rotation."""
    units = np.arange(grid.rows * grid.cols).reshape(grid.rows, grid.cols)
    a, b, c, d = units[:-1, :-1], units[:-1, 1:], units[1:, 1:], units[1:, :-1]
    even, odd = (slice(parity, None, 2) if grid.hexagonal else slice(None) for parity in (0, 1))
    corners = [np.stack(three, -1)[even] for three in ((a, b, d), (b, c, d))]
    corners += [np.stack(three, -1)[odd] for three in ((a, b, c), (a, c, d))]
    return np.concatenate([corner.reshape(-1, 3) for corner in corners])
