"""A map's weights in blocks of one vector of units, and the kernels' passes over them."""

import math
from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.jit import inlined
from somsweep_kernels.model import Floats
from somsweep_kernels.models.som.grid import Grid
from somsweep_kernels.models.som.inputs import Reals
from somsweep_kernels.models.som.setup import Course, Setup
from somsweep_kernels.neighborhoods import GAUSSIAN, gaussian, shaped
from somsweep_kernels.simd import (
    LANES,
    bits,
    load,
    lowest_bit,
    padded,
    smallest,
    spread,
    store,
    where,
)


class Codebook(NamedTuple):
    weights: Reals
    """Laid out as [block, feature, lane], and padded with NaN, which never wins."""
    distances: Reals
    gains: Reals
    x: Reals
    next_x: Reals
    limits: Reals
    """Zero and infinity in the weights' precision."""
    row_factors: Floats
    column_factors: Floats

    @classmethod
    def of(cls, setup: Setup, dtype: str) -> Self:
        (units, features), grid = setup.first_weights.shape, setup.grid
        per_unit, per_feature = np.zeros((2, padded(units)), dtype), np.zeros((2, features), dtype)
        weights, limits = np.empty(padded(units) * features, dtype), np.array([0, np.inf], dtype)
        factors = np.empty(grid.rows), np.empty((2, grid.cols))
        book = cls(
            weights, per_unit[0], per_unit[1], per_feature[0], per_feature[1], limits, *factors
        )
        book.write(setup.first_weights)
        return book

    def read(self, units: int) -> Floats:
        """The weights as [unit, feature]."""
        blocks = self.weights.reshape(-1, len(self.x), LANES).transpose(0, 2, 1)
        return blocks.reshape(-1, len(self.x))[:units].astype(np.float64)

    def write(self, weights: Floats) -> None:
        whole = np.full((len(self.gains), len(self.x)), np.nan)
        whole[: len(weights)] = weights
        self.weights[:] = whole.reshape(-1, LANES, len(self.x)).transpose(0, 2, 1).ravel()


@inlined
def weight_of(book: Codebook, unit: int, feature: int) -> float:
    return np.float64(book.weights[(unit // LANES * len(book.x) + feature) * LANES + unit % LANES])


@inlined
def fill_gains(
    grid: Grid, course: Course, book: Codebook, gains: Reals, winner: int, width: float, rate: float
) -> None:
    """rate times the neighborhood, for every unit. A Gaussian is a product of two 1-D ones."""
    row, column = winner // grid.cols, winner % grid.cols
    down, cols = grid.down[grid.rows - row :], grid.cols
    if course.shape == GAUSSIAN:
        for other in range(grid.rows):
            book.row_factors[other] = gaussian(down[other], width)
        for parity in range(2 if grid.hexagonal else 1):
            across = grid.across[1 + parity - row % 2, cols - column :]
            for other in range(cols):
                book.column_factors[parity, other] = gaussian(across[other], width)

    for other_row in range(grid.rows):
        out = gains[other_row * cols :]
        if course.shape == GAUSSIAN:
            factors = book.column_factors[other_row % 2 if grid.hexagonal else 0]
            # A factor that is too weak anyway must not make slow subnormal products.
            factor = (
                book.row_factors[other_row]
                if book.row_factors[other_row] >= course.weakest
                else 0.0
            )
            for other in range(cols):
                pull = factor * max(factors[other], course.weakest / 2)
                out[other] = rate * pull if pull >= course.weakest else 0.0
        else:
            across = grid.across[1 + other_row % 2 - row % 2, cols - column :]
            for other in range(cols):
                pull = shaped(course.shape, math.sqrt(across[other] + down[other_row]), width)
                out[other] = rate * pull if pull >= course.weakest else 0.0


@inlined
def learn_and_search(book: Codebook, learning: bool, gaps: bool) -> int:
    """In one pass: move units toward `x` by their gains, and find the winner for `next_x`.

    Callers pass constants where they can. With `gaps`, missing values are passed over.
    """
    weights, x, next_x, features = book.weights, book.x, book.next_x, len(book.x)
    zero, least = spread(book.limits[0]), spread(book.limits[1])
    for first in range(0, len(book.gains), LANES):
        gain, distance, start = load(book.gains, first), zero, first * features
        if learning and bits(gain > zero):
            for feature in range(features):
                weight = load(weights, start + feature * LANES)
                if not (gaps and math.isnan(x[feature])):
                    weight = weight + gain * (spread(x[feature]) - weight)
                    store(weights, start + feature * LANES, weight)
                if not (gaps and math.isnan(next_x[feature])):
                    gap = spread(next_x[feature]) - weight
                    distance = distance + gap * gap
        else:
            for feature in range(features):
                if not (gaps and math.isnan(next_x[feature])):
                    gap = spread(next_x[feature]) - load(weights, start + feature * LANES)
                    distance = distance + gap * gap
        store(book.distances, first, distance)
        least = where(distance < least, distance, least)
    return _first_at(book.distances, smallest(least))


@inlined
def runner_up(book: Codebook, winner: int) -> int:
    """The second-nearest unit of the last search."""
    book.distances[winner] = np.nan
    least = spread(book.limits[1])
    for first in range(0, len(book.distances), LANES):
        least = where(load(book.distances, first) < least, load(book.distances, first), least)
    return _first_at(book.distances, smallest(least))


@inlined
def _first_at(distances: Reals, least: float) -> int:
    for first in range(0, len(distances), LANES):
        found: int = bits(load(distances, first) <= spread(least))
        if found:
            return first + lowest_bit(found)  # type: ignore[no-any-return]
    return 0
