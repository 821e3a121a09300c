"""A bucket index of scalar weights, which finds the nearest one in constant time.

The unit interval is cut into equal slices, and each has a bucket with `LANES` slots: one SIMD
vector. Searching and moving take no loop and hardly ever a mispredicted branch, so the processor
overlaps consecutive steps.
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
"""What a quick search returns in place of a unit when it cannot decide."""
# How many buckets on each side of the input's own a search looks at.
NEAR = 1
FAR = 3
# Half a slice, minus a margin that exceeds any rounding error.
_EDGE = 0.499
_UNITS_PER_BUCKET = 2
_ALL_FREE = 2**LANES - 1
# Unsigned indices spare Numba its test for negative ones.
_u = np.uint64


class Buckets(NamedTuple):
    """The index of one chain's weights.

    Attributes:
        slices: The number of slices. Bucket `FAR` holds the first; the buckets before and after the
            interval stay empty.
        values: The weights as a flattened [bucket, slot]; infinite in a free slot.
        unit_at: The unit in each slot, laid out like `values`.
        free: Each bucket's free slots, as a bit mask.
        overflow: For each bucket, how many weights belong in it but found it full.
        place_of: Each unit's index in `values`, or minus the bucket that had no room for it.
    """

    slices: float
    values: Floats
    unit_at: NDArray[np.uint32]
    free: NDArray[np.uint8]
    overflow: NDArray[np.int32]
    place_of: NDArray[np.int32]

    @classmethod
    def empty(cls, units: int) -> Self:
        slices = -(-units // _UNITS_PER_BUCKET)
        count = slices + 2 * FAR + 1
        return cls(
            slices=float(slices),
            values=aligned(count * LANES),
            unit_at=np.zeros(count * LANES, np.uint32),
            free=np.empty(count, np.uint8),
            overflow=np.empty(count, np.int32),
            place_of=np.empty(units, np.int32),
        )


@inlined
def refill(buckets: Buckets, weights: Floats) -> None:
    """Empty the index, and insert all of `weights` [unit]."""
    for place in range(len(buckets.values)):
        buckets.values[place] = np.inf
    for bucket in range(len(buckets.free)):
        buckets.free[bucket] = _ALL_FREE
        buckets.overflow[bucket] = 0
    for unit in range(len(buckets.place_of)):
        _insert(buckets, _u(unit), weights[unit])


@inlined
def nearest(buckets: Buckets, x: float, reach: int, tolerance: float) -> tuple[int, float]:
    """Return the unit nearest to x and its distance, searching `reach` buckets on each side.

    `reach` must be a constant, so that the loops unroll. The unit is `UNSURE` if those buckets
    cannot tell, or if another unit is as near within the tolerance.
    """
    first = _bucket_of(buckets, x) - reach
    target = broadcast(x)
    distances = broadcast(np.inf)
    overflow = 0
    nearest_slots = 0
    for offset in range(2 * reach + 1):
        distances = least(abs(target - load(buckets.values, (first + offset) * LANES)), distances)
        overflow |= buckets.overflow[_u(first + offset)]
    distance = smallest(distances)
    for offset in range(2 * reach + 1):
        distances = abs(target - load(buckets.values, (first + offset) * LANES))
        nearest_slots |= bits(distances <= broadcast(distance + tolerance)) << offset * LANES

    if overflow:  # A weight that is in no slot could be nearer, if its bucket is near enough.
        overflow = 0
        margin = min(distance, 1.0) + (0.5 - _EDGE) / buckets.slices
        lowest = _bucket_of(buckets, x - margin)
        highest = _bucket_of(buckets, x + margin)
        for bucket in range(max(lowest, first), min(highest, first + 2 * reach) + 1):
            overflow |= buckets.overflow[_u(bucket)]

    off_centre = abs(x * buckets.slices - (first + reach - FAR + 0.5))
    # Unsure if a near bucket overflowed, two units tie, or a bucket not searched could be nearer.
    if (
        overflow | (nearest_slots & (nearest_slots - 1))
        or distance * buckets.slices + off_centre > reach + _EDGE
    ):
        return UNSURE, distance
    return np.int64(buckets.unit_at[_u(first * LANES + lowest_bit(nearest_slots))]), distance  # type: ignore[return-value]


@inlined
def _bucket_of(buckets: Buckets, value: float) -> int:
    return int(value * buckets.slices) + FAR


@inlined
def move(buckets: Buckets, unit: np.uint64, weight: float) -> None:
    """Update the index with a unit's new weight."""
    place = buckets.place_of[unit]
    if place // LANES == _bucket_of(buckets, weight):
        buckets.values[_u(place)] = weight
        return
    if place < 0:
        buckets.overflow[-place] -= 1
    else:
        buckets.values[_u(place)] = np.inf
        buckets.free[_u(place) // _u(LANES)] |= 1 << (place & (LANES - 1))
    _insert(buckets, unit, weight)


@inlined
def _insert(buckets: Buckets, unit: np.uint64, weight: float) -> None:
    """Put a unit in a free slot of its weight's bucket, or count it as that bucket's overflow."""
    bucket = _bucket_of(buckets, weight)
    free = np.int64(buckets.free[_u(bucket)])
    if free:
        place = bucket * LANES + lowest_bit(free)
        buckets.free[_u(bucket)] = free & (free - 1)
        buckets.values[_u(place)] = weight
        buckets.unit_at[_u(place)] = unit
        buckets.place_of[unit] = place
    else:
        buckets.overflow[bucket] += 1
        buckets.place_of[unit] = -bucket
