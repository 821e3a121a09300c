"""A sorted copy of scalar weights, which finds the nearest one in constant time.

Weights move a little at a time, so a few swaps keep the copy sorted, and the place where the
last search for a similar input ended is a good start for the next.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.jit import inlined, kernel
from somsweep_kernels.model import Floats

_HINTS_PER_UNIT = 8
# Unsigned indices spare Numba its test for negative ones.
_ONE = np.uint64(1)


class SortedIndex(NamedTuple):
    values: Floats
    """The weights in rising order, between minus and plus infinity."""
    unit_at: NDArray[np.uint32]
    place_of: NDArray[np.uint32]
    hints: NDArray[np.uint32]
    """For each slice of the unit interval, where the last search in it ended."""

    @classmethod
    def empty(cls, units: int) -> Self:
        return cls(
            np.empty(units + 2),
            np.zeros(units + 2, np.uint32),
            np.empty(units, np.uint32),
            np.empty(_HINTS_PER_UNIT * units + 1, np.uint32),
        )


@kernel
def rebuild(index: SortedIndex, weights: Floats) -> None:
    """Index new weights: a counting sort by slice, then insertion within each slice."""
    units, hints = len(index.place_of), index.hints
    for slot in range(len(hints)):
        hints[slot] = 0
    for unit in range(units):
        hints[_slot(index, weights[unit])] += 1
    end = 1
    for slot in range(len(hints)):
        end += hints[slot]
        hints[slot] = end
    for unit in range(units):
        hints[_slot(index, weights[unit])] -= 1
        index.unit_at[hints[_slot(index, weights[unit])]] = unit

    index.values[0] = -np.inf
    for place in range(1, units + 1):
        index.values[place + 1] = np.inf
        unit = index.unit_at[place]
        index.place_of[unit] = place
        move(index, np.uint64(unit), weights[unit])


@inlined
def _slot(index: SortedIndex, x: float) -> np.uint64:
    return np.uint64(np.int64(x * (len(index.hints) - 1)))


@inlined
def nearest(index: SortedIndex, x: float) -> int:
    """The unit nearest to an x in the unit interval; the lowest of those that tie."""
    values = index.values
    slot = _slot(index, x)
    above = np.uint64(index.hints[slot])
    # One branch-free move each way settles most searches, and spares a misprediction.
    above += np.uint64(values[above] < x)
    above -= np.uint64(values[above - _ONE] >= x)
    while values[above] < x:
        above += _ONE
    while values[above - _ONE] >= x:
        above -= _ONE
    index.hints[slot] = above

    place = above - np.uint64(x - values[above - _ONE] <= values[above] - x)
    winner, distance = index.unit_at[place], abs(x - values[place])
    lower, upper = place - _ONE, place + _ONE
    while abs(x - values[lower]) == distance:
        winner = min(winner, index.unit_at[lower])
        lower -= _ONE
    while abs(x - values[upper]) == distance:
        winner = min(winner, index.unit_at[upper])
        upper += _ONE
    return np.int64(winner)  # type: ignore[return-value]


@inlined
def move(index: SortedIndex, unit: np.uint64, weight: float) -> None:
    """Record a unit's new weight."""
    values = index.values
    place = np.uint64(index.place_of[unit])
    while values[place + _ONE] < weight:
        _put(index, place, index.unit_at[place + _ONE], values[place + _ONE])
        place += _ONE
    while values[place - _ONE] > weight:
        _put(index, place, index.unit_at[place - _ONE], values[place - _ONE])
        place -= _ONE
    _put(index, place, unit, weight)


@inlined
def _put(index: SortedIndex, place: np.uint64, unit: np.integer, weight: float) -> None:
    index.values[place] = weight
    index.unit_at[place] = unit
    index.place_of[unit] = place
