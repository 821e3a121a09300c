"""Batch smoothing by a Gaussian, first down the map's columns and then along its rows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.lattice.geometry import Grid
from somsweep_kernels.models.som.training.setup import Setup, width_at
from somsweep_kernels.neighborhoods import NEGLIGIBLE, gaussian
from somsweep_kernels.simd.lanes import LANES, broadcast, load, store
from somsweep_kernels.threads import in_parallel, threads_for


def smooth_separably(setup: Setup, epoch: int, won: Floats, pulled: Floats) -> Iterator[None]:
    grid, width = setup.grid, width_at(setup.course, epoch)
    units = grid.rows * grid.cols
    won, pulled = (each[:units].reshape(grid.rows, grid.cols, -1) for each in (won, pulled))
    cost = (grid.rows + grid.cols) * won[0].size // 8

    def smooth(rows: range, threads: int, thread: int) -> None:
        room = np.empty(won.shape[1:]), np.empty(2 * grid.cols)
        for row in rows[thread::threads]:
            _smooth_row(grid, width, won, row, pulled[row], *room)

    for part in setup.checkpoint.slices("shared units", grid.rows, cost):
        rows = range(grid.rows)[part]
        threads = threads_for(len(rows) * cost)
        in_parallel(partial(smooth, rows, threads), threads)
        yield


@kernel
def _smooth_row(
    grid: Grid, width: float, won: Floats, row: int, pulled: Floats, line: Floats, across: Floats
) -> None:
    """A hexagonal map's even and odd rows are taken apart, since they lie half a unit apart."""
    parities = 2 if grid.hexagonal else 1
    for parity in range(parities):
        for column in range(grid.cols):
            for value in range(line.shape[1]):
                line[column, value] = 0
        for other in range(parity, grid.rows, parities):
            factor = _factor(grid.down[grid.rows + row - other], width)
            for column in range(grid.cols):
                _add(line[column], factor, won[other, column])
        for place in range(len(across)):
            across[place] = _factor(grid.across[1 + row % 2 - parity, place], width)
        for other in range(grid.cols):
            for column in range(grid.cols):
                _add(pulled[column], across[grid.cols + column - other], line[other])


@inlined
def _factor(squared_distance: float, width: float) -> float:
    factor = gaussian(squared_distance, width)
    return factor if factor >= NEGLIGIBLE else 0.0


@inlined
def _add(sums: Floats, factor: float, amounts: Floats) -> None:
    for first in range(0, len(sums) if factor > 0 else 0, LANES):
        store(sums, first, load(sums, first) + broadcast(factor) * load(amounts, first))
