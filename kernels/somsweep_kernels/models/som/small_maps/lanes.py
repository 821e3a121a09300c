"""Kernels for small maps, in which each vector lane trains one run.

`rows` and `weights` hold a line for each group of runs, laid out as [row or unit, feature, lane].
The training rows come first. All runs share one table of pulls a step: those around unit 0.
"""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.lattice.geometry import Grid, are_neighbours
from somsweep_kernels.lattice.neighborhood import fill_gains
from somsweep_kernels.lattice.unfolding import watch
from somsweep_kernels.models.som.metrics.outputs import add_error
from somsweep_kernels.models.som.training.setup import Course, width_at
from somsweep_kernels.schedules import rate_at
from somsweep_kernels.simd.lanes import LANES, Vector, aligned, broadcast, least, load, store, where
from somsweep_kernels.simd.vectors import divided, is_missing
from somsweep_kernels.streams import uniform_lanes


class Desk(NamedTuple):
    factors: Floats
    pulls: Floats
    mirrors: Integers
    """Where `pulls` holds that of one unit on another."""
    x: Floats
    gains: Floats
    found: Floats
    """Three vectors: the winners, the runners-up, and the winners' squared distances."""

    @classmethod
    def of(cls, units: int, features: int, factors: Floats, mirrors: Integers) -> Self:
        x, gains, found = (aligned(length * LANES) for length in (features, units, 3))
        return cls(factors, np.zeros(units), mirrors, x, gains, found)


@kernel
def train_online(
    grid: Grid,
    course: Course,
    rows: Floats,
    trained_on: int,
    weights: Floats,
    desk: Desk,
    first: int,
    stop: int,
    streams: Words,
    corners: Integers,
    marks: Integers,
) -> None:
    x, size = desk.x, len(desk.x)
    for step in range(first, stop + 1):
        for run in range(len(marks) if len(corners) else 0):
            watch(weights[run // LANES, run % LANES :], corners, LANES, marks[run], step)
        if step == stop:
            break
        _fill_pulls(grid, course, desk, step)
        for group in range(len(weights)):
            store(desk.found, 0, uniform_lanes(streams[group]) * broadcast(float(trained_on)))
            for lane in range(LANES):
                row = rows[group, int(desk.found[lane]) * size :]
                for place in range(lane, size, LANES):
                    x[place] = row[place]
            _search(weights[group], x, desk.found)
            for lane in range(LANES):
                mirrors = desk.mirrors[int(desk.found[lane])]
                for unit in range(len(mirrors)):
                    desk.gains[unit * LANES + lane] = desk.pulls[np.uint64(mirrors[unit])]
            for unit in range(len(desk.pulls)):
                gain, own = load(desk.gains, unit * LANES), weights[group, unit * size :]
                for place in range(0, size, LANES):
                    store(own, place, load(own, place) + gain * _gap(x, own, place))


@kernel
def train_batch(
    grid: Grid,
    course: Course,
    rows: Floats,
    trained_on: int,
    weights: Floats,
    desk: Desk,
    first: int,
    stop: int,
    won: Floats,
) -> None:
    """`won` starts at zero. It is for each unit's sums, and then their counts."""
    size, zero = len(desk.x), broadcast(0.0)
    for epoch in range(first, stop):
        _fill_pulls(grid, course, desk, epoch)
        for group in range(len(weights)):
            for row in range(trained_on):
                x = rows[group, row * size : (row + 1) * size]
                _search(weights[group], x, desk.found)
                for lane in range(LANES):
                    sums = won[int(desk.found[lane])]
                    for place in range(lane, size, LANES):
                        if x[place] == x[place]:
                            sums[place] += x[place]
                            sums[size + place] += 1
            for unit in range(len(won)):
                own = weights[group, unit * size :]
                for place in range(0, size, LANES):
                    summed = count = zero
                    for winner in range(len(won)):
                        pull = broadcast(desk.pulls[np.uint64(desk.mirrors[unit, winner])])
                        summed = summed + pull * load(won[winner], place)
                        count = count + pull * load(won[winner], size + place)
                    store(own, place, where(count > zero, divided(summed, count), load(own, place)))
            for unit in range(len(won)):
                for place in range(0, 2 * size, LANES):
                    store(won[unit], place, zero)


@kernel
def measure(
    grid: Grid,
    rows: Floats,
    trained_on: int,
    weights: Floats,
    desk: Desk,
    errors: Floats,
    hits: Integers,
) -> None:
    size, found = len(desk.x), desk.found
    for group in range(len(weights)):
        for row in range(rows.shape[1] // size):
            _search(weights[group], rows[group, row * size : (row + 1) * size], found)
            for lane in range(LANES):
                run, winner, second = group * LANES + lane, int(found[lane]), found[LANES + lane]
                totals = errors[run, int(row >= trained_on)]
                add_error(
                    totals, found[2 * LANES + lane], are_neighbours(grid, winner, int(second))
                )
                hits[run, winner] += row < trained_on


@inlined
def _fill_pulls(grid: Grid, course: Course, desk: Desk, step: int) -> None:
    for unit in range(len(desk.pulls)):
        desk.pulls[unit] = 0
    rate = rate_at(course.rate, float(step))
    fill_gains(grid, course, desk.factors, desk.pulls, 0, width_at(course, step), rate)


@inlined
def _search(weights: Floats, x: Floats, found: Floats) -> None:
    unit = winner = broadcast(0.0)
    second = broadcast(1.0 if len(weights) > len(x) else 0.0)
    lowest = next_lowest = broadcast(np.inf)
    for first in range(0, len(weights), len(x)):
        distance = broadcast(0.0)
        for place in range(0, len(x), LANES):
            gap = _gap(x, weights[first:], place)
            distance = distance + gap * gap
        wins = distance < lowest
        second = where(wins, winner, where(distance < next_lowest, unit, second))
        next_lowest = where(wins, lowest, least(distance, next_lowest))
        winner, lowest, unit = (
            where(wins, unit, winner),
            least(distance, lowest),
            unit + broadcast(1.0),
        )
    for n, vector in enumerate((winner, second, lowest)):
        store(found, n * LANES, vector)


@inlined
def _gap(x: Floats, weights: Floats, place: int) -> Vector:
    value = load(x, place)
    return where(is_missing(value), broadcast(0.0), value - load(weights, place))
