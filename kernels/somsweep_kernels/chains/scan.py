"""Finding the nearest weight by a scan. Quantized weights narrow the search; float64 decides it.

A number is quantized to 16 bits by rounding it to ticks of 2^-15, on a circle of length 2. Two
numbers are thus at least as far apart as their quantized values, less one tick, whether or not they
lie in the unit interval.

A search calls `bound_distance`, `candidate_lanes` and `nearest`, and `nearest_exactly` if that is
unsure. `weights` and `quantized` are [unit], padded to whole vectors, and unit i falls in lane i %
SHORT_LANES.
"""

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Floats
from somsweep_kernels.chains.buckets import UNSURE
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.simd.lanes import (
    LANES,
    SHORT_LANES,
    Vector,
    broadcast,
    keep_rolled,
    lane_numbers,
    least,
    least_shorts,
    load,
    lowest_bit,
    patterns,
    short_distances,
    shorts_up_to,
    smallest,
    smallest_short,
    store,
    store_shorts,
    where,
)

Quantized = NDArray[np.uint16]

_TICK = 2.0**-15
# The last bit of a sum with this is worth one tick.
_ROUNDER = 1.5 * 2.0**52 * _TICK
# What the padding is quantized as: as far from the unit interval as the circle allows.
_FARTHEST = 1.5
_u = np.uint64


@inlined
def quantize(quantized: Quantized, start: int, numbers: Vector) -> None:
    """Write a vector of numbers to `quantized[start : start + LANES]`, unless that is empty."""
    if len(quantized):
        store_shorts(
            quantized, start, patterns(least(numbers, broadcast(_FARTHEST)) + broadcast(_ROUNDER))
        )


@inlined
def quantize_all(quantized: Quantized, weights: Floats) -> None:
    """Overwrite `quantized` with all the weights."""
    for vector in range(len(quantized) // LANES):
        keep_rolled()
        quantize(quantized, vector * LANES, load(weights, vector * LANES))


@inlined
def quantize_one(quantized: Quantized, unit: int, weight: float) -> None:
    """Write one unit's weight to `quantized`, unless that is empty."""
    if len(quantized):
        quantized[_u(unit)] = np.float64(weight + _ROUNDER).view(np.uint64)


@inlined
def bound_distance(quantized: Quantized, target: np.uint16, lane_distances: Quantized) -> int:
    """Return a bound on the winner's quantized distance from the quantized input `target`.

    Writes the least distance in each lane to `lane_distances` [SHORT_LANES].
    """
    least_distances = short_distances(quantized, 0, target)
    for block in range(1, len(quantized) // SHORT_LANES):
        keep_rolled()
        least_distances = least_shorts(
            short_distances(quantized, block * SHORT_LANES, target), least_distances
        )
    store(lane_distances, 0, least_distances)
    return smallest_short(least_distances) + 2  # type: ignore[no-any-return]


@inlined
def candidate_lanes(lane_distances: Quantized, bound: int) -> int:
    """Return the lanes whose least distance is within the bound, as a bit mask."""
    return shorts_up_to(load(lane_distances, 0), bound)  # type: ignore[no-any-return]


@inlined
def nearest(weights: Floats, x: float, bound: int, lanes: int) -> int:
    """Return the nearest unit, given the lanes that are within the bound, or else `UNSURE`."""
    unit: int = lowest_bit(lanes)
    best = unit
    distance = abs(x - weights[_u(unit)])
    for _ in range(1, len(weights) // SHORT_LANES):
        keep_rolled()
        unit += SHORT_LANES
        unit_distance = abs(x - weights[_u(unit)])
        if unit_distance < distance:
            best = unit
            distance = unit_distance
    # The units of all lanes beyond the bound are at least `bound` ticks away.
    if lanes & (lanes - 1) == 0 and distance < bound * _TICK:
        return best
    return UNSURE


@inlined
def nearest_exactly(weights: Floats, x: Vector) -> int:
    """Return the nearest unit by a scan in float64; the lowest of those that tie.

    The two halves of the chain are scanned together, so that each hides the other's latency.
    """
    half = len(weights) // 2
    # For each half and lane: the least distance so far, and the start of the vector that had it.
    low = broadcast(np.inf)
    high = broadcast(np.inf)
    low_block = broadcast(0.0)
    high_block = broadcast(0.0)
    block = broadcast(0.0)
    for place in range(0, half, LANES):
        one = abs(x - load(weights, place))
        other = abs(x - load(weights, half + place))
        low_block = where(low > one, block, low_block)
        low = least(one, low)
        high_block = where(high > other, block, high_block)
        high = least(other, high)
        block = block + broadcast(float(LANES))
    units = where(low > high, high_block + broadcast(float(half)), low_block) + lane_numbers()
    distances = least(high, low)
    return int(
        smallest(where(distances > broadcast(smallest(distances)), broadcast(np.inf), units))
    )
