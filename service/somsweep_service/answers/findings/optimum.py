"""Where a search has found the best, and how sharply."""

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

# A best within this share of its range from an end may owe its place to that end.
_EDGE = 0.1


def find(question: Optimum, evidence: Evidence) -> Finding:
    space: dict[str, Any] = evidence.sweep.spec["search"]["params"]
    rows = evidence.tables.table("optima").to_pylist()
    others = [name for name in evidence.sweep.swept if name not in space]
    named = labels([{name: row[name] for name in others} for row in rows])
    rows = [row | {"_label": label} for row, label in zip(rows, named, strict=True)]
    subject, unit = evidence.mean_of(question), evidence.unit(question)
    extreme = "highest" if question.maximize else "lowest"

    def where(row: Row) -> str:
        return setting({name: row[name] for name in space})

    found = [row for row in rows if row["mean"] is not None]
    if not found:
        headline = f"No point that was tried has a {subject}, because runs were censored"
    elif len(rows) == 1:
        (row,) = found
        headline = (
            f"The {subject} is {extreme}, {measured(row['mean'], row['se'])}{unit}, at {where(row)}"
        )
        ends = {name: tied_range(row, name) for name in space}
        ranges = [f"{n} from {number(a)} to {number(b)}" for n, (a, b) in ends.items() if a != b]
        headline += f". Settings with {listed(ranges)} cannot be told from it" if ranges else ""
    else:
        shown = found if len(found) <= MOST_LISTED else [found[0], found[-1]]
        places = listed(labelled(f"at {where(row)}", row["_label"]) for row in shown)
        headline = f"The {subject} is {extreme} {places}"
        headline += f", among {len(found):,} searches" * (shown is not found)

    title = "The best settings, and the range of those that cannot be told from them"
    table = evidence.table("optima", title, ["points", "ties"])
    warnings = [
        labelled(sentence(row["note"])[:-1], row["_label"]) + "." for row in rows if row["note"]
    ]
    warnings += [each for row in found for each in _at_edges(row, space, evidence)]
    single = (e for e in evidence.estimates(question.output) if e.point_id == rows[0]["point_id"])
    return Finding(
        sentence(headline), [table], warnings, best=next(single) if len(rows) == 1 else None
    )


def _at_edges(row: Row, space: dict[str, Any], evidence: Evidence) -> Iterator[str]:
    for name, choices in space.items():
        if None in tied_range(row, name):
            continue
        is_list = isinstance(choices, list)
        ends = choices if is_list else (choices["start"], choices["stop"])
        scale = math.log if not is_list and choices.get("log") else float
        low, high, best = map(scale, (min(map(float, ends)), max(map(float, ends)), row[name]))
        margin = 0 if is_list else _EDGE * (high - low)
        for end, distance in (("low", best - low), ("high", high - best)):
            if (
                low < high
                and distance <= margin
                and not _is_enclosed(row, name, end, space, evidence)
            ):
                place = labelled(setting({name: row[name]}), row["_label"])
                yield (
                    f"The best point is on the edge of the range, with {place} at the {end} end. "
                    "A better one may lie beyond."
                )


def _is_enclosed(row: Row, name: str, end: str, space: dict[str, Any], evidence: Evidence) -> bool:
    """Whether a point beyond all that tie with the best has been tried, and so is worse."""
    fixed = [each for each in evidence.sweep.swept if each not in space]
    tried = [
        p[name] for p in evidence.points.values() if all(p[each] == row[each] for each in fixed)
    ]
    return bool(row[f"{name}_{end}"] != (min(tried) if end == "low" else max(tried)))
