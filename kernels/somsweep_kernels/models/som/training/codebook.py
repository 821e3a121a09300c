"""A map's weights in blocks of units, and online training's passes over them."""

import math
from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Reals
from somsweep_kernels.compiler.jit import inlined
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


class BlockedCodebook(NamedTuple):
    """A map's weights in blocks of `BLOCK` units, with the scratch arrays of online training."""

    weights: Reals
    """Laid out as [block, feature, unit], and padded with NaN, which never wins."""
    least: Reals
    """Per block and lane, the least squared distance from the row."""
    distances: Reals
    """Each unit's squared distance from the row."""
    gains: Reals
    """Each unit's learning rate times its neighborhood value. Zero once it has been applied."""
    rows: Reals
    """The last row and the present one, which take turns."""
    limits: Reals
    """Zero and infinity in the weights' precision."""

    @classmethod
    def of(cls, weights: Floats, dtype: str) -> Self:
        units, features = weights.shape
        size = padded(units, BLOCK)
        codebook = cls(
            weights=aligned(size * features, dtype),
            least=aligned(size // BLOCK * LANES, dtype),
            distances=aligned(size, dtype),
            gains=aligned(size, dtype),
            rows=np.zeros((2, features), dtype),
            limits=np.array([0, np.inf], dtype),
        )
        whole = np.full((size, features), np.nan)
        whole[:units] = weights
        codebook.weights[:] = whole.reshape(-1, BLOCK, features).transpose(0, 2, 1).ravel()
        return codebook

    def read(self, units: int) -> Floats:
        """Return the weights as [unit, feature]."""
        blocks = self.weights.reshape(-1, self.rows.shape[1], BLOCK).transpose(0, 2, 1)
        return blocks.reshape(-1, self.rows.shape[1])[:units].astype(np.float64)

    def places(self, units: Integers) -> Integers:
        """Return the indices of the units' first features in `weights`."""
        return np.asarray(units // BLOCK * BLOCK * self.rows.shape[1] + units % BLOCK)


@inlined
def learn_and_search(codebook: BlockedCodebook, last: Reals, x: Reals, has_missing: bool) -> int:
    """Move the units toward the row `last` by their gains, and return the best match for x.

    One pass does both, because a large map does not fit the cache. Both rows are [feature]. It
    writes the codebook's weights and distances, and zeroes its gains. The lowest unit wins a tie.
    With `has_missing`, missing values are skipped.
    """
    zero = broadcast(codebook.limits[0])
    lowest = broadcast(codebook.limits[1])
    for first in range(0, len(codebook.gains), BLOCK):
        weights = codebook.weights[first * len(x) :]
        gain0, gain1, gain2, gain3 = _block_of(codebook.gains, first)
        sum0 = sum1 = sum2 = sum3 = zero
        is_pulled = bits(gain0 + gain1 + gain2 + gain3 > zero)
        for feature in range(len(x)):
            w0, w1, w2, w3 = _block_of(weights, feature * BLOCK)
            if is_pulled and not (has_missing and math.isnan(last[feature])):
                target = broadcast(last[feature])
                w0 = w0 + gain0 * (target - w0)
                w1 = w1 + gain1 * (target - w1)
                w2 = w2 + gain2 * (target - w2)
                w3 = w3 + gain3 * (target - w3)
                _store_block(weights, feature * BLOCK, (w0, w1, w2, w3))
            if not (has_missing and math.isnan(x[feature])):
                value = broadcast(x[feature])
                sum0 = sum0 + _square(value - w0)
                sum1 = sum1 + _square(value - w1)
                sum2 = sum2 + _square(value - w2)
                sum3 = sum3 + _square(value - w3)
        if is_pulled:
            _store_block(codebook.gains, first, (zero, zero, zero, zero))
        _store_block(codebook.distances, first, (sum0, sum1, sum2, sum3))
        in_block = least(sum3, least(sum2, least(sum1, sum0)))
        store(codebook.least, first // BLOCK * LANES, in_block)
        lowest = least(in_block, lowest)
    distance = smallest(lowest)
    first = _first_at(codebook.least, distance) // LANES * BLOCK
    return first + _first_at(codebook.distances[first : first + BLOCK], distance)


@inlined
def _square(vector: Vector) -> Vector:
    return vector * vector


@inlined
def _block_of(values: Reals, first: int) -> tuple[Vector, Vector, Vector, Vector]:
    return (
        load(values, first),
        load(values, first + LANES),
        load(values, first + 2 * LANES),
        load(values, first + 3 * LANES),
    )


@inlined
def _store_block(values: Reals, first: int, block: tuple[Vector, Vector, Vector, Vector]) -> None:
    for n, vector in enumerate(block):
        store(values, first + n * LANES, vector)


@inlined
def _first_at(distances: Reals, lowest: float) -> int:
    """Return the index of the first distance that is at most `lowest`, or 0 if none is."""
    for first in range(0, len(distances), LANES):
        flags: int = bits(load(distances, first) <= broadcast(lowest))
        if flags:
            return first + lowest_bit(flags)  # type: ignore[no-any-return]
    return 0
