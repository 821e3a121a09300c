"""Scalar weights filed by value, so that the nearest one is found in constant time.

Each slice of the unit interval is a bucket of one vector. Searching and moving take no loop and
hardly ever a surprising branch, so the processor overlaps consecutive steps.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Floats
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.simd.lanes import (
    LANES,
    aligned,
    bits,
    broadcast,
    least,
    load,
    lowest_bit,
    smallest,
)

UNSURE = -1
NEAR, FAR = 1, 3
# Half a slice, less more than any rounding error.
_EDGE = 0.499
_UNITS_PER_BUCKET = 2
_ALL_FREE = 2**LANES - 1
# Unsigned indices spare Numba its test for negative ones.
_u = np.uint64


class Buckets(NamedTuple):
    slices: float
    """Bucket `FAR` is the first slice; the ones before and after the interval stay empty."""
    values: Floats
    """As [bucket, slot]; infinite where free."""
    unit_at: NDArray[np.uint32]
    free: NDArray[np.uint8]
    """Each bucket's free slots, as bits."""
    left_out: NDArray[np.int32]
    """How many weights belong in each bucket but found it full."""
    place_of: NDArray[np.int32]
    """A unit's index in `values`, or minus the bucket that had no room for it."""

    @classmethod
    def empty(cls, units: int) -> Self:
        slices = -(-units // _UNITS_PER_BUCKET)
        count = slices + 2 * FAR + 1
        return cls(
            slices=float(slices),
            values=aligned(count * LANES),
            unit_at=np.zeros(count * LANES, np.uint32),
            free=np.empty(count, np.uint8),
            left_out=np.empty(count, np.int32),
            place_of=np.empty(units, np.int32),
        )


@inlined
def refill(buckets: Buckets, weights: Floats) -> None:
    for place in range(len(buckets.values)):
        buckets.values[place] = np.inf
    for bucket in range(len(buckets.free)):
        buckets.free[bucket], buckets.left_out[bucket] = _ALL_FREE, 0
    for unit in range(len(buckets.place_of)):
        _file(buckets, _u(unit), weights[unit])


@inlined
def nearest(buckets: Buckets, x: float, reach: int, tolerance: float) -> tuple[int, float]:
    """The unit nearest to x and its distance, from the buckets within a constant reach of x's.

    The unit is `UNSURE` if those buckets cannot tell, or if another is as near within the
    tolerance.
    """
    first, target = _bucket_of(buckets, x) - reach, broadcast(x)
    distances, left_out, found = broadcast(np.inf), 0, 0
    for offset in range(2 * reach + 1):
        distances = least(abs(target - load(buckets.values, (first + offset) * LANES)), distances)
        left_out |= buckets.left_out[_u(first + offset)]
    distance = smallest(distances)
    for offset in range(2 * reach + 1):
        distances = abs(target - load(buckets.values, (first + offset) * LANES))
        found |= bits(distances <= broadcast(distance + tolerance)) << offset * LANES

    if left_out:  # Only a bucket that lies within the distance can have left out a rival.
        left_out, margin = 0, min(distance, 1.0) + (0.5 - _EDGE) / buckets.slices
        lowest, highest = _bucket_of(buckets, x - margin), _bucket_of(buckets, x + margin)
        for bucket in range(max(lowest, first), min(highest, first + 2 * reach) + 1):
            left_out |= buckets.left_out[_u(bucket)]

    off_centre = abs(x * buckets.slices - (first + reach - FAR + 0.5))
    if left_out | (found & (found - 1)) or distance * buckets.slices + off_centre > reach + _EDGE:
        return UNSURE, distance
    return np.int64(buckets.unit_at[_u(first * LANES + lowest_bit(found))]), distance  # type: ignore[return-value]


@inlined
def _bucket_of(buckets: Buckets, value: float) -> int:
    return int(value * buckets.slices) + FAR


@inlined
def move(buckets: Buckets, unit: np.uint64, weight: float) -> None:
    """Record a unit's new weight."""
    place = buckets.place_of[unit]
    if place // LANES == _bucket_of(buckets, weight):
        buckets.values[_u(place)] = weight
        return
    if place < 0:
        buckets.left_out[-place] -= 1
    else:
        buckets.values[_u(place)] = np.inf
        buckets.free[_u(place) // _u(LANES)] |= 1 << (place & (LANES - 1))
    _file(buckets, unit, weight)


@inlined
def _file(buckets: Buckets, unit: np.uint64, weight: float) -> None:
    bucket = _bucket_of(buckets, weight)
    free = np.int64(buckets.free[_u(bucket)])
    if free:
        place = bucket * LANES + lowest_bit(free)
        buckets.free[_u(bucket)] = free & (free - 1)
        buckets.values[_u(place)], buckets.unit_at[_u(place)] = weight, unit
        buckets.place_of[unit] = place
    else:
        buckets.left_out[bucket] += 1
        buckets.place_of[unit] = -bucket
