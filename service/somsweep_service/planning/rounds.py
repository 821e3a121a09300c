"""Plan a sweep's next round: more replicates for a precision, or new points for a search.

For a mean, a point's next count depends only on the replicates planned for it so far. Workers,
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
_LEAST_GROWTH = 1.1
_MOST_GROWTH = 8


class Estimate(NamedTuple):
    """A point's number of runs, its mean, and the standard error of that mean."""

    runs: int
    mean: float | None
    se: float | None


def is_precise(precision: Precision, estimate: Estimate) -> bool:
    """Tell whether a mean has reached the relative error asked for. A mean of 0 never does."""
    _, mean, se = estimate
    return bool(mean) and se is not None and se <= precision.relative_error * abs(mean or 0)


def next_count(precision: Precision, estimate: Estimate) -> int:
    """Return the replicates that a point should have after the next round.

    A censored point gets no more, since it has no mean and never will.
    """
    runs, mean, se = estimate
    if mean is None or se is None or is_precise(precision, estimate):
        return runs
    wanted = precision.relative_error * abs(mean)
    excess = min(se / wanted, _MOST_GROWTH) if wanted else _MOST_GROWTH
    growth = min(max(excess * excess, _LEAST_GROWTH), _MOST_GROWTH)
    return min(math.ceil(runs * growth), precision.max_replicates)


def advance(store: Store, sweep_id: str, settings: Settings) -> None:
    """Plan rounds until one needs runs that are not stored, or the sweep is done."""
    while True:
        sweep = store.sweeps.find(sweep_id)
        if not sweep or not sweep.in_rounds or sweep.state == "done":
            return
        if sweep.runs_done < sweep.runs_total:
            return
        with statistics.open_tables(store, sweep_id) as tables:
            if isinstance(sweep.precision, Precision):
                next_round = _for_means(tables, sweep, sweep.precision)
            elif sweep.precision:
                next_round = _for_limits(tables, sweep, sweep.precision)
            else:
                plan = Plan(Spec(**sweep.spec), settings, store.datasets)
                next_round = _for_search(tables, sweep, plan)
        if next_round.runs_read != sweep.runs_total:
            return  # A damaged file was set aside meanwhile.
        grows = bool(next_round.counts or next_round.points)
        with store.writing():
            if grows:
                store.sweeps.extend(sweep, next_round.counts, next_round.points)
            else:
                store.sweeps.set_state(sweep_id, "done", next_round.shortfall)
            store.manifests.save(sweep_id)
        if grows:
            sweep = store.sweeps.find(sweep_id)
            if sweep:
                cutoffs.reuse(store, find_model(sweep.model), sweep)


class _NextRound(NamedTuple):
    """What to add to a sweep. If that is nothing, the sweep is done."""

    runs_read: int
    """How many stored runs the decision rests on."""
    counts: dict[int, int]
    """The new replicates of the points that grow, by position."""
    shortfall: str | None
    """What to tell the user if the sweep ends here, short of its precision."""
    points: Sequence[Point] = ()
    """The new points of a search."""


def _for_search(tables: statistics.Tables, sweep: Sweep, plan: Plan) -> _NextRound:
    """Plan the next round of a search."""
    standings = tables.table("_search_standings").to_pylist()
    runs = sum(row["runs"] for row in standings)
    if runs != sweep.runs_total or not plan.spec.search:
        return _NextRound(runs, {}, None)
    counts, points = searching.next_round(plan, plan.spec.search, standings)
    return _NextRound(runs, counts, None, points)


def _for_means(tables: statistics.Tables, sweep: Sweep, precision: Precision) -> _NextRound:
    """Give more replicates to each point whose mean is not yet precise enough."""
    rows = tables.table("_means", y=precision.metric).to_pylist()
    estimates = {row.pop("position"): Estimate(**row) for row in rows}
    counts = {position: next_count(precision, estimate) for position, estimate in estimates.items()}
    short = sum(not is_precise(precision, estimate) for estimate in estimates.values())
    shortfall = (
        f"{short:,} of {sweep.points:,} points fall short of the precision: "
        "they are censored, or have reached max_replicates"
    )
    return _NextRound(
        sum(estimate.runs for estimate in estimates.values()),
        {position: count for position, count in counts.items() if count > estimates[position].runs},
        shortfall if short else None,
    )


def _for_limits(tables: statistics.Tables, sweep: Sweep, precision: LimitPrecision) -> _NextRound:
    """Give more replicates to the points that most reduce the error of the exponents' limits."""
    costs = tables.table("_costs", y=precision.cost or "").to_pylist()
    points = {row["position"]: allocation.Costed(row["runs"], row["cost"]) for row in costs}
    runs = sum(point.runs for point in points.values())
    if runs != sweep.runs_total:
        return _NextRound(runs, {}, None)
    positions = {row["point_id"]: row["position"] for row in costs}
    lines = tables.table(
        "_limit_errors",
        x=precision.x,
        y=precision.metric,
        statistic=precision.statistic,
        along=precision.along or None,
        toward=precision.toward,
    ).to_pylist()
    laws = []
    for line in lines:
        if line["verdict"] in (None, "too few points", "below the scale", "no power law"):
            continue  # More runs would not give this line a limit.
        line_positions = [positions[point_id] for point_id in line["point_ids"]]
        laws.append(allocation.Law(line_positions, line["se"], line["terms"]))
    counts, out_of_budget = allocation.next_round(precision, sweep.replicates, points, laws)

    errors = [line["se"] for line in lines if line["se"] is not None]
    remarks = []
    if out_of_budget:
        spent = allocation.steps_spent(points)
        steps = f"{spent:.3g} of {precision.budget:.3g} steps"
        remarks.append(f"The budget stopped the sweep, after {steps}")
    worst = max(errors, default=0)
    if worst > precision.limit_error:
        which = "The error of the limit" if len(lines) == 1 else "The largest error of a limit"
        cause = "" if out_of_budget else ", as the points have reached max_replicates"
        remarks.append(f"{which} is {worst:.3g} and not {precision.limit_error:g}{cause}")
    missing = len(lines) - len(errors)
    if missing:
        which = (
            "There is" if len(lines) == 1 else f"For {missing:,} of {len(lines):,} lines there is"
        )
        remarks.append(f"{which} no limit: see the note in the table of exponents")
    return _NextRound(runs, counts, ". ".join(remarks) or None)
