"""A map's weights in blocks of units, and the kernels' passes over them."""

import math
from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.jit import inlined
from somsweep_kernels.model import Floats
from somsweep_kernels.models.som.inputs import Reals
from somsweep_kernels.models.som.setup import Setup
from somsweep_kernels.simd import (
    LANES,
    Vector,
    aligned,
    bits,
    least,
    load,
    lowest_bit,
    padded,
    smallest,
    spread,
    store,
)

# Four vectors side by side share each value of the input, and hide each other's latency.
_BLOCK = 4 * LANES


class Codebook(NamedTuple):
    weights: Reals
    """Laid out as [block, feature, unit], and padded with NaN, which never wins."""
    least: Reals
    """Per block and lane, the least squared distance from x."""
    distances: Reals
    """The squared distances in the nearest unit's block."""
    gains: Reals
    """Zero between steps."""
    x: Reals
    limits: Reals
    """Zero and infinity in the weights' precision."""
    row_factors: Floats
    column_factors: Floats

    @classmethod
    def of(cls, setup: Setup, dtype: str) -> Self:
        (units, features), grid = setup.first_weights.shape, setup.grid
        size = padded(units, _BLOCK)
        book = cls(
            weights=aligned(size * features, dtype),
            least=aligned(size // _BLOCK * LANES, dtype),
            distances=np.empty(_BLOCK, dtype),
            gains=aligned(size, dtype),
            x=np.empty(features, dtype),
            limits=np.array([0, np.inf], dtype),
            row_factors=np.empty(grid.rows),
            column_factors=np.empty((2, grid.cols)),
        )
        book.write(setup.first_weights)
        return book

    def read(self, units: int) -> Floats:
        """The weights as [unit, feature]."""
        blocks = self.weights.reshape(-1, len(self.x), _BLOCK).transpose(0, 2, 1)
        return blocks.reshape(-1, len(self.x))[:units].astype(np.float64)

    def write(self, weights: Floats) -> None:
        whole = np.full((len(self.gains), len(self.x)), np.nan)
        whole[: len(weights)] = weights
        self.weights[:] = whole.reshape(-1, _BLOCK, len(self.x)).transpose(0, 2, 1).ravel()


@inlined
def weight_of(book: Codebook, unit: int, feature: int) -> float:
    return np.float64(book.weights[_place(book, unit) + feature * _BLOCK])


@inlined
def _place(book: Codebook, unit: int) -> int:
    return (unit & -_BLOCK) * len(book.x) + (unit & (_BLOCK - 1))


@inlined
def learn(book: Codebook, first: int, stop: int, gaps: bool) -> None:
    """Move a range of units toward x by their gains. With `gaps`, pass over missing values."""
    weights, x, zero = book.weights, book.x, spread(book.limits[0])
    for unit in range(first & -LANES, stop, LANES):
        gain, place = load(book.gains, unit), _place(book, unit)
        if bits(gain > zero):
            store(book.gains, unit, zero)
            for feature in range(len(x)):
                if not (gaps and math.isnan(x[feature])):
                    weight = load(weights, place + feature * _BLOCK)
                    store(
                        weights,
                        place + feature * _BLOCK,
                        weight + gain * (spread(x[feature]) - weight),
                    )


@inlined
def search(book: Codebook, gaps: bool) -> int:
    """The unit nearest to x; the lowest of those that tie."""
    lowest = spread(book.limits[1])
    for block in range(len(book.least) // LANES):
        a, b, c, d = _distances(book, block, gaps)
        in_block = least(d, least(c, least(b, a)))
        store(book.least, block * LANES, in_block)
        lowest = least(in_block, lowest)
    return _unit_at(book, smallest(lowest), gaps, -1)


@inlined
def winning_distance(book: Codebook, winner: int) -> float:
    """Squared, right after a search."""
    return np.float64(book.distances[winner % _BLOCK])


@inlined
def runner_up(book: Codebook, winner: int) -> int:
    """The second-nearest unit, right after a search."""
    book.distances[winner % _BLOCK] = np.nan
    store(book.least, winner // _BLOCK * LANES, _least_of(book, book.distances))
    return _unit_at(book, smallest(_least_of(book, book.least)), True, winner)


@inlined
def _unit_at(book: Codebook, distance: float, gaps: bool, but_not: int) -> int:
    """Measuring one block again costs less than keeping every distance."""
    block = _first_at(book.least, distance) // LANES
    for place, vector in enumerate(_distances(book, block, gaps)):
        store(book.distances, place * LANES, vector)
    if but_not // _BLOCK == block:
        book.distances[but_not % _BLOCK] = np.nan
    return block * _BLOCK + _first_at(book.distances, distance)


@inlined
def _distances(book: Codebook, block: int, gaps: bool) -> tuple[Vector, Vector, Vector, Vector]:
    weights, x = book.weights, book.x
    a = b = c = d = spread(book.limits[0])
    for feature in range(len(x)):
        if not (gaps and math.isnan(x[feature])):
            value, place = spread(x[feature]), (block * len(x) + feature) * _BLOCK
            a = a + _squared(value - load(weights, place))
            b = b + _squared(value - load(weights, place + LANES))
            c = c + _squared(value - load(weights, place + 2 * LANES))
            d = d + _squared(value - load(weights, place + 3 * LANES))
    return a, b, c, d


@inlined
def _least_of(book: Codebook, values: Reals) -> Vector:
    lowest = spread(book.limits[1])
    for first in range(0, len(values), LANES):
        lowest = least(load(values, first), lowest)
    return lowest


@inlined
def _squared(vector: Vector) -> Vector:
    return vector * vector


@inlined
def _first_at(distances: Reals, lowest: float) -> int:
    for first in range(0, len(distances), LANES):
        found: int = bits(load(distances, first) <= spread(lowest))
        if found:
            return first + lowest_bit(found)  # type: ignore[no-any-return]
    return 0
