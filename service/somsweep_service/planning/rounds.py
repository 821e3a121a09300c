"""Planning a sweep's next round: more replicates for a precision, or new points for a search.

For a mean, a point's next count follows from its first so many replicates alone. Workers,
restarts and runs that were stored before therefore cannot change where it stops.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from somsweep_service.models import find_model
from somsweep_service.planning import allocation, cutoffs, searching
from somsweep_service.planning.plan import Plan
from somsweep_service.planning.spec import Spec
from somsweep_service.settings import Settings
from somsweep_storage.queries import statistics
from somsweep_storage.records import LimitPrecision, Point, Precision, Sweep
from somsweep_storage.store import Store

# The error of few runs is itself rough, and tiny rounds would stop on the first lucky one.
_LEAST_GROWTH, _MOST_GROWTH = 1.1, 8


class Estimate(NamedTuple):
    runs: int
    mean: float | None
    se: float | None


def is_precise(precision: Precision, estimate: Estimate) -> bool:
    _, mean, se = estimate
    return bool(mean) and se is not None and se <= precision.relative_error * abs(mean or 0)


def next_count(precision: Precision, estimate: Estimate) -> int:
    """The replicates that a point should have. A censored one has no mean, and never will."""
    runs, mean, se = estimate
    if mean is None or se is None or is_precise(precision, estimate):
        return runs
    wanted = precision.relative_error * abs(mean)
    excess = min(se / wanted, _MOST_GROWTH) if wanted else _MOST_GROWTH
    growth = min(max(excess * excess, _LEAST_GROWTH), _MOST_GROWTH)
    return min(math.ceil(runs * growth), precision.max_replicates)


def advance(store: Store, sweep_id: str, settings: Settings) -> None:
    """Plan rounds until one needs runs that are not stored, or the sweep is done."""
    while (sweep := store.sweeps.find(sweep_id)) and sweep.in_rounds and sweep.state != "done":
        if sweep.runs_done < sweep.runs_total:
            return
        with statistics.open_tables(store, sweep_id) as tables:
            if isinstance(sweep.precision, Precision):
                outcome = _for_means(tables, sweep, sweep.precision)
            elif sweep.precision:
                outcome = _for_limits(tables, sweep, sweep.precision)
            else:
                outcome = _for_search(
                    tables, sweep, Plan(Spec(**sweep.spec), settings, store.datasets)
                )
        if outcome.runs != sweep.runs_total:
            return  # A damaged file was set aside meanwhile.
        with store.writing():
            if grows := bool(outcome.counts or outcome.points):
                store.sweeps.extend(sweep, outcome.counts, outcome.points)
            else:
                store.sweeps.set_state(sweep_id, "done", outcome.shortfall)
            store.manifests.save(sweep_id)
        if grows and (sweep := store.sweeps.find(sweep_id)):
            cutoffs.reuse(store, find_model(sweep.model), sweep)


class _Outcome(NamedTuple):
    runs: int
    counts: dict[int, int]
    """The new replicates of the points that grow, by position."""
    shortfall: str | None
    """What to say if none grows."""
    points: Sequence[Point] = ()
    """New ones."""


def _for_search(tables: statistics.Tables, sweep: Sweep, plan: Plan) -> _Outcome:
    standings = tables.table("_search_standings").to_pylist()
    runs = sum(row["runs"] for row in standings)
    if runs != sweep.runs_total or not plan.spec.search:
        return _Outcome(runs, {}, None)
    counts, points = searching.next_round(plan, plan.spec.search, standings)
    return _Outcome(runs, counts, None, points)


def _for_means(tables: statistics.Tables, sweep: Sweep, precision: Precision) -> _Outcome:
    rows = tables.table("_means", y=precision.metric).to_pylist()
    estimates = {row.pop("position"): Estimate(**row) for row in rows}
    counts = {position: next_count(precision, each) for position, each in estimates.items()}
    short = sum(not is_precise(precision, estimate) for estimate in estimates.values())
    shortfall = (
        f"{short:,} of {sweep.points:,} points fall short of the precision: "
        "they are censored, or have reached max_replicates"
    )
    return _Outcome(
        sum(estimate.runs for estimate in estimates.values()),
        {at: count for at, count in counts.items() if count > estimates[at].runs},
        shortfall if short else None,
    )


def _for_limits(tables: statistics.Tables, sweep: Sweep, precision: LimitPrecision) -> _Outcome:
    costs = tables.table("_costs", y=precision.cost or "").to_pylist()
    points = {row["position"]: allocation.Costed(row["runs"], row["cost"]) for row in costs}
    if (runs := sum(point.runs for point in points.values())) != sweep.runs_total:
        return _Outcome(runs, {}, None)
    positions = {row["point_id"]: row["position"] for row in costs}
    lines = tables.table(
        "_limit_errors",
        x=precision.x,
        y=precision.metric,
        statistic=precision.statistic,
        along=precision.along or None,
        toward=precision.toward,
    ).to_pylist()
    laws = [
        allocation.Law([positions[each] for each in line["point_ids"]], line["se"], line["terms"])
        for line in lines
        # More runs would give these lines no limit.
        if line["verdict"] not in (None, "too few points", "below the scale", "no power law")
    ]
    counts, out_of_budget = allocation.next_round(precision, sweep.replicates, points, laws)

    errors = [line["se"] for line in lines if line["se"] is not None]
    remarks = []
    if out_of_budget:
        spent = allocation.steps_spent(points)
        remarks.append(f"The budget ended it, after {spent:.3g} of {precision.budget:.3g} steps")
    if (worst := max(errors, default=0)) > precision.limit_error:
        which = "The error of the limit" if len(lines) == 1 else "The largest error of a limit"
        cause = "" if out_of_budget else ", as the points have reached max_replicates"
        remarks.append(f"{which} is {worst:.3g} and not {precision.limit_error:g}{cause}")
    if missing := len(lines) - len(errors):
        which = (
            "There is" if len(lines) == 1 else f"For {missing:,} of {len(lines):,} lines there is"
        )
        remarks.append(f"{which} no limit: the note of the exponents says why")
    return _Outcome(runs, counts, ". ".join(remarks) or None)
