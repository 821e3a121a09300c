"""Batch training: each epoch moves every unit to the neighborhood-weighted mean of all rows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from somsweep_kernels.jit import inlined, kernel
from somsweep_kernels.model import Floats, Integers
from somsweep_kernels.models.som.codes import Codes, taken
from somsweep_kernels.models.som.gains import fill_gains, room_for_factors
from somsweep_kernels.models.som.grid import Grid
from somsweep_kernels.models.som.inputs import AHEAD, Inputs
from somsweep_kernels.models.som.nearest import Search
from somsweep_kernels.models.som.separable import smooth_separably
from somsweep_kernels.models.som.setup import Course, Setup, width_at
from somsweep_kernels.models.som.vectors import is_missing, prefetch, table
from somsweep_kernels.simd import LANES, load, padded, spread, store, where
from somsweep_kernels.threads import in_parallel, threads_for

# A sum stays in a register for this many winners, and so many units' sums are made side by side.
_WINNERS, _UNITS = 16, 4
_TURNS = 8


def train_batch(setup: Setup, codes: Codes, search: Search, epochs: range) -> Iterator[None]:
    """`won` and `pulled` hold each unit's sums and then their count, or with gaps their counts."""
    rows, checkpoint = setup.inputs.training, setup.checkpoint
    (units, width), features = search.weights.shape, search.features
    won, pulled = table((2, padded(units, _UNITS), width * (1 + setup.inputs.has_gaps)))
    weights, sums = search.weights[:, :features], pulled[:units, :features]
    counts = pulled[:units, width:] if setup.inputs.has_gaps else pulled[:units, features:]
    counts = counts[:, : features if setup.inputs.has_gaps else 1]
    checkpoint.keep(weights=search.weights, won=won, pulled=pulled)
    done, *within_epoch = map(checkpoint.counter, ("epoch", "won rows", "shared units"))
    smooth = smooth_separably if setup.course.is_separable else _smooth_directly
    for epoch in range(max(epochs.start, int(done)), epochs.stop):
        search.follow_the_weights()
        for part in checkpoint.slices("won rows", len(rows), search.cost()):
            found, _ = search.nearest(range(len(rows))[part], ranks=1, measured=False)
            _add_to_winners(setup.inputs, codes, part.start, found[:, 0], won)
            yield
        yield from smooth(setup, epoch, won, pulled)
        np.divide(sums, counts, out=weights, where=counts > 0)
        if codes.is_single:
            weights[:] = weights.astype(np.float32)
        done[()] = epoch + 1
        for array in (won, pulled, *within_epoch):
            array.fill(0)


def _add_to_winners(
    inputs: Inputs, codes: Codes, start: int, winners: Integers, won: Floats
) -> None:
    """Each thread takes some units and all their rows, whose order the sums must keep."""
    threads = threads_for(len(winners) * len(codes.middle))

    def add(thread: int) -> None:
        rows, hits = np.arange(len(winners) + 1), np.zeros(len(won), np.int64)
        count = _rows_of(thread, threads, winners, hits, rows) if threads > 1 else len(winners)
        _add_rows(inputs, codes, start, rows[:count], winners, won)

    in_parallel(add, threads)


@kernel
def _rows_of(thread: int, threads: int, winners: Integers, hits: Integers, rows: Integers) -> int:
    """List those of a stretch of units that wins about the thread's share. Counts them."""
    for unit in winners:
        hits[unit] += 1
    is_ours, before, count = hits, 0, 0
    for unit, own in enumerate(hits):
        is_ours[unit] = (before + own // 2) * threads // len(winners) == thread
        before += own
    for row, unit in enumerate(winners):
        rows[count] = row
        count += is_ours[unit]
    return count


@kernel
def _add_rows(
    inputs: Inputs, codes: Codes, start: int, rows: Integers, winners: Integers, won: Floats
) -> None:
    """The 1 that follows a row's features counts it. Gaps take a count for each feature."""
    width, zero = len(codes.middle), spread(0.0)
    for n, row in enumerate(rows):
        later = codes.rows[start + rows[min(n + AHEAD // width + 1, len(rows) - 1)]]
        sums, coming = won[winners[row]], inputs.values[later]
        for first in range(0, width, LANES):
            prefetch(coming, first)
            value = taken(inputs, codes, start + row, first)
            if inputs.has_gaps:
                present = where(is_missing(value), zero, spread(1.0))
                store(sums, width + first, load(sums, width + first) + present)
                value = where(is_missing(value), zero, value)
            store(sums, first, load(sums, first) + value)


def _smooth_directly(setup: Setup, epoch: int, won: Floats, pulled: Floats) -> Iterator[None]:
    units = len(setup.first_weights)
    for part in setup.checkpoint.slices("shared units", units, pulled.size // 16):
        winners = part.start + np.flatnonzero(won[part].any(axis=1))
        threads = threads_for(len(winners) * pulled.size // 8)
        in_parallel(partial(_share_out, setup, epoch, winners, won, pulled, threads), threads)
        yield


def _share_out(
    setup: Setup,
    epoch: int,
    winners: Integers,
    won: Floats,
    pulled: Floats,
    threads: int,
    thread: int,
) -> None:
    """Threads take turns along the units, since the pulls of a few winners reach only some."""
    grid, course = setup.grid, setup.course
    pulls, amounts = np.zeros((_WINNERS, len(won))), table((_WINNERS, won.shape[1]))
    room = room_for_factors(grid), pulls, amounts
    _add_pulls(grid, course, epoch, winners, won, pulled, thread, threads, *room)


@kernel
def _add_pulls(
    grid: Grid,
    course: Course,
    epoch: int,
    winners: Integers,
    won: Floats,
    pulled: Floats,
    thread: int,
    threads: int,
    factors: Floats,
    pulls: Floats,
    amounts: Floats,
) -> None:
    # Long turns keep one core from fetching memory that another is writing.
    width, turn = width_at(course, epoch), _UNITS * (len(won) // (_TURNS * threads * _UNITS) + 1)
    for first in range(0, len(winners), _WINNERS):
        count, lowest, past = min(_WINNERS, len(winners) - first), len(won), 0
        for n in range(count):
            winner = winners[first + n]
            reached = fill_gains(grid, course, factors, pulls[n], winner, width, 1.0)
            lowest, past = min(lowest, reached[0]), max(past, reached[1])
            for column in range(0, won.shape[1], LANES):
                store(amounts[n], column, load(won[winner], column))
        for unit in range(lowest // _UNITS * _UNITS, past, _UNITS):
            if unit // turn % threads == thread:
                _pull_on_four(pulls, amounts, count, unit, pulled)
        for n in range(count):
            reached_pulls = pulls[n, lowest:past]
            for unit in range(len(reached_pulls)):
                reached_pulls[unit] = 0


@inlined
def _pull_on_four(pulls: Floats, amounts: Floats, count: int, unit: int, pulled: Floats) -> None:
    sums = pulled[unit:]
    for column in range(0, amounts.shape[1], LANES):
        a, b = load(sums[0], column), load(sums[1], column)
        c, d = load(sums[2], column), load(sums[3], column)
        for n in range(count):
            amount, pull = load(amounts[n], column), pulls[n, unit:]
            a, b = a + spread(pull[0]) * amount, b + spread(pull[1]) * amount
            c, d = c + spread(pull[2]) * amount, d + spread(pull[3]) * amount
        for n, summed in enumerate((a, b, c, d)):
            store(sums[n], column, summed)
