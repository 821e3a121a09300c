"""Giving each point of a sweep more replicates until its mean is as precise as asked.

A point's next count follows from its first so many replicates alone. Workers, restarts and runs
that were stored before therefore cannot change where it stops.
"""

import math
from typing import NamedTuple

from somsweep_storage.queries import statistics
from somsweep_storage.records import Precision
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


def advance(store: Store, sweep_id: str) -> None:
    """Plan rounds until one needs runs that are not stored, or the sweep is done."""
    while (sweep := store.sweeps.find(sweep_id)) and sweep.precision and sweep.state != "done":
        if sweep.runs_done < sweep.runs_total or not isinstance(sweep.precision, Precision):
            return
        precision = sweep.precision
        table = statistics.table(store, "_means", sweep_id, y=precision.metric)
        estimates = {row.pop("position"): Estimate(**row) for row in table.to_pylist()}
        if sum(estimate.runs for estimate in estimates.values()) != sweep.runs_total:
            return  # A damaged file was set aside meanwhile.
        counts = {position: next_count(precision, each) for position, each in estimates.items()}
        if grown := {at: count for at, count in counts.items() if count > estimates[at].runs}:
            with store.runs.writing():
                store.sweeps.extend(sweep, grown)
        else:
            short = sum(not is_precise(precision, estimate) for estimate in estimates.values())
            detail = (
                f"{short:,} of {sweep.points:,} points fall short of the precision: "
                "they are censored, or have reached max_replicates"
            )
            store.sweeps.set_state(sweep_id, "done", detail if short else None)
