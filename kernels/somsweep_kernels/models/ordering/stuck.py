"""Why, at some points, most runs never order however long they last."""

import math

from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.models.ordering.simulate import rule_of

# The sum of the rates to come, below which the weights have as good as stopped.
_FROZEN = 1e-3


def reason(params: OrderingParams) -> str | None:
    """Return the reason that most runs at a point can never order, if there is one."""
    if _sum_of_rates_after_cap(params) < _FROZEN:
        return "the learning rate has died away by then. Use a longer decay_time"
    rule = rule_of(params)
    if rule.reach_below == rule.reach_above == 0:
        return "only the winner moves, so no unit can ever pass another. Use a wider neighborhood"
    is_plain_bubble = params.neighborhood == "bubble" and (
        params.rule == "kohonen" or params.relaxation == 0
    )
    if not is_plain_bubble:
        return None
    if params.learning_rate == 1 and params.schedule == "constant":
        return "a rate of 1 puts all units of a bubble on one weight. Use a lower learning_rate"
    return _too_wide(params, rule)


def _too_wide(params: OrderingParams, rule: Rule) -> str | None:
    """Return the reason that a bubble is too wide for the chain to order, or None.

    Units that every bubble moves all together, or not at all, keep their first order.
    """
    first = params.units - 1 - rule.reach_below
    last = rule.reach_above
    count = last - first + 1
    if count < 3:
        return None
    if params.start == "random":
        # Of their count! first orders, two are monotone.
        share = f"1 in {math.factorial(count) // 2:,}" if count <= 12 else "1 in a billion"
        outcome = f"at most {share} runs can ever order"
    elif params.start == "zigzag" or first < params.units // 2 < last:
        outcome = "no run can ever order from this start"
    else:
        return None
    return (
        f"the bubble is so wide that {count:,} units always move together and keep their first "
        f"order, so {outcome}. Use a smaller radius or more units"
    )


def _sum_of_rates_after_cap(params: OrderingParams) -> float:
    """Return the integral of the learning rate from `max_steps` on, which may be infinite."""
    scale = params.learning_rate * params.decay_time
    elapsed = params.max_steps / params.decay_time
    if params.schedule == "exponential":
        return scale * math.exp(-elapsed)
    if params.schedule == "power" and params.decay_power > 1:
        return float(scale * (1 + elapsed) ** (1 - params.decay_power) / (params.decay_power - 1))
    return math.inf
