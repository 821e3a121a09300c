"""Spend a budget of steps on the points whose runs most reduce the error of an exponent's limit.

The allocation is greedy: runs go first where they remove the most variance per step.

A round depends on the planned runs alone, and its costs are steps and not seconds. Workers,
restarts and runs that were stored before therefore cannot change it.
"""

import heapq
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from somsweep_storage.records import LimitPrecision

# The factor by which a point's runs grow each time that it is chosen.
_GROWTH = 1.2
# Aiming a little under the error asked for spares a tail of tiny rounds.
_AIM = 0.97
# Costs are estimates, so a round takes only a share of what is left, and the last of the
# budget stays unspent.
_SHARE_OF_REST = 0.8
_UNSPENT_SHARE = 0.05
# A line may lack a limit by bad luck. It is given up once it has this many times its first runs.
_PATIENCE = 8


class Costed(NamedTuple):
    """A point's number of runs, and what each costs."""

    runs: int
    steps: float
    """The mean cost of one run."""


class Law(NamedTuple):
    """One power-law fit that has enough points for a limit."""

    positions: list[int]
    """Where its points are in the plan."""
    se: float | None
    """The standard error of the limit, or None if the runs so far give no limit."""
    terms: list[float] | None
    """Each point's part of the limit's error."""


class Round(NamedTuple):
    """The runs to add next."""

    counts: dict[int, int]
    """The new replicates of the points that grow, by position."""
    out_of_budget: bool
    """Whether runs that would help were left out for their cost."""


def steps_spent(points: Mapping[int, Costed]) -> float:
    return math.fsum(point.runs * point.steps for point in points.values())


def next_round(
    precision: LimitPrecision, first_runs: int, points: Mapping[int, Costed], laws: Sequence[Law]
) -> Round:
    """Choose the points that get more runs. `points` is keyed by position in the plan.

    A round at most doubles the steps spent, since what helps most changes as errors shrink.
    """
    spent = steps_spent(points)
    rest = precision.budget - spent
    has_budget = rest > _UNSPENT_SHARE * precision.budget
    steps_left = min(spent, _SHARE_OF_REST * rest) if has_budget else 0
    counts: dict[int, int] = {}
    out_of_budget = False

    def grow(position: int, wanted: int) -> int:
        """Raise a point's runs toward `wanted`, as far as affordable, and return their number."""
        nonlocal steps_left, out_of_budget
        runs = counts.get(position, points[position].runs)
        steps = points[position].steps
        more = min(wanted, precision.max_replicates) - runs
        out_of_budget |= more * steps > steps_left
        more = min(more, int(steps_left / steps))
        if more <= 0:
            return runs
        steps_left -= more * steps
        counts[position] = runs + more
        return runs + more

    # A heap of (-gain, position, index of the law, variance of one run). The gain is what one
    # more run takes off the limit's variance per step.
    candidates: list[tuple[float, int, int, float]] = []
    excess_variance: dict[int, float] = {}
    for index, law in enumerate(laws):
        if law.se is None or law.terms is None:
            for position in law.positions:
                grow(position, min(2 * points[position].runs, _PATIENCE * first_runs))
        elif law.se > precision.limit_error:
            excess_variance[index] = law.se**2 - (_AIM * precision.limit_error) ** 2
            for position, term in zip(law.positions, law.terms, strict=True):
                runs, steps = points[position]
                gain = term**2 / (runs * steps)
                heapq.heappush(candidates, (-gain, position, index, term**2 * runs))

    while candidates:
        _, position, index, variance = heapq.heappop(candidates)
        runs = counts.get(position, points[position].runs)
        if excess_variance[index] > 0:
            grown = grow(position, math.ceil(_GROWTH * runs))
            if grown > runs:
                excess_variance[index] -= variance / runs - variance / grown
                gain = variance / (grown**2 * points[position].steps)
                heapq.heappush(candidates, (-gain, position, index, variance))
    return Round(counts, out_of_budget)
