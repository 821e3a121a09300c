"""Finding the nearest weight by a scan. 16-bit shadows narrow the search, and float64 decides it.

A shadow is a number rounded to ticks of 2^-15, on a circle of length 2. Two numbers are thus at
least as far apart as their shadows, less one tick, whether or not they lie in the unit interval.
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
    short_gaps,
    shorts_up_to,
    smallest,
    smallest_short,
    store,
    store_shorts,
    where,
)

Shadows = NDArray[np.uint16]

_TICK = 2.0**-15
# The last bit of a sum with this is worth one tick.
_ROUNDER = 1.5 * 2.0**52 * _TICK
# Where the padding's shadow falls: as far from the unit interval as the circle allows.
_FARTHEST = 1.5
_u = np.uint64


@inlined
def cast(shadows: Shadows, start: int, numbers: Vector) -> None:
    if len(shadows):
        store_shorts(
            shadows, start, patterns(least(numbers, broadcast(_FARTHEST)) + broadcast(_ROUNDER))
        )


@inlined
def cast_all(shadows: Shadows, weights: Floats) -> None:
    for vector in range(len(shadows) // LANES):
        keep_rolled()
        cast(shadows, vector * LANES, load(weights, vector * LANES))


@inlined
def cast_one(shadows: Shadows, unit: int, weight: float) -> None:
    if len(shadows):
        shadows[_u(unit)] = np.float64(weight + _ROUNDER).view(np.uint64)


@inlined
def measure(shadows: Shadows, shadow: np.uint16, gaps: Shadows) -> int:
    """Note each lane's least gap from a shadow. Gives a bound that the winner's is within."""
    least_gaps = short_gaps(shadows, 0, shadow)
    for block in range(1, len(shadows) // SHORT_LANES):
        keep_rolled()
        least_gaps = least_shorts(short_gaps(shadows, block * SHORT_LANES, shadow), least_gaps)
    store(gaps, 0, least_gaps)
    return smallest_short(least_gaps) + 2  # type: ignore[no-any-return]


@inlined
def within(gaps: Shadows, bound: int) -> int:
    """The lanes whose gaps are within the bound, as bits."""
    return shorts_up_to(load(gaps, 0), bound)  # type: ignore[no-any-return]


@inlined
def nearest(weights: Floats, x: float, bound: int, lanes: int) -> int:
    """Return the nearest unit, given the lanes that are within the bound, or else `UNSURE`."""
    unit: int = lowest_bit(lanes)
    best, distance = unit, abs(x - weights[_u(unit)])
    for _ in range(1, len(weights) // SHORT_LANES):
        keep_rolled()
        unit += SHORT_LANES
        gap = abs(x - weights[_u(unit)])
        best, distance = (unit, gap) if gap < distance else (best, distance)
    # The units of all lanes beyond the bound are at least `bound` ticks away.
    if lanes & (lanes - 1) == 0 and distance < bound * _TICK:
        return best
    return UNSURE


@inlined
def exactly(weights: Floats, x: Vector) -> int:
    """The nearest unit; the lowest of those that tie. Two halves hide each other's latency."""
    half = len(weights) // 2
    low = high = broadcast(np.inf)
    low_block = high_block = block = broadcast(0.0)
    for place in range(0, half, LANES):
        one, other = abs(x - load(weights, place)), abs(x - load(weights, half + place))
        low_block, low = where(low > one, block, low_block), least(one, low)
        high_block, high = where(high > other, block, high_block), least(other, high)
        block = block + broadcast(float(LANES))
    units = where(low > high, high_block + broadcast(float(half)), low_block) + lane_numbers()
    distances = least(high, low)
    return int(
        smallest(where(distances > broadcast(smallest(distances)), broadcast(np.inf), units))
    )
