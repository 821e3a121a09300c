"""What an answer is made from, and what one question makes of it."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute

from somsweep_kernels.models import all_models
from somsweep_kernels.questions import Question
from somsweep_service.answers import display, ordering_times, views, wording
from somsweep_service.answers.display import Column, Table
from somsweep_storage.queries.statistics import Tables
from somsweep_storage.records import Layout, Sweep

ROWS_SHOWN = 60
MOST_LISTED = 5
"""How many settings a sentence names before it sums them up."""


class Estimate(NamedTuple):
    """One output at one point."""

    point_id: str
    params: dict[str, Any]
    """The swept ones."""
    runs: int
    censored: int
    mean: Any
    """None if a run has no value."""
    se: float | None
    median: float | None
    theory: float | None

    def __str__(self) -> str:
        return wording.measured(self.mean, self.se)


_STATISTICS = itemgetter(*Estimate._fields[2:])


@dataclass
class Finding:
    headline: str
    tables: list[Table]
    warnings: list[str] = field(default_factory=list)
    figure: dict[str, Any] | None = None
    """Where the usual one for the question will not do."""
    best: Estimate | None = None


class Evidence:
    """A sweep's runs as they stood at one moment."""

    def __init__(self, tables: Tables, sweep: Sweep, layout: Layout) -> None:
        self.tables, self.sweep, self.layout = tables, sweep, layout
        self._estimates: dict[str, list[Estimate]] = {}

    def estimates(self, output: str) -> list[Estimate]:
        """At every point that has runs, in the plan's order."""
        if output not in self._estimates:
            summary, swept = self._summary, self.sweep.swept
            rows = summary.filter(pyarrow.compute.equal(summary["metric"], output)).to_pylist()
            self._estimates[output] = [
                Estimate(row["point_id"], {name: row[name] for name in swept}, *_STATISTICS(row))
                for row in rows
                if row["runs"]
            ]
        return self._estimates[output]

    def means(self, output: str) -> list[Estimate]:
        return [each for each in self.estimates(output) if each.mean is not None]

    @cached_property
    def points(self) -> dict[str, dict[str, Any]]:
        """The swept parameters of every planned point."""
        rows = self.tables.points.select(["point_id", *self.sweep.swept]).to_pylist()
        return {row.pop("point_id"): row for row in rows}

    def params_of(self, estimate: Estimate) -> Any:
        """Return a point's parameters as the installed model takes them, without their dataset."""
        fixed = self._first_point | self.points[estimate.point_id]
        kind = all_models()[self.sweep.model].params
        given = {name: fixed.get(name) for name in kind.model_fields}
        # They were checked when the sweep was submitted, perhaps by a release that allowed more.
        return kind.model_construct(**{k: value for k, value in given.items() if value is not None})

    def label(self, estimate: Estimate) -> str:
        """The values that tell a point from the others."""
        return wording.setting({name: estimate.params[name] for name in self._varied})

    def mean_of(self, question: Question) -> str:
        """The output in a sentence, after "the". The noun of a boolean names a share."""
        is_share = self.layout.outputs[question.output] == "boolean"
        return question.noun if is_share else f"mean {question.noun}"

    def unit(self, question: Question) -> str:
        """What follows a value of the output, with its space."""
        model = all_models().get(self.sweep.model)
        outputs = model.outputs if model else ()
        return "".join(
            f" {out.unit}" for out in outputs if out.name == question.output and out.unit
        )

    def table(
        self, name: str, title: str, leave_out: Collection[str] = (), **arguments: Any
    ) -> Table:
        """The first rows of a statistic, with only the parameters that tell them apart."""
        found = self.tables.stream(
            views.SOURCES[name].macro, ROWS_SHOWN + 1, **arguments
        ).read_all()
        rows = found.slice(0, ROWS_SHOWN).to_pylist()
        shown = display.statistics(rows, self.sweep, self.layout, [*leave_out, *self._idle])
        return display.table(name, title, arguments, shown, rows, found.num_rows > ROWS_SHOWN)

    def means_table(self, question: Question) -> Table:
        """A row per point, with the question's output and those beside it."""
        if question.output == ordering_times.OUTPUT and not question.beside:
            title = "Ordering time, with the standard error of its mean"
            return self.table("ordering-times", title, ["median_low"])
        outputs = [y for y in (question.output, *question.beside) if y not in self.layout.axes]
        every = self.estimates(outputs[0])
        rows = [{"point_id": e.point_id, **e.params, "runs": e.runs} for e in every[:ROWS_SHOWN]]
        title, idle = "Means, with their standard errors", self._idle
        if len({row["runs"] for row in rows}) == 1:
            title = (
                f"Means of {wording.counted(rows[0]['runs'], 'run')}, with their standard errors"
            )
            idle = [*idle, "runs"]
        shown = display.statistics(rows, self.sweep, self.layout, idle)
        for output in outputs:
            shown += self.columns(output, rows, with_theory=output == question.output)
        return display.table("summary", title, {}, shown, rows, len(every) > ROWS_SHOWN)

    def columns(
        self, output: str, rows: list[display.Row], with_theory: bool = False
    ) -> display.Shown:
        """An output's mean at the points of these rows, which gain its value."""
        at = {each.point_id: each for each in self.estimates(output)}
        found = [at.get(row["point_id"]) for row in rows]
        for row, each in zip(rows, found, strict=True):
            row.setdefault(output, each and each.mean)
        shown = [(Column(output, True), [str(each or "-") for each in found])]
        theory = [each and each.theory for each in found]
        if with_theory and any(value is not None for value in theory):
            shown.append((Column("theory", True), [wording.number(value, 4) for value in theory]))
        return shown

    @cached_property
    def _summary(self) -> pa.Table:
        names = ["point_id", *self.sweep.swept, "metric", *Estimate._fields[2:]]
        return self.tables.table("summary").select(names)

    @cached_property
    def _first_point(self) -> dict[str, Any]:
        return dict(self.tables.points.slice(0, 1).to_pylist()[0])

    @property
    def _idle(self) -> list[str]:
        return [name for name in self.sweep.swept if name not in self._varied]

    @cached_property
    def _varied(self) -> list[str]:
        return wording.varied(list(self.points.values()))
