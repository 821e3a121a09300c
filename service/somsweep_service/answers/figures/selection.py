"""The points that a figure shows: choosing them, splitting them into lines, and naming them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from somsweep_kernels.drawing.data import SWEEP, Row
from somsweep_kernels.model import Output
from somsweep_kernels.models import all_models
from somsweep_service.answers.asking import sampled
from somsweep_service.answers.figures.arguments import FigureArguments
from somsweep_service.answers.figures.conditions import matching
from somsweep_service.answers.figures.labels import abridged, describe
from somsweep_service.answers.figures.rows import (
    Groups,
    combinations,
    first,
    is_tied,
    stacked,
    varying,
)
from somsweep_service.answers.wording import counted
from somsweep_service.problems import Fault, Problem
from somsweep_storage.queries.statistics import Macro, Tables
from somsweep_storage.records import Sweep

KEY = "_key"
"""Tells the points apart even where two sweeps hold the same one."""

_POSITIVE_SHARE = 0.9
_MOST_NAMED = 12


class OpenSweep(NamedTuple):
    """A sweep, with a snapshot of its runs to query."""

    sweep: Sweep
    tables: Tables


class Selection:
    """The points that a figure shows, from one sweep or several, and their statistics.

    `points` has a row for each: its id, its swept parameters, its sweep and its key.
    """

    def __init__(self, sources: Sequence[OpenSweep], request: FigureArguments) -> None:
        self.notes: list[str] = []
        """Remarks to put above the figure, such as which points it leaves out."""
        self._log = request.log
        self._sweep = sources[0].sweep
        sweeps = [source.sweep for source in sources]
        self._sources = dict(zip(_sweep_labels(sweeps), sources, strict=True))
        self._sampled: set[str] = set()
        swept: list[str] = []
        for sweep in sweeps:
            self._sampled.update(sampled(sweep))
            swept += [name for name in sweep.swept if name not in swept]
        self.swept = [SWEEP, *swept] if len(sources) > 1 else swept
        points = stacked(
            _points_of(name, source.tables.points, swept) for name, source in self._sources.items()
        )
        self.points = points.append_column(KEY, [np.arange(len(points))])
        if request.where:
            self.keep(matching(self.points, request.where, swept))
        self._varying = varying(self.points, self.swept)
        for name in sorted(self._sources.keys() - pc.unique(self.points[SWEEP]).to_pylist()):
            self.notes.append(f"Left out: {name}, which has no such point")

    def keep(self, rows: pa.Table) -> None:
        """Narrow the selection, and all later queries, to these rows' points."""
        before = self.points
        self.points = among(before, rows)
        if len(self.points) < len(before):
            for points, tables in self._by_sweep():
                tables.narrow(points["point_id"])

    def table(self, macro: Macro, **arguments: Any) -> pa.Table:
        """Run a SQL macro whose rows are about points.

        Return the macro's columns, each after an underscore, with the columns of each row's point.
        """
        parts = []
        for points, tables in self._by_sweep():
            rows = tables.table(macro, **arguments)
            # A statistic that is named like one of the model's parameters has got a suffix.
            columns = {f"_{name.removesuffix('_1')}": rows[name] for name in rows.column_names}
            if not columns.pop("_point_id").equals(points["point_id"]):
                points = points.take(pc.index_in(rows["point_id"], points["point_id"]))
            parts.append(pa.table(columns | {name: points[name] for name in points.column_names}))
        return stacked(parts)

    def rows(self, macro: Macro, **arguments: Any) -> list[Row]:
        """Run a SQL macro whose rows are about lines, and return them, each with its sweep."""
        rows: list[Row] = []
        for name, source in self._sources.items():
            table = source.tables.table(macro, **arguments)
            rows += [row | {SWEEP: name} for row in table.to_pylist()]
        return rows

    def estimates(self, y: str | None, statistic: str | None) -> pa.Table:
        """Return the mean or median of y, with its errors, for each point that has runs."""
        rows = self.table("_estimates", y=y, statistic=statistic)
        return rows.filter(pc.greater(rows["_runs"], 0))

    def output(self, name: str | None) -> Output | None:
        """Return the first sweep's model's declaration of an output, if it has one."""
        model = all_models().get(self._sweep.model)
        outputs = model.outputs if model else ()
        return next((output for output in outputs if output.name == name), None)

    def axis_label(self, name: str | None, statistic: str | None = None) -> str:
        """Return the label of an axis that shows this parameter or output."""
        output = self.output(name)
        unit = f", in {output.unit}" if output and output.unit else ""
        return f"{statistic or ''} {(name or '').replace('_', ' ')}{unit}".strip()

    def at_most(self, groups: Groups | list[pa.Table], most: int, noun: str) -> list[pa.Table]:
        """Return up to `most` evenly spaced groups, and name the others in a note."""
        if len(groups) <= most:
            return list(groups)
        kept = [index * (len(groups) - 1) // (most - 1) for index in range(most)]
        left_out = (groups[index] for index in range(len(groups)) if index not in kept)
        self.notes.append(
            f"Only {most} of {len(groups):,} {noun} fit; choose others with where."
            f" Left out: {self._list_labels(left_out, len(groups) - most)}"
        )
        return [groups[index] for index in kept]

    def note_left_out(self, kept: pa.Table, reason: str, points: pa.Table | None = None) -> None:
        """Name in a note those of the points, by default of all, that are not in `kept`."""
        points = points or self.points
        if len(kept) < len(points):
            left_out = points.filter(~np.isin(points[KEY], kept[KEY]))
            self.notes.append(
                f"Left out, {reason}: {self._list_labels(singly(left_out), len(left_out))}"
            )

    def is_logarithmic(self, letter: str, values: Any, parameter: str | None = None) -> bool:
        """Tell whether an axis is logarithmic, and note the values that it then cannot show.

        Unless the user has chosen, it is if the spec spaces the parameter so, or if the values
        crowd at the low end.
        """
        values = values[np.isfinite(values)]
        spec = self._sweep.spec
        positive = values[values > 0]
        if not len(positive):
            return False
        axes = spec.get("grid") or {}
        for section in ("sample", "search"):
            axes = axes | (spec.get(section) or {}).get("params", {})
        spaced = isinstance(axes.get(parameter), dict) and axes[parameter].get("log")
        crowded = positive.max() > max(30 * positive.min(), 4 * np.median(positive))
        suits = (spaced or crowded) and len(positive) > _POSITIVE_SHARE * len(values)
        is_logarithmic = bool(letter in self._log if self._log else suits)
        left_out = len(values) - len(positive)
        if is_logarithmic and left_out:
            self.notes.append(f"Below the logarithmic scale: {counted(left_out, 'value')}")
        return is_logarithmic

    def split(self, rows: pa.Table, axes: list[str]) -> tuple[Groups, list[str]]:
        """Return groups in which only the axes vary, and the parameters tied to the axes."""
        parts = []
        all_tied = []
        for of_sweep in Groups(rows, [SWEEP]):
            others = [name for name in varying(of_sweep, self.swept) if name not in axes]
            tied = [
                name for name in others if name in self._sampled or is_tied(of_sweep, name, axes)
            ]
            numbers = combinations(of_sweep, [name for name in others if name not in tied])
            parts.append(of_sweep.append_column("_group", [numbers]))
            all_tied += [name for name in tied if name not in all_tied]
        if all_tied:
            self.notes.append(f"Also varying: {', '.join(all_tied)}")
        return Groups(stacked(parts), [SWEEP, "_group"]), all_tied

    def shared(self, group: pa.Table) -> Row:
        """Return the group's value of each parameter that varies in the figure; None if mixed."""
        differing = varying(group, self._varying)
        point = first(group)
        return {name: None if name in differing else point[name] for name in self._varying}

    def labels(self, groups: Sequence[pa.Table]) -> list[str]:
        """Label each group by the values that set it apart. Those that most share go in a note."""
        shared = []
        for group in groups:
            values = self.shared(group)
            shared.append({name: value for name, value in values.items() if value is not None})
        usual = {}
        if len(groups) > 2 and max(map(len, shared)) > 2:
            counts = Counter[tuple[str, Any]]()
            for values in shared:
                counts.update(pair for pair in values.items() if pair[0] != SWEEP)
            usual = dict(pair for pair, count in counts.items() if 2 * count > len(groups))
        text = describe(usual, usual)
        if text:
            self.notes.append(f"Unless stated: {text}")
        labels = []
        for values in shared:
            unusual = [name for name in values if values[name] != usual.get(name)]
            labels.append(describe(values, unusual) or ("as stated above" if text else ""))
        return labels

    def _list_labels(self, groups: Iterator[pa.Table], count: int) -> str:
        labels = [
            describe(self.shared(group), self._varying) for group in islice(groups, _MOST_NAMED)
        ]
        return abridged(labels, count)

    def _by_sweep(self) -> Iterator[tuple[pa.Table, Tables]]:
        for name, source in self._sources.items():
            yield self.points.filter(pc.equal(self.points[SWEEP], name)), source.tables


def among(points: pa.Table, rows: pa.Table) -> pa.Table:
    """Return the points that any of the rows is about."""
    return points.filter(np.isin(points[KEY], rows[KEY]))


def by_point(rows: pa.Table) -> dict[int, pa.Table]:
    """Group the rows by their point's key."""
    return {first(group)[KEY]: group for group in Groups(rows, [KEY])}


def singly(points: pa.Table) -> Iterator[pa.Table]:
    """Yield each row as a table of its own."""
    return (points[index : index + 1] for index in range(len(points)))


def nothing_to_draw(y: str | None) -> Problem:
    fix = "Choose another output, or wait for more runs"
    return Problem(Fault("y", "Has no value to draw at these points", y, fix))


def _points_of(sweep: str, points: pa.Table, swept: list[str]) -> pa.Table:
    columns = {
        name: points[name] if name in points.column_names else pa.nulls(len(points))
        for name in swept
    }
    return pa.table(
        {"point_id": points["point_id"], **columns, SWEEP: pa.repeat(sweep, len(points))}
    )


def _sweep_labels(sweeps: list[Sweep]) -> list[str]:
    """Return distinct names for the sweeps. A lone sweep needs none."""
    if len(sweeps) == 1:
        return [""]
    counts = Counter(sweep.name for sweep in sweeps)
    return [
        sweep.name if counts[sweep.name] == 1 else f"{sweep.name} ({sweep.id})" for sweep in sweeps
    ]
