"""Where a search has found its optimum, and which settings tie with it."""

import math
from collections.abc import Iterator
from typing import Any

from somsweep_service.answers.asking import Optimum
from somsweep_service.answers.display import Row, tied_range
from somsweep_service.answers.evidence import MOST_LISTED, Evidence, Finding
from somsweep_service.answers.wording import (
    labelled,
    labels,
    listed,
    measured,
    number,
    sentence,
    setting,
)

# If the best value is within this share of the range from an end, a better one may lie beyond.
_EDGE = 0.1


def find(question: Optimum, evidence: Evidence) -> Finding:
    """Report the best setting of the searched parameters, for each combination of the others."""
    space: dict[str, Any] = evidence.sweep.spec["search"]["params"]
    rows = evidence.tables.table("optima").to_pylist()
    others = [name for name in evidence.sweep.swept if name not in space]
    row_labels = labels([{name: row[name] for name in others} for row in rows])
    rows = [row | {"_label": label} for row, label in zip(rows, row_labels, strict=True)]
    subject = evidence.mean_of(question)
    unit = evidence.unit(question)
    extreme = "highest" if question.maximize else "lowest"

    def where(row: Row) -> str:
        return setting({name: row[name] for name in space})

    with_mean = [row for row in rows if row["mean"] is not None]
    if not with_mean:
        headline = f"No point that was tried has a {subject}, because runs were censored"
    elif len(rows) == 1:
        (row,) = with_mean
        mean = measured(row["mean"], row["se"])
        headline = f"The {subject} is {extreme}, {mean}{unit}, at {where(row)}"
        ranges = []
        for name in space:
            low, high = tied_range(row, name)
            if low != high:
                ranges.append(f"{name} from {number(low)} to {number(high)}")
        if ranges:
            headline += f". Settings with {listed(ranges)} cannot be distinguished from it"
    else:
        too_many = len(with_mean) > MOST_LISTED
        shown = [with_mean[0], with_mean[-1]] if too_many else with_mean
        places = listed(labelled(f"at {where(row)}", row["_label"]) for row in shown)
        headline = f"The {subject} is {extreme} {places}"
        if too_many:
            headline += f", among {len(with_mean):,} searches"

    title = "The best settings, and the range of those that are statistically tied with them"
    table = evidence.table("optima", title, ["points", "ties"])
    warnings = [
        labelled(sentence(row["note"])[:-1], row["_label"]) + "." for row in rows if row["note"]
    ]
    for row in with_mean:
        warnings.extend(_edge_warnings(row, space, evidence))
    estimates = evidence.estimates(question.output)
    best = None
    if len(rows) == 1:
        best = next(estimate for estimate in estimates if estimate.point_id == rows[0]["point_id"])
    return Finding(sentence(headline), [table], warnings, best=best)


def _edge_warnings(row: Row, space: dict[str, Any], evidence: Evidence) -> Iterator[str]:
    """Yield a warning for each parameter whose best value is near an end of its range."""
    for name, choices in space.items():
        if None in tied_range(row, name):
            continue
        is_list = isinstance(choices, list)
        ends = choices if is_list else (choices["start"], choices["stop"])
        scale = math.log if not is_list and choices.get("log") else float
        low = scale(min(map(float, ends)))
        high = scale(max(map(float, ends)))
        best = scale(row[name])
        margin = 0 if is_list else _EDGE * (high - low)
        for end, distance in (("low", best - low), ("high", high - best)):
            is_near = low < high and distance <= margin
            if is_near and not _is_enclosed(row, name, end, space, evidence):
                place = labelled(setting({name: row[name]}), row["_label"])
                yield (
                    f"The best point is on the edge of the range, with {place} at the {end} end. "
                    "A better one may lie beyond."
                )


def _is_enclosed(row: Row, name: str, end: str, space: dict[str, Any], evidence: Evidence) -> bool:
    """Tell whether a value beyond all that tie with the best has been tried, and so is worse."""
    others = [other for other in evidence.sweep.swept if other not in space]
    tried = []
    for point in evidence.points.values():
        if all(point[other] == row[other] for other in others):
            tried.append(point[name])
    outermost = min(tried) if end == "low" else max(tried)
    return bool(row[f"{name}_{end}"] != outermost)
