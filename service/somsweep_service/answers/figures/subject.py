"""The points that a figure shows: choosing them, splitting them into lines, and naming them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from somsweep_kernels.model import Output
from somsweep_kernels.models import all_models
from somsweep_service.answers.asking import sampled
from somsweep_service.answers.figures.conditions import matching
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.text import SWEEP, abridged, describe
from somsweep_service.answers.wording import counted
from somsweep_service.problems import Fault, Problem
from somsweep_storage.queries.statistics import Macro, Tables
from somsweep_storage.records import Sweep

T = TypeVar("T")
Row = dict[str, Any]

_POSITIVE_SHARE = 0.9
_MOST_NAMED = 12


class Source(NamedTuple):
    sweep: Sweep
    tables: Tables


class Subject:
    """A point is a row of its id, its swept parameters and, among several sweeps, its sweep."""

    def __init__(self, sources: Sequence[Source], request: FigureRequest) -> None:
        self.notes: list[str] = []
        """What the figure should own up to, such as points left out."""
        self._log, self._sweep = request.log, sources[0].sweep
        sweeps = [source.sweep for source in sources]
        self._sources = dict(zip(_names(sweeps), sources, strict=True))
        self._drawn = {name for sweep in sweeps for name in sampled(sweep)}
        swept = list(dict.fromkeys(name for sweep in sweeps for name in sweep.swept))
        self.swept = [SWEEP] * (len(sources) > 1) + swept
        self.points: list[Row] = []
        for name, source in self._sources.items():
            table = source.tables.points
            columns = {
                n: table[n] if n in table.column_names else pa.nulls(len(table)) for n in swept
            }
            columns |= {SWEEP: pa.repeat(name, len(table))} if name else {}
            self.points += pa.table({"point_id": table["point_id"]} | columns).to_pylist()
        if request.where:
            self.keep(matching(self.points, request.where, swept))
        self._free = varying(self.points, self.swept)
        for name in sorted(self._sources.keys() - {p.get(SWEEP, "") for p in self.points}):
            self.notes.append(f"Left out: {name}, which has no such point")

    def keep(self, points: Iterable[Row]) -> None:
        before, self.points = len(self.points), list(points)
        if len(self.points) == before:
            return
        for name, source in self._sources.items():
            source.tables.narrow([p["point_id"] for p in self.points if p.get(SWEEP, "") == name])

    def table(self, macro: Macro, **arguments: Any) -> list[Row]:
        """The macro's rows for each sweep in turn. Those about a point hold it as `_point`."""
        rows = []
        for name, source in self._sources.items():
            points = {p["point_id"]: p for p in self.points if p.get(SWEEP, "") == name}
            rows += (own := source.tables.table(macro, **arguments).to_pylist())
            for row in own:
                row[SWEEP] = name
                if "point_id" in row:
                    row["_point"] = points[row["point_id"]]
        return rows

    def estimates(self, y: str | None, statistic: str | None) -> list[Row]:
        """Each point that has runs, with the statistic of y under `_found`."""
        rows = self.table("_estimates", y=y, statistic=statistic)
        return [row["_point"] | {"_found": row} for row in rows if row["runs"]]

    def output(self, name: str | None) -> Output | None:
        model = all_models().get(self._sweep.model)
        return next((each for each in model.outputs if each.name == name), None) if model else None

    def words(self, name: str | None, statistic: str | None = None) -> str:
        """A parameter or an output, as the label of an axis."""
        output = self.output(name)
        unit = f", in {output.unit}" if output and output.unit else ""
        return f"{statistic or ''} {(name or '').replace('_', ' ')}{unit}".strip()

    def some(
        self, items: Sequence[T], most: int, noun: str, points: Callable[[T], Sequence[Row]]
    ) -> list[T]:
        """As many as can be told apart, from the first to the last. A note names the others."""
        if len(items) <= most:
            return list(items)
        kept = [place * (len(items) - 1) // (most - 1) for place in range(most)]
        lost = [points(item) for place, item in enumerate(items) if place not in kept]
        self.notes.append(
            f"Only {most} of {len(items):,} {noun} fit; choose others with where."
            f" Left out: {self._named(lost)}"
        )
        return [items[place] for place in kept]

    def leave_out(self, kept: list[Row], reason: str, among: list[Row] | None = None) -> None:
        """Own up to the points that are not among those kept."""
        if len(kept) < len(among := among or self.points):
            keys = set(map(key, kept))
            lost = [[point] for point in among if key(point) not in keys]
            self.notes.append(f"Left out, {reason}: {self._named(lost)}")

    def is_logarithmic(self, letter: str, values: Any, parameter: str | None = None) -> bool:
        """As asked, as the parameter is spaced, or if the values crowd at the low end."""
        values, spec = values[np.isfinite(values)], self._sweep.spec
        if not len(positive := values[values > 0]):
            return False
        axes = spec.get("grid") or {}
        for section in ("sample", "search"):
            axes = axes | (spec.get(section) or {}).get("params", {})
        spaced = isinstance(axes.get(parameter), dict) and axes[parameter].get("log")
        crowded = positive.max() > max(30 * positive.min(), 4 * np.median(positive))
        suits = (spaced or crowded) and len(positive) > _POSITIVE_SHARE * len(values)
        chosen = bool(letter in self._log if self._log else suits)
        if chosen and (lost := len(values) - len(positive)):
            self.notes.append(f"Below the logarithmic scale: {counted(lost, 'value')}")
        return chosen

    def split(self, rows: list[Row], axes: list[str]) -> tuple[list[list[Row]], list[str]]:
        """Groups in which only the axes vary, and the parameters that cannot help varying too."""
        groups, all_tied = [], []
        for own in grouped(rows, [SWEEP]) if len(self._sources) > 1 else [rows]:
            others = [name for name in varying(own, self.swept) if name not in axes]
            tied = [n for n in others if n in self._drawn or is_tied(own, n, axes)]
            groups += grouped(own, [name for name in others if name not in tied])
            all_tied += [name for name in tied if name not in all_tied]
        if all_tied:
            self.notes.append(f"Also varying: {', '.join(all_tied)}")
        return groups, all_tied

    def shared(self, group: Sequence[Row]) -> Row:
        """The values that the points share, of parameters in which other points may differ."""
        differing = varying(group, self._free)
        return {name: None if name in differing else group[0][name] for name in self._free}

    def labels(self, groups: Sequence[Sequence[Row]]) -> list[str]:
        """For each group, the values that its points share and that set it apart."""
        shared = [
            {name: value for name, value in self.shared(group).items() if value is not None}
            for group in groups
        ]
        usual = {}
        if len(groups) > 2 and max(map(len, shared)) > 2:
            counts = Counter(pair for each in shared for pair in each.items() if pair[0] != SWEEP)
            usual = dict(pair for pair, count in counts.items() if 2 * count > len(groups))
        if text := describe(usual, usual):
            self.notes.append(f"Unless stated: {text}")
        return [
            describe(each, [name for name in each if each[name] != usual.get(name)])
            or ("as stated above" if text else "")
            for each in shared
        ]

    def _named(self, groups: Sequence[Sequence[Row]]) -> str:
        labels = [describe(self.shared(group), self._free) for group in groups[:_MOST_NAMED]]
        return abridged(labels, len(groups))


def key(row: Row) -> tuple[str, str]:
    """Two sweeps may hold the same point."""
    return row.get(SWEEP, ""), row["point_id"]


def nothing_to_draw(y: str | None) -> Problem:
    fix = "Choose another output, or wait for more runs"
    return Problem(Fault("y", "Has no value to draw at these points", y, fix))


def varying(rows: Sequence[Row], names: Iterable[str]) -> list[str]:
    """A parameter that is unused at some points differs only through the option that says so."""
    return [name for name in names if _varies(rows, name)]


def _varies(rows: Sequence[Row], name: str) -> bool:
    values = (row[name] for row in rows if row[name] is not None)
    first = next(values, None)
    return any(value != first for value in values)


def count_combinations(rows: Sequence[Row], names: list[str]) -> int:
    return len(set(map(itemgetter(*names), rows))) if names else 1


def is_tied(rows: Sequence[Row], name: str, others: list[str]) -> bool:
    """Whether the others' values settle this parameter's."""
    return count_combinations(rows, [*others, name]) == count_combinations(rows, others)


def grouped(rows: Iterable[Row], names: Sequence[str]) -> list[list[Row]]:
    groups: defaultdict[Any, list[Row]] = defaultdict(list)
    values = itemgetter(*names) if names else lambda _: None
    for row in rows:
        groups[values(row)].append(row)
    return list(groups.values())


def _names(sweeps: list[Sweep]) -> list[str]:
    if len(sweeps) == 1:
        return [""]
    counts = Counter(sweep.name for sweep in sweeps)
    return [each.name if counts[each.name] == 1 else f"{each.name} ({each.id})" for each in sweeps]
