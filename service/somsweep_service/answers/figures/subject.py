"""The points that a figure shows: choosing them, splitting them into lines, and naming them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from somsweep_kernels.model import Output
from somsweep_kernels.models import all_models
from somsweep_service.answers.asking import sampled
from somsweep_service.answers.figures.conditions import matching
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.rows import (
    Groups,
    Row,
    combinations,
    first,
    is_tied,
    stacked,
    varying,
)
from somsweep_service.answers.figures.text import SWEEP, abridged, describe
from somsweep_service.answers.wording import counted
from somsweep_service.problems import Fault, Problem
from somsweep_storage.queries.statistics import Macro, Tables
from somsweep_storage.records import Sweep

KEY = "_key"
"""Tells the points apart even where two sweeps hold the same one."""

_POSITIVE_SHARE = 0.9
_MOST_NAMED = 12


class Source(NamedTuple):
    sweep: Sweep
    tables: Tables


class Subject:
    """A point is a row of its id, its swept parameters, its sweep and its key."""

    def __init__(self, sources: Sequence[Source], request: FigureRequest) -> None:
        self.notes: list[str] = []
        """What the figure should own up to, such as points left out."""
        self._log, self._sweep = request.log, sources[0].sweep
        sweeps = [source.sweep for source in sources]
        self._sources = dict(zip(_names(sweeps), sources, strict=True))
        self._drawn = {name for sweep in sweeps for name in sampled(sweep)}
        swept = list(dict.fromkeys(name for sweep in sweeps for name in sweep.swept))
        self.swept = [SWEEP] * (len(sources) > 1) + swept
        points = stacked(
            _points_of(name, source.tables.points, swept) for name, source in self._sources.items()
        )
        self.points = points.append_column(KEY, [np.arange(len(points))])
        if request.where:
            self.keep(matching(self.points, request.where, swept))
        self._free = varying(self.points, self.swept)
        for name in sorted(self._sources.keys() - pc.unique(self.points[SWEEP]).to_pylist()):
            self.notes.append(f"Left out: {name}, which has no such point")

    def keep(self, rows: pa.Table) -> None:
        """From now on, act as if there were only these rows' points."""
        before, self.points = self.points, among(self.points, rows)
        if len(self.points) < len(before):
            for points, tables in self._by_sweep():
                tables.narrow(points["point_id"])

    def table(self, macro: Macro, **arguments: Any) -> pa.Table:
        """For a macro about points: each row's point, and its own columns after an underscore."""
        parts = []
        for points, tables in self._by_sweep():
            rows = tables.table(macro, **arguments)
            # A statistic that is named like one of the model's parameters has got a suffix.
            own = {f"_{name.removesuffix('_1')}": rows[name] for name in rows.column_names}
            if not own.pop("_point_id").equals(points["point_id"]):
                points = points.take(pc.index_in(rows["point_id"], points["point_id"]))
            parts.append(pa.table(own | {name: points[name] for name in points.column_names}))
        return stacked(parts)

    def rows(self, macro: Macro, **arguments: Any) -> list[Row]:
        """For a macro about lines: its rows, each with its sweep."""
        return [
            row | {SWEEP: name}
            for name, source in self._sources.items()
            for row in source.tables.table(macro, **arguments).to_pylist()
        ]

    def estimates(self, y: str | None, statistic: str | None) -> pa.Table:
        """Of each point that has runs."""
        rows = self.table("_estimates", y=y, statistic=statistic)
        return rows.filter(pc.greater(rows["_runs"], 0))

    def output(self, name: str | None) -> Output | None:
        model = all_models().get(self._sweep.model)
        return next((each for each in model.outputs if each.name == name), None) if model else None

    def words(self, name: str | None, statistic: str | None = None) -> str:
        """A parameter or an output, as the label of an axis."""
        output = self.output(name)
        unit = f", in {output.unit}" if output and output.unit else ""
        return f"{statistic or ''} {(name or '').replace('_', ' ')}{unit}".strip()

    def some(self, groups: Groups | list[pa.Table], most: int, noun: str) -> list[pa.Table]:
        """As many as can be told apart, from the first to the last. A note names the others."""
        if len(groups) <= most:
            return list(groups)
        kept = [place * (len(groups) - 1) // (most - 1) for place in range(most)]
        lost = (groups[place] for place in range(len(groups)) if place not in kept)
        self.notes.append(
            f"Only {most} of {len(groups):,} {noun} fit; choose others with where."
            f" Left out: {self._named(lost, len(groups) - most)}"
        )
        return [groups[place] for place in kept]

    def leave_out(self, kept: pa.Table, reason: str, points: pa.Table | None = None) -> None:
        """Own up to the points that are not among those kept."""
        if len(kept) < len(points := points or self.points):
            lost = points.filter(~np.isin(points[KEY], kept[KEY]))
            self.notes.append(f"Left out, {reason}: {self._named(singly(lost), len(lost))}")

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

    def split(self, rows: pa.Table, axes: list[str]) -> tuple[Groups, list[str]]:
        """Groups in which only the axes vary, and the parameters that cannot help varying too."""
        parts, all_tied = [], []
        for own in Groups(rows, [SWEEP]):
            others = [name for name in varying(own, self.swept) if name not in axes]
            tied = [n for n in others if n in self._drawn or is_tied(own, n, axes)]
            numbers = combinations(own, [name for name in others if name not in tied])
            parts.append(own.append_column("_group", [numbers]))
            all_tied += [name for name in tied if name not in all_tied]
        if all_tied:
            self.notes.append(f"Also varying: {', '.join(all_tied)}")
        return Groups(stacked(parts), [SWEEP, "_group"]), all_tied

    def shared(self, group: pa.Table) -> Row:
        """The values that the points share, of parameters in which other points may differ."""
        differing, point = varying(group, self._free), first(group)
        return {name: None if name in differing else point[name] for name in self._free}

    def labels(self, groups: Sequence[pa.Table]) -> list[str]:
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

    def _named(self, groups: Iterator[pa.Table], count: int) -> str:
        labels = [describe(self.shared(group), self._free) for group in islice(groups, _MOST_NAMED)]
        return abridged(labels, count)

    def _by_sweep(self) -> Iterator[tuple[pa.Table, Tables]]:
        for name, source in self._sources.items():
            yield self.points.filter(pc.equal(self.points[SWEEP], name)), source.tables


def among(points: pa.Table, rows: pa.Table) -> pa.Table:
    """Those that some of the rows are about."""
    return points.filter(np.isin(points[KEY], rows[KEY]))


def by_point(rows: pa.Table) -> dict[int, pa.Table]:
    return {first(own)[KEY]: own for own in Groups(rows, [KEY])}


def singly(points: pa.Table) -> Iterator[pa.Table]:
    return (points[place : place + 1] for place in range(len(points)))


def nothing_to_draw(y: str | None) -> Problem:
    fix = "Choose another output, or wait for more runs"
    return Problem(Fault("y", "Has no value to draw at these points", y, fix))


def _points_of(sweep: str, points: pa.Table, swept: list[str]) -> pa.Table:
    columns = {n: points[n] if n in points.column_names else pa.nulls(len(points)) for n in swept}
    return pa.table(
        {"point_id": points["point_id"], **columns, SWEEP: pa.repeat(sweep, len(points))}
    )


def _names(sweeps: list[Sweep]) -> list[str]:
    if len(sweeps) == 1:
        return [""]
    counts = Counter(sweep.name for sweep in sweeps)
    return [each.name if counts[each.name] == 1 else f"{each.name} ({each.id})" for each in sweeps]
