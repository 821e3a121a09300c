"""The points that a figure shows: choosing them, splitting them into lines, and naming them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np

from somsweep_service.answers.figures.request import FigureRequest, sampled
from somsweep_service.problems import Fault, Problem, suggestion
from somsweep_storage.queries.statistics import Tables
from somsweep_storage.records import Layout, Sweep

T = TypeVar("T")
Row = dict[str, Any]

_VALUES_SUGGESTED = 12
_POSITIVE_SHARE = 0.9


class Subject:
    def __init__(
        self, tables: Tables, sweep: Sweep, layout: Layout, request: FigureRequest
    ) -> None:
        self.tables, self.sweep, self.layout = tables, sweep, layout
        self._log = request.log
        self.notes: list[str] = []
        """What the figure should own up to, such as points left out."""
        rows = tables.table("sweep_points").select(["point_id", *sweep.swept]).to_pylist()
        self.points: dict[str, Row] = {row["point_id"]: row for row in rows}
        for condition in request.where:
            self.keep(self._matching(condition))
        self._free = _varying(list(self.points.values()), sweep.swept)

    def keep(self, point_ids: Iterable[str]) -> None:
        self.points = {point_id: self.points[point_id] for point_id in point_ids}
        self.tables.narrow(list(self.points))

    def some(self, items: Sequence[T], most: int, noun: str) -> Sequence[T]:
        """As many as can be told apart, from the first to the last."""
        if len(items) <= most:
            return items
        self.notes.append(f"{most} of {len(items):,} {noun}; choose others with where")
        return [items[place * (len(items) - 1) // (most - 1)] for place in range(most)]

    def leave_out(self, points: int, reason: str) -> None:
        if points:
            self.notes.append(f"Left out: {counted(points, 'point')} {reason}")

    def is_logarithmic(self, letter: str, values: Any, parameter: str | None = None) -> bool:
        """As asked, as the parameter is spaced, or if the values crowd at the low end."""
        values, spec = values[np.isfinite(values)], self.sweep.spec
        if not len(positive := values[values > 0]):
            return False
        axes = (spec.get("grid") or {}) | (spec.get("sample") or {}).get("params", {})
        spaced = isinstance(axes.get(parameter), dict) and axes[parameter].get("log")
        crowded = positive.max() > max(30 * positive.min(), 4 * np.median(positive))
        suits = (spaced or crowded) and len(positive) > _POSITIVE_SHARE * len(values)
        chosen = bool(letter in self._log if self._log else suits)
        if chosen and (lost := len(values) - len(positive)):
            self.notes.append(f"Below the logarithmic scale: {counted(lost, 'value')}")
        return chosen

    def estimates(self, y: str | None, statistic: str) -> list[Row]:
        """Each point that has runs: its parameters, and under `_found` the statistic of y."""
        rows = self.tables.table("_estimates", y=y, statistic=statistic).to_pylist()
        return [self.points[row["point_id"]] | {"_found": row} for row in rows if row["runs"]]

    def split(self, rows: list[Row], axes: list[str]) -> tuple[list[list[Row]], list[str]]:
        """Groups in which only the axes vary, and the parameters that cannot help varying too."""
        others = [name for name in _varying(rows, self.sweep.swept) if name not in axes]
        places = count_combinations(rows, axes)
        drawn = sampled(self.sweep)
        tied = [n for n in others if n in drawn or count_combinations(rows, [*axes, n]) == places]
        if tied:
            self.notes.append(f"Also varying: {', '.join(tied)}")
        return _grouped(rows, [name for name in others if name not in tied]), tied

    def labels(self, groups: Sequence[Sequence[Row]]) -> list[str]:
        """For each group, the values that its points share and that set it apart."""
        shared = [
            {name: group[0][name] for name in self._free if not _varying(group, [name])}
            for group in groups
        ]
        usual = {}
        if len(groups) > 2 and max(map(len, shared)) > 2:
            counts = Counter(pair for each in shared for pair in each.items())
            usual = dict(pair for pair, count in counts.items() if 2 * count > len(groups))
        if text := describe(usual, usual):
            self.notes.append(f"Unless stated: {text}")
        return [
            describe(each, [name for name in each if each[name] != usual.get(name)])
            or ("as stated above" if text else "")
            for each in shared
        ]

    def _matching(self, condition: str) -> list[str]:
        name, equals, text = (part.strip() for part in condition.partition("="))
        if not equals:
            raise Problem(Fault("where", "Is no condition", condition, "Write name=value"))
        if name not in self.sweep.swept:
            fix = suggestion(name, self.sweep.swept) if self.sweep.swept else "Remove it"
            raise Problem(Fault("where", "Names no swept parameter", name, fix))
        wanted: Any = text.lower() if self.layout.params[name] == "boolean" else text
        if self.layout.params[name] in ("integer", "number"):
            with suppress(ValueError):
                wanted = float(text)
        values = {key: point[name] for key, point in self.points.items()}
        # A value may have been copied from a label, which rounds it.
        exact = [key for key, value in values.items() if value == wanted]
        if found := exact or [key for key, value in values.items() if show(value) == show(wanted)]:
            return found
        known = list(dict.fromkeys(map(show, values.values())))[:_VALUES_SUGGESTED]
        raise Problem(Fault("where", "No point matches", condition, f"Try {', '.join(known)}"))


def describe(point: Row, names: Iterable[str]) -> str:
    texts = {name: show(point[name]) for name in names if point[name] is not None}
    return ", ".join(
        f"{name} = [{text}]" if ", " in text else f"{name} = {text}" for name, text in texts.items()
    )


def show(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.5g}"
    return str(value).lower() if isinstance(value, bool) else "-" if value is None else str(value)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def nothing_to_draw(y: str | None) -> Problem:
    fix = "Choose another output, or wait for more runs"
    return Problem(Fault("y", "Has no value to draw at these points", y, fix))


def _varying(rows: Sequence[Row], names: Iterable[str]) -> list[str]:
    """A parameter that is unused at some points differs only through the option that says so."""
    return [name for name in names if len({row[name] for row in rows} - {None}) > 1]


def count_combinations(rows: list[Row], names: list[str]) -> int:
    return len(set(map(itemgetter(*names), rows)))


def _grouped(rows: list[Row], names: list[str]) -> list[list[Row]]:
    groups: defaultdict[tuple[Any, ...], list[Row]] = defaultdict(list)
    for row in rows:
        groups[tuple(row[name] for name in names)].append(row)
    return list(groups.values())
