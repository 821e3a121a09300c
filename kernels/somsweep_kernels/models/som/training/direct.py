"""Batch smoothing by any neighborhood: each winner's sums pull on every unit, in winners' order."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.lattice.geometry import Grid
from somsweep_kernels.models.som.training.setup import Course, Setup, width_at
from somsweep_kernels.neighborhoods import GAUSSIAN, gaussian, shaped
from somsweep_kernels.simd.lanes import LANES, broadcast, load, store
from somsweep_kernels.simd.vectors import table
from somsweep_kernels.threads import in_parallel, per_thread, threads_for

UNITS = 4
"""So many units' sums are made side by side."""
# A sum stays in a register for this many winners.
_WINNERS = 16
_TURNS = 8


class Pulls(NamedTuple):
    """An epoch's neighborhood. A winner's pull on a unit is at its start plus the unit's place."""

    values: Floats
    """Flat, of [the parity of the winner's row, rows + offset down, cols + offset across]."""
    places: Words
    """Unsigned, like the starts, so that indexing need not test for a negative one."""
    reach: int
    """In rows of the map."""

    @classmethod
    def of(cls, grid: Grid, course: Course, epoch: int, units: int) -> Self:
        values = np.zeros((2, 2 * grid.rows, 2 * grid.cols))
        reach = _fill_pulls(grid, course, epoch, values)
        places = np.arange(units, dtype=np.uint64) % (grid.rows * grid.cols)
        return cls(values.ravel(), places + places // grid.cols * grid.cols, reach)


@kernel
def _fill_pulls(grid: Grid, course: Course, epoch: int, values: Floats) -> int:
    width, weakest, reach = width_at(course, epoch), course.weakest, 0
    for offset in range(1 - grid.rows, grid.rows):
        down = grid.down[grid.rows + offset]
        factor = _pull(course, down, 0.0, width)
        if factor < weakest:
            continue
        reach = max(reach, offset)
        for parity in range(2):
            out = values[parity, grid.rows + offset]
            for place, across in enumerate(grid.across[1 + (parity + offset) % 2 - parity]):
                pull = _pull(course, down, across, width)
                out[place] = pull if pull >= weakest else 0.0
    return reach


@inlined
def _pull(course: Course, down: float, across: float, width: float) -> float:
    if course.shape == GAUSSIAN:
        # The floor prevents slow subnormal products.
        return gaussian(down, width) * max(gaussian(across, width), course.weakest / 2)
    return shaped(course.shape, math.sqrt(across + down), width)


def smooth_directly(setup: Setup, epoch: int, won: Floats, pulled: Floats) -> Iterator[None]:
    grid, pulls = setup.grid, Pulls.of(setup.grid, setup.course, epoch, len(won))

    def share_out(winners: Integers, threads: int, thread: int) -> None:
        room = np.empty(_WINNERS, np.uint64), table((_WINNERS, won.shape[1]))
        _add_pulls(grid, pulls, winners, won, pulled, thread, threads, *room)

    cost = min(2 * pulls.reach + 1, grid.rows) * grid.cols * won.shape[1] // 16
    for part in setup.checkpoint.slices("shared units", grid.rows * grid.cols, per_thread(cost)):
        winners = part.start + np.flatnonzero(won[part].any(axis=1))
        threads = threads_for(len(winners) * 2 * cost)
        in_parallel(partial(share_out, winners, threads), threads)
        yield


@kernel
def _add_pulls(
    grid: Grid,
    pulls: Pulls,
    winners: Integers,
    won: Floats,
    pulled: Floats,
    thread: int,
    threads: int,
    starts: Words,
    amounts: Floats,
) -> None:
    """Threads take turns along the units, since the pulls of a few winners reach only some."""
    # Long turns keep one core from fetching memory that another is writing.
    rows, cols, turn = grid.rows, grid.cols, UNITS * (len(won) // (_TURNS * threads * UNITS) + 1)
    for first in range(0, len(winners), _WINNERS):
        ours = winners[first : first + _WINNERS]
        for n, winner in enumerate(ours):
            row, column = winner // cols, winner % cols
            starts[n] = (row % 2 * 2 * rows + rows - row) * 2 * cols + cols - column
            for value in range(0, won.shape[1], LANES):
                store(amounts[n], value, load(won[winner], value))
        lowest = max(ours[0] // cols - pulls.reach, 0) * cols // UNITS * UNITS
        past = min(ours[-1] // cols + pulls.reach + 1, rows) * cols
        for begin in range(thread * turn, past, threads * turn):
            for unit in range(max(begin, lowest), min(begin + turn, past), UNITS):
                _pull_on_four(pulls, starts[: len(ours)], amounts, unit, pulled)


@inlined
def _pull_on_four(pulls: Pulls, starts: Words, amounts: Floats, unit: int, pulled: Floats) -> None:
    sums, places = pulled[unit:], pulls.places[unit:]
    p, q, r, s = places[0], places[1], places[2], places[3]
    for column in range(0, amounts.shape[1], LANES):
        a, b = load(sums[0], column), load(sums[1], column)
        c, d = load(sums[2], column), load(sums[3], column)
        for n in range(len(starts)):
            amount, pull, start = load(amounts[n], column), pulls.values, starts[n]
            a, b = a + broadcast(pull[start + p]) * amount, b + broadcast(pull[start + q]) * amount
            c, d = c + broadcast(pull[start + r]) * amount, d + broadcast(pull[start + s]) * amount
        for n, summed in enumerate((a, b, c, d)):
            store(sums[n], column, summed)
