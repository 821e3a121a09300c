"""A map's weights in blocks of units, and online training's passes over them."""

import math
from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.models.som.data.inputs import Reals
from somsweep_kernels.simd.lanes import (
    LANES,
    Vector,
    aligned,
    bits,
    broadcast,
    least,
    load,
    lowest_bit,
    padded,
    smallest,
    store,
)

# Four vectors side by side share each value of the input, and hide each other's latency.
BLOCK = 4 * LANES


class Codebook(NamedTuple):
    weights: Reals
    """Laid out as [block, feature, unit], and padded with NaN, which never wins."""
    least: Reals
    """Per block and lane, the least squared distance from the row."""
    distances: Reals
    gains: Reals
    """Zero between steps."""
    rows: Reals
    """The last row and the present one, which take turns."""
    limits: Reals
    """Zero and infinity in the weights' precision."""

    @classmethod
    def of(cls, weights: Floats, dtype: str) -> Self:
        units, features = weights.shape
        size = padded(units, BLOCK)
        book = cls(
            weights=aligned(size * features, dtype),
            least=aligned(size // BLOCK * LANES, dtype),
            distances=aligned(size, dtype),
            gains=aligned(size, dtype),
            rows=np.zeros((2, features), dtype),
            limits=np.array([0, np.inf], dtype),
        )
        whole = np.full((size, features), np.nan)
        whole[:units] = weights
        book.weights[:] = whole.reshape(-1, BLOCK, features).transpose(0, 2, 1).ravel()
        return book

    def read(self, units: int) -> Floats:
        """The weights as [unit, feature]."""
        blocks = self.weights.reshape(-1, self.rows.shape[1], BLOCK).transpose(0, 2, 1)
        return blocks.reshape(-1, self.rows.shape[1])[:units].astype(np.float64)

    def places(self, units: Integers) -> Integers:
        """Where the units' first features lie in `weights`."""
        return np.asarray(units // BLOCK * BLOCK * self.rows.shape[1] + units % BLOCK)


@inlined
def learn_and_search(book: Codebook, last: Reals, x: Reals, gaps: bool) -> int:
    """Move the units toward the last row by their gains, and find the one then nearest to x.

    One pass does both, because a large map does not fit the cache. The lowest unit wins a tie.
    With `gaps`, missing values are passed over.
    """
    zero, lowest = broadcast(book.limits[0]), broadcast(book.limits[1])
    for first in range(0, len(book.gains), BLOCK):
        weights, (g, h, i, j) = book.weights[first * len(x) :], _block_of(book.gains, first)
        a = b = c = d = zero
        is_pulled = bits(g + h + i + j > zero)
        for feature in range(len(x)):
            p, q, r, s = _block_of(weights, feature * BLOCK)
            if is_pulled and not (gaps and math.isnan(last[feature])):
                to = broadcast(last[feature])
                p, q, r, s = p + g * (to - p), q + h * (to - q), r + i * (to - r), s + j * (to - s)
                _store_block(weights, feature * BLOCK, (p, q, r, s))
            if not (gaps and math.isnan(x[feature])):
                at = broadcast(x[feature])
                p, q, r, s = at - p, at - q, at - r, at - s
                a, b, c, d = a + p * p, b + q * q, c + r * r, d + s * s
        if is_pulled:
            _store_block(book.gains, first, (zero, zero, zero, zero))
        _store_block(book.distances, first, (a, b, c, d))
        in_block = least(d, least(c, least(b, a)))
        store(book.least, first // BLOCK * LANES, in_block)
        lowest = least(in_block, lowest)
    distance = smallest(lowest)
    first = _first_at(book.least, distance) // LANES * BLOCK
    return first + _first_at(book.distances[first : first + BLOCK], distance)


@inlined
def _block_of(values: Reals, first: int) -> tuple[Vector, Vector, Vector, Vector]:
    a, b = load(values, first), load(values, first + LANES)
    return a, b, load(values, first + 2 * LANES), load(values, first + 3 * LANES)


@inlined
def _store_block(values: Reals, first: int, block: tuple[Vector, Vector, Vector, Vector]) -> None:
    for n, vector in enumerate(block):
        store(values, first + n * LANES, vector)


@inlined
def _first_at(distances: Reals, lowest: float) -> int:
    for first in range(0, len(distances), LANES):
        found: int = bits(load(distances, first) <= broadcast(lowest))
        if found:
            return first + lowest_bit(found)  # type: ignore[no-any-return]
    return 0
