"""Kernels for small maps, in which each vector lane trains one run.

`rows` and `weights` hold a line for each group of `LANES` runs, laid out as
[row or unit, feature, lane]. The first `training_count` rows train. At each step, all runs share
one table of the neighborhood's values, or pulls: those around unit 0. Every kernel overwrites its
workspace.
"""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.lattice.grid import Grid, are_neighbours
from somsweep_kernels.lattice.neighborhood import fill_gains
from somsweep_kernels.lattice.unfolding import note_order
from somsweep_kernels.learning.schedules import rate_at
from somsweep_kernels.models.som.metrics.outputs import add_error
from somsweep_kernels.models.som.training.setup import Schedules, width_at
from somsweep_kernels.simd.lanes import LANES, Vector, aligned, broadcast, least, load, store, where
from somsweep_kernels.simd.vectors import divided, is_missing
from somsweep_kernels.streams import uniform_lanes


class LaneWorkspace(NamedTuple):
    """The scratch arrays of the kernels below."""

    factors: Floats
    """The scratch space of `fill_gains`."""
    pulls: Floats
    """The learning rate times the neighborhood around unit 0, as [unit]."""
    pull_indices: Integers
    """As [unit, other unit]: the index in `pulls` of the one's pull on the other."""
    x: Floats
    """The present row of each run, as [feature, lane]."""
    gains: Floats
    """As [unit, lane]."""
    matches: Floats
    """Three vectors: the winners, the runners-up, and the winners' squared distances."""

    @classmethod
    def of(cls, units: int, features: int, factors: Floats, pull_indices: Integers) -> Self:
        x, gains, matches = (aligned(length * LANES) for length in (features, units, 3))
        return cls(factors, np.zeros(units), pull_indices, x, gains, matches)


@kernel
def train_online(
    grid: Grid,
    schedules: Schedules,
    rows: Floats,
    training_count: int,
    weights: Floats,
    workspace: LaneWorkspace,
    first: int,
    stop: int,
    streams: Words,
    corners: Integers,
    order_states: Integers,
) -> None:
    """Do the steps from `first` to before `stop`. Writes `weights`, `streams` and `order_states`.

    `streams` has a line for each group, and `order_states` for each run. `corners` is as for
    `note_order`.
    """
    x = workspace.x
    size = len(workspace.x)
    for step in range(first, stop + 1):
        if len(corners):
            for run in range(len(order_states)):
                note_order(
                    weights[run // LANES, run % LANES :], corners, LANES, order_states[run], step
                )
        if step == stop:
            break
        _fill_pulls(grid, schedules, workspace, step)
        for group in range(len(weights)):
            # Until the search, `matches` holds the row that each lane has drawn.
            drawn = uniform_lanes(streams[group]) * broadcast(float(training_count))
            store(workspace.matches, 0, drawn)
            for lane in range(LANES):
                row = rows[group, int(workspace.matches[lane]) * size :]
                for place in range(lane, size, LANES):
                    x[place] = row[place]
            _search(weights[group], x, workspace.matches)
            for lane in range(LANES):
                pull_indices = workspace.pull_indices[int(workspace.matches[lane])]
                for unit in range(len(pull_indices)):
                    index = np.uint64(pull_indices[unit])
                    workspace.gains[unit * LANES + lane] = workspace.pulls[index]
            for unit in range(len(workspace.pulls)):
                gain = load(workspace.gains, unit * LANES)
                unit_weights = weights[group, unit * size :]
                for place in range(0, size, LANES):
                    moved = load(unit_weights, place) + gain * _difference(x, unit_weights, place)
                    store(unit_weights, place, moved)


@kernel
def train_batch(
    grid: Grid,
    schedules: Schedules,
    rows: Floats,
    training_count: int,
    weights: Floats,
    workspace: LaneWorkspace,
    first: int,
    stop: int,
    unit_sums: Floats,
) -> None:
    """Do the epochs from `first` to before `stop`, and write `weights`.

    `unit_sums` has a line for each unit: the sums of its rows and then their counts, each as
    [feature, lane]. It must be zero before, and is zero afterwards.
    """
    size = len(workspace.x)
    zero = broadcast(0.0)
    for epoch in range(first, stop):
        _fill_pulls(grid, schedules, workspace, epoch)
        for group in range(len(weights)):
            for row in range(training_count):
                x = rows[group, row * size : (row + 1) * size]
                _search(weights[group], x, workspace.matches)
                for lane in range(LANES):
                    sums = unit_sums[int(workspace.matches[lane])]
                    for place in range(lane, size, LANES):
                        if x[place] == x[place]:  # Not NaN.
                            sums[place] += x[place]
                            sums[size + place] += 1
            for unit in range(len(unit_sums)):
                unit_weights = weights[group, unit * size :]
                for place in range(0, size, LANES):
                    summed = count = zero
                    for winner in range(len(unit_sums)):
                        index = np.uint64(workspace.pull_indices[unit, winner])
                        pull = broadcast(workspace.pulls[index])
                        summed = summed + pull * load(unit_sums[winner], place)
                        count = count + pull * load(unit_sums[winner], size + place)
                    mean = where(count > zero, divided(summed, count), load(unit_weights, place))
                    store(unit_weights, place, mean)
            for unit in range(len(unit_sums)):
                for place in range(0, 2 * size, LANES):
                    store(unit_sums[unit], place, zero)


@kernel
def measure(
    grid: Grid,
    rows: Floats,
    training_count: int,
    weights: Floats,
    workspace: LaneWorkspace,
    errors: Floats,
    hits: Integers,
) -> None:
    """Add all rows to `errors`, and the training rows to `hits`.

    `errors` is [run, training or held out, 3], with the sums of `add_error`. `hits` is [run, unit].
    """
    size = len(workspace.x)
    matches = workspace.matches
    for group in range(len(weights)):
        for row in range(rows.shape[1] // size):
            _search(weights[group], rows[group, row * size : (row + 1) * size], matches)
            for lane in range(LANES):
                run = group * LANES + lane
                winner = int(matches[lane])
                second = matches[LANES + lane]
                totals = errors[run, int(row >= training_count)]
                is_smooth = are_neighbours(grid, winner, int(second))
                add_error(totals, matches[2 * LANES + lane], is_smooth)
                hits[run, winner] += row < training_count


@inlined
def _fill_pulls(grid: Grid, schedules: Schedules, workspace: LaneWorkspace, step: int) -> None:
    for unit in range(len(workspace.pulls)):
        workspace.pulls[unit] = 0
    rate = rate_at(schedules.rate, float(step))
    fill_gains(
        grid,
        schedules.shape,
        schedules.weakest,
        workspace.factors,
        workspace.pulls,
        0,
        width_at(schedules, step),
        rate,
    )


@inlined
def _search(weights: Floats, x: Floats, matches: Floats) -> None:
    """Write each lane's two nearest units, and its least squared distance, to `matches`."""
    unit = winner = broadcast(0.0)
    second = broadcast(1.0 if len(weights) > len(x) else 0.0)
    lowest = next_lowest = broadcast(np.inf)
    for first in range(0, len(weights), len(x)):
        distance = broadcast(0.0)
        for place in range(0, len(x), LANES):
            difference = _difference(x, weights[first:], place)
            distance = distance + difference * difference
        wins = distance < lowest
        second = where(wins, winner, where(distance < next_lowest, unit, second))
        next_lowest = where(wins, lowest, least(distance, next_lowest))
        winner = where(wins, unit, winner)
        lowest = least(distance, lowest)
        unit = unit + broadcast(1.0)
    for n, vector in enumerate((winner, second, lowest)):
        store(matches, n * LANES, vector)


@inlined
def _difference(x: Floats, weights: Floats, place: int) -> Vector:
    """Return x - weights for one feature, with 0 where x is missing."""
    value = load(x, place)
    return where(is_missing(value), broadcast(0.0), value - load(weights, place))
