"""Spending a budget of steps on the points that cut the error of a limit most.

A round follows from the planned runs alone, and its costs are steps and not seconds. Workers,
restarts and runs that were stored before therefore cannot change it.
"""

import heapq
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from somsweep_storage.records import LimitPrecision

_STEP = 1.2
# Aiming a little under the error asked for spares a tail of tiny rounds.
_AIM = 0.97
# Costs are estimates, so a round takes only a share of what is left, and crumbs stay unspent.
_SHARE_OF_REST, _CRUMBS = 0.8, 0.05
# A refusal may be bad luck. It stands once a line has this many times its first runs.
_PATIENCE = 8


class Costed(NamedTuple):
    runs: int
    steps: float
    """Of one run, on average."""


class Law(NamedTuple):
    """A line that has enough points for a limit."""

    positions: list[int]
    se: float | None
    terms: list[float] | None
    """Each point's part of the limit's error."""


class Round(NamedTuple):
    counts: dict[int, int]
    """The new replicates of the points that grow, by position."""
    out_of_budget: bool
    """Whether runs that would help were left out for their cost."""


def steps_spent(points: Mapping[int, Costed]) -> float:
    return math.fsum(point.runs * point.steps for point in points.values())


def next_round(
    precision: LimitPrecision, first_runs: int, points: Mapping[int, Costed], laws: Sequence[Law]
) -> Round:
    """A round at most doubles the steps spent, since what helps most changes as errors shrink."""
    spent = steps_spent(points)
    rest = precision.budget - spent
    purse = min(spent, _SHARE_OF_REST * rest) if rest > _CRUMBS * precision.budget else 0
    counts: dict[int, int] = {}
    too_dear = False

    def buy(position: int, wanted: int) -> int:
        """Gives the runs that the point then has."""
        nonlocal purse, too_dear
        runs, steps = counts.get(position, points[position].runs), points[position].steps
        more = min(wanted, precision.max_replicates) - runs
        too_dear |= more * steps > purse
        if (more := min(more, int(purse / steps))) <= 0:
            return runs
        purse -= more * steps
        counts[position] = runs + more
        return runs + more

    # By what one more run takes off the variance per step, the largest first.
    offers: list[tuple[float, int, int, float]] = []
    excess: dict[int, float] = {}
    for number, law in enumerate(laws):
        if law.se is None or law.terms is None:
            for position in law.positions:
                buy(position, min(2 * points[position].runs, _PATIENCE * first_runs))
        elif law.se > precision.limit_error:
            excess[number] = law.se**2 - (_AIM * precision.limit_error) ** 2
            for position, term in zip(law.positions, law.terms, strict=True):
                runs, steps = points[position]
                heapq.heappush(
                    offers, (-(term**2) / (runs * steps), position, number, term**2 * runs)
                )

    while offers:
        _, position, number, variance = heapq.heappop(offers)
        runs = counts.get(position, points[position].runs)
        if excess[number] > 0 and (grown := buy(position, math.ceil(_STEP * runs))) > runs:
            excess[number] -= variance / runs - variance / grown
            gain = variance / (grown**2 * points[position].steps)
            heapq.heappush(offers, (-gain, position, number, variance))
    return Round(counts, too_dear)
