"""The statistics that answers are made from (Evidence), and one question's result (Finding)."""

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
    """The statistics of one output at one point."""

    point_id: str
    params: dict[str, Any]
    """The swept parameters."""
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
    """The answer to one question."""

    headline: str
    tables: list[Table]
    warnings: list[str] = field(default_factory=list)
    figure: dict[str, Any] | None = None
    """The figure's arguments, if the question's usual figure will not do."""
    best: Estimate | None = None


class Evidence:
    """Cached statistics of a sweep's runs, as they stood at one moment."""

    def __init__(self, tables: Tables, sweep: Sweep, layout: Layout) -> None:
        self.tables = tables
        self.sweep = sweep
        self.layout = layout
        self._estimates: dict[str, list[Estimate]] = {}

    def estimates(self, output: str) -> list[Estimate]:
        """Return an output's estimate at every point that has runs, in the plan's order."""
        if output not in self._estimates:
            summary = self._summary
            swept = self.sweep.swept
            rows = summary.filter(pyarrow.compute.equal(summary["metric"], output)).to_pylist()
            self._estimates[output] = [
                Estimate(row["point_id"], {name: row[name] for name in swept}, *_STATISTICS(row))
                for row in rows
                if row["runs"]
            ]
        return self._estimates[output]

    def means(self, output: str) -> list[Estimate]:
        """Return the estimates that have a mean, which leaves out the censored points."""
        return [estimate for estimate in self.estimates(output) if estimate.mean is not None]

    @cached_property
    def points(self) -> dict[str, dict[str, Any]]:
        """The swept parameters of every planned point, by its id."""
        rows = self.tables.points.select(["point_id", *self.sweep.swept]).to_pylist()
        return {row.pop("point_id"): row for row in rows}

    def params_of(self, estimate: Estimate) -> Any:
        """Return a point's parameters as the installed model takes them, without their dataset."""
        point = self._first_point | self.points[estimate.point_id]
        params_class = all_models()[self.sweep.model].params
        given = {
            name: point[name] for name in params_class.model_fields if point.get(name) is not None
        }
        # They were checked when the sweep was submitted, perhaps by a release that allowed more.
        return params_class.model_construct(**given)

    def label(self, estimate: Estimate) -> str:
        """Return the values that tell a point from the others, such as "rows = 4"."""
        return wording.setting({name: estimate.params[name] for name in self._varied})

    def mean_of(self, question: Question) -> str:
        """Return the output's name for a sentence, after "the". That of a boolean is a share."""
        is_share = self.layout.outputs[question.output] == "boolean"
        return question.noun if is_share else f"mean {question.noun}"

    def unit(self, question: Question) -> str:
        """Return the output's unit with a space before it, or "" if it has none."""
        model = all_models().get(self.sweep.model)
        outputs = model.outputs if model else ()
        return "".join(
            f" {out.unit}" for out in outputs if out.name == question.output and out.unit
        )

    def table(
        self, name: str, title: str, leave_out: Collection[str] = (), **arguments: Any
    ) -> Table:
        """Return the first rows of a statistic, with only the parameters that tell them apart."""
        macro = views.TABLES[name].macro
        result = self.tables.stream(macro, ROWS_SHOWN + 1, **arguments).read_all()
        rows = result.slice(0, ROWS_SHOWN).to_pylist()
        shown = display.statistics(rows, self.sweep, self.layout, [*leave_out, *self._constant])
        return display.table(name, title, arguments, shown, rows, result.num_rows > ROWS_SHOWN)

    def means_table(self, question: Question) -> Table:
        """Return a row per point, with the means of the question's output and those beside it."""
        if question.output == ordering_times.OUTPUT and not question.beside:
            title = "Ordering time, with the standard error of its mean"
            return self.table("ordering-times", title, ["median_low"])
        outputs = [y for y in (question.output, *question.beside) if y not in self.layout.axes]
        estimates = self.estimates(outputs[0])
        rows = [
            {"point_id": estimate.point_id, **estimate.params, "runs": estimate.runs}
            for estimate in estimates[:ROWS_SHOWN]
        ]
        title = "Means, with their standard errors"
        leave_out = self._constant
        if len({row["runs"] for row in rows}) == 1:
            runs = wording.counted(rows[0]["runs"], "run")
            title = f"Means of {runs}, with their standard errors"
            leave_out = [*leave_out, "runs"]
        shown = display.statistics(rows, self.sweep, self.layout, leave_out)
        for output in outputs:
            shown += self.columns(output, rows, with_theory=output == question.output)
        return display.table("summary", title, {}, shown, rows, len(estimates) > ROWS_SHOWN)

    def columns(
        self, output: str, rows: list[display.Row], with_theory: bool = False
    ) -> display.Shown:
        """Format an output's mean at the points of these rows, and add its value to each row."""
        by_point = {estimate.point_id: estimate for estimate in self.estimates(output)}
        texts = []
        theory: list[float | None] = []
        for row in rows:
            estimate = by_point.get(row["point_id"])
            row.setdefault(output, estimate.mean if estimate else None)
            texts.append(str(estimate) if estimate else "-")
            theory.append(estimate.theory if estimate else None)
        shown = [(Column(output, True), texts)]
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
    def _constant(self) -> list[str]:
        """The swept parameters that nevertheless have only one value."""
        return [name for name in self.sweep.swept if name not in self._varied]

    @cached_property
    def _varied(self) -> list[str]:
        return wording.varied(list(self.points.values()))
