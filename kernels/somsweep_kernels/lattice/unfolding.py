"""The step at which a map of two features is first unfolded.

A map is unfolded, or ordered, when all triangles of its lattice have the same orientation in the
plane of the weights.
"""

import numpy as np

from somsweep_kernels.arrays import Integers, Reals
from somsweep_kernels.compiler.jit import inlined

# The entries of a run's order state: the step at which it was first ordered, and the cells that
# last proved that not all signed areas are positive, and that not all are negative.
ORDERED_AT, NOT_POSITIVE, NOT_NEGATIVE = range(3)
NEVER = -1


def new_order_states(runs: int) -> Integers:
    """Return the order states of runs that have not begun, as [run, 3]."""
    return np.array([[NEVER, 0, 0]] * runs)


@inlined
def note_order(
    weights: Reals, corners: Integers, stride: int, order_state: Integers, step: int
) -> None:
    """Write `step` to `order_state` if the map is now ordered for the first time.

    `weights` is flat. `corners`, as [triangle, 3], holds the index of each corner's first feature
    in it, and the second feature lies `stride` further.
    """
    if len(corners) and order_state[ORDERED_AT] == NEVER:
        for entry in (NOT_POSITIVE, NOT_NEGATIVE):
            if _all_have_sign(weights, corners, stride, order_state, entry):
                order_state[ORDERED_AT] = step


@inlined
def _all_have_sign(
    weights: Reals, corners: Integers, stride: int, order_state: Integers, entry: int
) -> bool:
    """Tell whether all signed areas have one sign, or else leave a counterexample in `entry`.

    The triangle that failed last time nearly always still does, so the search starts there.
    """
    sign = 1.0 if entry == NOT_POSITIVE else -1.0
    for _ in range(len(corners)):
        triangle = order_state[entry]
        a = corners[triangle, 0]
        b = corners[triangle, 1]
        c = corners[triangle, 2]
        x = np.float64(weights[a])
        y = np.float64(weights[a + stride])
        area = (weights[b] - x) * (weights[c + stride] - y)
        area -= (weights[b + stride] - y) * (weights[c] - x)
        if sign * area <= 0:
            return False
        order_state[entry] = (triangle + 1) % len(corners)
    return True
