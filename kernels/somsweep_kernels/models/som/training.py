"""Online and batch training, and measuring a map against rows."""

import math
from collections.abc import Iterator

import numpy as np

from somsweep_kernels.jit import inlined, kernel
from somsweep_kernels.model import Floats, Integers, Words
from somsweep_kernels.models.som.codebook import (
    Codebook,
    learn,
    runner_up,
    search,
    weight_of,
    winning_distance,
)
from somsweep_kernels.models.som.gains import fill_gains
from somsweep_kernels.models.som.grid import Grid, are_neighbours
from somsweep_kernels.models.som.inputs import Inputs, take
from somsweep_kernels.models.som.setup import Course, Setup, width_at
from somsweep_kernels.schedules import rate_at
from somsweep_kernels.streams import uniform

ORDERED_AT, _NOT_LEFT, _NOT_RIGHT = range(3)
NEVER = -1


def train_online(
    setup: Setup, book: Codebook, steps: range, cells: Integers, marks: Integers
) -> Iterator[None]:
    """If there are `cells`, `marks[ORDERED_AT]` gets the step when all first turn alike."""
    grid, course, inputs = setup.grid, setup.course, setup.inputs
    setup.checkpoint.keep(weights=book.weights, stream=setup.stream, marks=marks)
    cost = 2 * len(book.weights) + 8 * len(book.gains) + 40
    for part in setup.checkpoint.stretches("step", steps, cost):
        _online(grid, course, inputs, book, setup.stream, part.start, part.stop, cells, marks)
        yield


@kernel
def _online(
    grid: Grid,
    course: Course,
    inputs: Inputs,
    book: Codebook,
    stream: Words,
    first: int,
    stop: int,
    cells: Integers,
    marks: Integers,
) -> None:
    _watch(book, cells, marks, first)
    for step in range(first, stop):
        row = inputs.training[int(uniform(stream) * len(inputs.training))]
        complete = take(inputs, row, book.x)
        # Calls with constants, so that each is compiled without the other's branch in its loops.
        winner = search(book, False) if complete else search(book, True)
        width, rate = width_at(course, step), rate_at(course.rate, float(step))
        lowest, past = fill_gains(grid, course, book, book.gains, winner, width, rate)
        if complete:
            learn(book, lowest, past, False)
        else:
            learn(book, lowest, past, True)
        _watch(book, cells, marks, step + 1)


@inlined
def _watch(book: Codebook, cells: Integers, marks: Integers, step: int) -> None:
    if len(cells) and marks[ORDERED_AT] == NEVER:
        for mark in (_NOT_LEFT, _NOT_RIGHT):
            if _all_turn(book, cells, 1.0 if mark == _NOT_LEFT else -1.0, marks, mark):
                marks[ORDERED_AT] = step


@inlined
def _all_turn(book: Codebook, cells: Integers, sign: float, marks: Integers, mark: int) -> bool:
    """The cell that failed last time nearly always still does, so the search starts there."""
    for _ in range(len(cells)):
        a, b, c = cells[marks[mark], 0], cells[marks[mark], 1], cells[marks[mark], 2]
        x, y = weight_of(book, a, 0), weight_of(book, a, 1)
        forward = (weight_of(book, b, 0) - x) * (weight_of(book, c, 1) - y)
        if sign * (forward - (weight_of(book, b, 1) - y) * (weight_of(book, c, 0) - x)) <= 0:
            return False
        marks[mark] = (marks[mark] + 1) % len(cells)
    return True


def train_batch(setup: Setup, book: Codebook, epochs: range) -> Iterator[None]:
    """Each epoch moves every unit to the neighborhood-weighted mean of all rows."""
    grid, course, rows = setup.grid, setup.course, setup.inputs.training
    (units, features), checkpoint = setup.first_weights.shape, setup.checkpoint
    won, pulled = np.zeros((units, 2, features)), np.zeros((2, features, units))
    checkpoint.keep(weights=book.weights, won=won, pulled=pulled)
    done, *within_epoch = map(checkpoint.counter, ("epoch", "won rows", "shared units"))
    for epoch in range(max(epochs.start, int(done)), epochs.stop):
        for part in checkpoint.slices("won rows", len(rows), len(book.weights)):
            _add_to_winners(setup.inputs, rows[part], book, won)
            yield
        for part in checkpoint.slices("shared units", units, 2 * len(book.weights)):
            _share_out(
                grid, course, book, epoch, won, part.start, part.stop, np.zeros(units), pulled
            )
            yield
        sums, counts = pulled.transpose(0, 2, 1)
        book.write(np.divide(sums, counts, out=book.read(units), where=counts > 0))
        done[()] = epoch + 1
        for array in (won, pulled, *within_epoch):
            array.fill(0)


@kernel
def _add_to_winners(inputs: Inputs, rows: Integers, book: Codebook, won: Floats) -> None:
    for row in rows:
        winner = _winner(inputs, row, book)
        for feature in range(len(book.x)):
            if not math.isnan(book.x[feature]):
                won[winner, 0, feature] += book.x[feature]
                won[winner, 1, feature] += 1


@kernel
def _share_out(
    grid: Grid,
    course: Course,
    book: Codebook,
    epoch: int,
    won: Floats,
    first: int,
    stop: int,
    pulls: Floats,
    pulled: Floats,
) -> None:
    for winner in range(first, stop):
        lowest, past = fill_gains(grid, course, book, pulls, winner, width_at(course, epoch), 1.0)
        for kind in range(2):
            for feature in range(len(book.x)):
                amount = won[winner, kind, feature]
                if amount:
                    sums, shares = pulled[kind, feature, lowest:past], pulls[lowest:past]
                    for unit in range(len(shares)):
                        sums[unit] += shares[unit] * amount
        for unit in range(lowest, past):
            pulls[unit] = 0


@kernel
def add_errors(
    grid: Grid, inputs: Inputs, rows: Integers, book: Codebook, totals: Floats, winners: Integers
) -> None:
    """Sum the distance, its square and the breaks of topology, and note each row's winner."""
    for row in rows:
        winners[row] = winner = _winner(inputs, row, book)
        squared = winning_distance(book, winner)
        totals[0] += math.sqrt(squared)
        totals[1] += squared
        totals[2] += not are_neighbours(grid, winner, runner_up(book, winner))


@inlined
def _winner(inputs: Inputs, row: int, book: Codebook) -> int:
    return search(book, False) if take(inputs, row, book.x) else search(book, True)
