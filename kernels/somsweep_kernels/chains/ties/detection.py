"""Noticing when float64 can no longer tell the units of a chain apart.

Two units that a bubble moves together shrink their difference by the factor 1 - rate. It keeps
its sign for ever, but in float64 it is soon lost in rounding: the units tie. The fast kernels
stop when a tie could decide a winner or the order. That run is then done again by `TiedLanes`
or `TiedRows`, which store the differences apart from the weights. Without a tie they give the
same bits as the fast kernels, so a needless stop changes no result.
"""

import math

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.chains.rule import KOHONEN, Rule
from somsweep_kernels.compiler.jit import inlined

CLOSE = 2.0**-31
"""Under Kohonen's rule, a winner can tie only if one of its neighbours is closer than this."""

_u = np.uint64


def tolerance_at(rate: float) -> float:
    """Return a difference of weights that is far above their rounding errors.

    A weight remembers about 1 / rate moves, whose errors of 2^-54 add up at random.
    """
    return min(max(2.0**-50 / math.sqrt(rate), 2.0**-46), CLOSE / 4)


@inlined
def is_contested(rule: Rule, weights: Floats, winner: int) -> bool:
    """Tell whether another unit's weight is within the rule's tolerance of the winner's."""
    if not rule.tolerance:
        return False
    weight = weights[_u(winner)]
    if rule.kind == KOHONEN:
        below = winner > 0 and abs(weight - weights[_u(winner - 1)]) < CLOSE
        above = winner + 1 < rule.units and abs(weight - weights[_u(winner + 1)]) < CLOSE
        if not (below or above):
            return False
    # Units that are further apart than a bubble is wide never move together.
    width = rule.reach_below + rule.reach_above
    equals = 0
    for unit in range(max(0, winner - width), min(rule.units, winner + width + 1)):
        equals += abs(weight - weights[_u(unit)]) < rule.tolerance
    return equals > 1


@inlined
def is_surely_ordered(rule: Rule, weights: Floats) -> bool:
    """Tell whether all weights rise, or all fall, by more than the rule's tolerance."""
    rising = 0
    falling = 0
    for unit in range(1, rule.units):
        difference = weights[_u(unit)] - weights[_u(unit - 1)]
        rising += difference > rule.tolerance
        falling += difference < -rule.tolerance
    return max(rising, falling) == rule.units - 1
