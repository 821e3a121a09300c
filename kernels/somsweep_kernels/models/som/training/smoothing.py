"""Smoothing in batch training: weighting the sums of the units' rows by the neighborhood.

`smooth_directly` serves any neighborhood, and adds every winner's sums to every unit, in the
winners' order. `smooth_separably` serves a Gaussian, which it applies first down the map's columns
and then along its rows. That is faster on large maps, and rounds differently.

A winner's pull on a unit is the value of the neighborhood function between them.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.lattice.grid import Grid
from somsweep_kernels.learning.neighborhoods import GAUSSIAN, NEGLIGIBLE, gaussian, shaped
from somsweep_kernels.models.som.training.setup import Schedules, Setup, width_at
from somsweep_kernels.simd.lanes import LANES, broadcast, load, store
from somsweep_kernels.simd.vectors import aligned_array
from somsweep_kernels.threads import in_parallel, per_thread, threads_for

UNITS = 4
"""So many units are summed side by side."""
# A sum stays in a register for this many winners.
_WINNERS = 16
# Each thread gets about this many separate ranges of units.
_TURNS = 8


class Pulls(NamedTuple):
    """An epoch's neighborhood. A pull is `values[the winner's start + the unit's place]`."""

    values: Floats
    """Flat, of [the parity of the winner's row, rows + offset down, cols + offset across]."""
    places: Words
    """Unsigned, like the starts, so that indexing need not test for a negative one."""
    reach: int
    """How many rows of the map away a winner still pulls."""

    @classmethod
    def of(cls, grid: Grid, schedules: Schedules, epoch: int, units: int) -> Self:
        values = np.zeros((2, 2 * grid.rows, 2 * grid.cols))
        reach = _fill_pulls(grid, schedules, epoch, values)
        places = np.arange(units, dtype=np.uint64) % (grid.rows * grid.cols)
        return cls(values.ravel(), places + places // grid.cols * grid.cols, reach)


@kernel
def _fill_pulls(grid: Grid, schedules: Schedules, epoch: int, values: Floats) -> int:
    """Write an epoch's pulls to `values`, as [2, 2 * rows, 2 * cols], and return their reach.

    `values` must be zero before.
    """
    width = width_at(schedules, epoch)
    weakest = schedules.weakest
    reach = 0
    for offset in range(1 - grid.rows, grid.rows):
        down = grid.down[grid.rows + offset]
        factor = _pull(schedules, down, 0.0, width)
        if factor < weakest:
            continue
        reach = max(reach, offset)
        for parity in range(2):
            out = values[parity, grid.rows + offset]
            for place, across in enumerate(grid.across[1 + (parity + offset) % 2 - parity]):
                pull = _pull(schedules, down, across, width)
                out[place] = pull if pull >= weakest else 0.0
    return reach


@inlined
def _pull(schedules: Schedules, down: float, across: float, width: float) -> float:
    """Return the neighborhood function at these squared distances."""
    if schedules.shape == GAUSSIAN:
        # The floor prevents slow subnormal products.
        return gaussian(down, width) * max(gaussian(across, width), schedules.weakest / 2)
    return shaped(schedules.shape, math.sqrt(across + down), width)


def smooth_directly(
    setup: Setup, epoch: int, unit_sums: Floats, smoothed_sums: Floats
) -> Iterator[None]:
    """Add the smoothed `unit_sums` to `smoothed_sums`, winner by winner."""
    grid = setup.grid
    pulls = Pulls.of(setup.grid, setup.schedules, epoch, len(unit_sums))

    def share_out(winners: Integers, threads: int, thread: int) -> None:
        starts = np.empty(_WINNERS, np.uint64)
        amounts = aligned_array((_WINNERS, unit_sums.shape[1]))
        _add_pulls(grid, pulls, winners, unit_sums, smoothed_sums, thread, threads, starts, amounts)

    cost = min(2 * pulls.reach + 1, grid.rows) * grid.cols * unit_sums.shape[1] // 16
    for part in setup.checkpoint.slices("shared units", grid.rows * grid.cols, per_thread(cost)):
        winners = part.start + np.flatnonzero(unit_sums[part].any(axis=1))
        threads = threads_for(len(winners) * 2 * cost)
        in_parallel(partial(share_out, winners, threads), threads)
        yield


@kernel
def _add_pulls(
    grid: Grid,
    pulls: Pulls,
    winners: Integers,
    unit_sums: Floats,
    smoothed_sums: Floats,
    thread: int,
    threads: int,
    starts: Words,
    amounts: Floats,
) -> None:
    """Add the sums of `winners`, times their pulls, to this thread's units in `smoothed_sums`.

    Both arrays of sums are [unit, value]. `starts` and `amounts` have a line for each of
    `_WINNERS`, and are overwritten. Threads take turns along the units, since the pulls of a few
    winners reach only some.
    """
    rows = grid.rows
    cols = grid.cols
    # Long turns keep one core from fetching memory that another is writing.
    turn = UNITS * (len(unit_sums) // (_TURNS * threads * UNITS) + 1)
    for first in range(0, len(winners), _WINNERS):
        batch = winners[first : first + _WINNERS]
        for n, winner in enumerate(batch):
            row = winner // cols
            column = winner % cols
            starts[n] = (row % 2 * 2 * rows + rows - row) * 2 * cols + cols - column
            for value in range(0, unit_sums.shape[1], LANES):
                store(amounts[n], value, load(unit_sums[winner], value))
        lowest = max(batch[0] // cols - pulls.reach, 0) * cols // UNITS * UNITS
        past = min(batch[-1] // cols + pulls.reach + 1, rows) * cols
        for begin in range(thread * turn, past, threads * turn):
            for unit in range(max(begin, lowest), min(begin + turn, past), UNITS):
                _pull_on_four(pulls, starts[: len(batch)], amounts, unit, smoothed_sums)


@inlined
def _pull_on_four(
    pulls: Pulls, starts: Words, amounts: Floats, unit: int, smoothed_sums: Floats
) -> None:
    """Add the winners' `amounts`, times their pulls, to the four units from `unit`."""
    sums = smoothed_sums[unit:]
    places = pulls.places[unit:]
    place0 = places[0]
    place1 = places[1]
    place2 = places[2]
    place3 = places[3]
    for column in range(0, amounts.shape[1], LANES):
        sum0 = load(sums[0], column)
        sum1 = load(sums[1], column)
        sum2 = load(sums[2], column)
        sum3 = load(sums[3], column)
        for n in range(len(starts)):
            amount = load(amounts[n], column)
            pull = pulls.values
            start = starts[n]
            sum0 = sum0 + broadcast(pull[start + place0]) * amount
            sum1 = sum1 + broadcast(pull[start + place1]) * amount
            sum2 = sum2 + broadcast(pull[start + place2]) * amount
            sum3 = sum3 + broadcast(pull[start + place3]) * amount
        for n, summed in enumerate((sum0, sum1, sum2, sum3)):
            store(sums[n], column, summed)


def smooth_separably(
    setup: Setup, epoch: int, unit_sums: Floats, smoothed_sums: Floats
) -> Iterator[None]:
    """Add the smoothed `unit_sums` to `smoothed_sums`, one row of the map at a time."""
    grid = setup.grid
    width = width_at(setup.schedules, epoch)
    units = grid.rows * grid.cols
    unit_sums = unit_sums[:units].reshape(grid.rows, grid.cols, -1)
    smoothed_sums = smoothed_sums[:units].reshape(grid.rows, grid.cols, -1)
    cost = (grid.rows + grid.cols) * unit_sums[0].size // 8

    def smooth(rows: range, threads: int, thread: int) -> None:
        line = np.empty(unit_sums.shape[1:])
        across = np.empty(2 * grid.cols)
        for row in rows[thread::threads]:
            _smooth_row(grid, width, unit_sums, row, smoothed_sums[row], line, across)

    for part in setup.checkpoint.slices("shared units", grid.rows, cost):
        rows = range(grid.rows)[part]
        threads = threads_for(len(rows) * cost)
        in_parallel(partial(smooth, rows, threads), threads)
        yield


@kernel
def _smooth_row(
    grid: Grid,
    width: float,
    unit_sums: Floats,
    row: int,
    smoothed_sums: Floats,
    line: Floats,
    across: Floats,
) -> None:
    """Add the smoothed sums of one row of the map to `smoothed_sums`, as [column, value].

    `unit_sums` is [row, column, value]. `line`, as [column, value], and `across`, as [2 * cols],
    are overwritten. A hexagonal map's even and odd rows are summed separately, since they lie half
    a unit apart.
    """
    parities = 2 if grid.hexagonal else 1
    for parity in range(parities):
        for column in range(grid.cols):
            for value in range(line.shape[1]):
                line[column, value] = 0
        for other in range(parity, grid.rows, parities):
            factor = _factor(grid.down[grid.rows + row - other], width)
            for column in range(grid.cols):
                _add_multiple(line[column], factor, unit_sums[other, column])
        for place in range(len(across)):
            across[place] = _factor(grid.across[1 + row % 2 - parity, place], width)
        for other in range(grid.cols):
            for column in range(grid.cols):
                _add_multiple(
                    smoothed_sums[column], across[grid.cols + column - other], line[other]
                )


@inlined
def _factor(squared_distance: float, width: float) -> float:
    factor = gaussian(squared_distance, width)
    return factor if factor >= NEGLIGIBLE else 0.0


@inlined
def _add_multiple(sums: Floats, factor: float, amounts: Floats) -> None:
    if factor > 0:
        for first in range(0, len(sums), LANES):
            store(sums, first, load(sums, first) + broadcast(factor) * load(amounts, first))
