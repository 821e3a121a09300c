"""The answer to a sweep: a headline, warnings, and the tables and the figure behind them."""

from dataclasses import dataclass
from typing import Any

from somsweep_kernels.models import all_models
from somsweep_kernels.questions import Best, Question
from somsweep_service.answers import asking, findings, ordering_times
from somsweep_service.answers.display import Table
from somsweep_service.answers.evidence import Evidence, Finding
from somsweep_service.answers.views import View, views
from somsweep_service.answers.warnings import about_the_runs, about_the_sweep, about_the_version
from somsweep_service.service import Service
from somsweep_storage.queries import statistics
from somsweep_storage.records import Layout, Sweep


@dataclass(frozen=True)
class BestPoint:
    """The point that the answer names as the best, with its swept parameters."""

    point_id: str
    params: dict[str, Any]


@dataclass(frozen=True)
class Answer:
    """What a sweep's stored runs say, in a sentence, with warnings, tables and a figure."""

    headline: str
    warnings: list[str]
    tables: list[Table]
    figure: dict[str, Any] | None
    """The arguments of the figure; null until a run is stored."""
    best: BestPoint | None
    main_table: str
    """The table to export in formats that can hold only one, such as CSV."""
    views: list[View]


def answer(service: Service, sweep: Sweep) -> Answer:
    """Answer the first of the sweep's questions that its stored runs can answer."""
    layout = service.store.sweeps.layout(sweep)
    questions = asking.questions(sweep, layout)
    main_table = "optima" if sweep.search else _main_table(questions, layout)
    warnings = [*about_the_sweep(sweep), *about_the_version(service.store, sweep)]
    figure = None
    if not sweep.runs_done:
        finding = Finding("There is no answer yet, because no run is stored.", [])
    else:
        with statistics.open_tables(service.store, sweep.id) as tables:
            evidence = Evidence(tables, sweep, layout)
            # This ends, since the last question applies to every sweep.
            while True:
                attempt = findings.find(questions[0], evidence)
                if attempt:
                    break
                questions.pop(0)
            finding = attempt
            warnings += about_the_runs(questions[0], evidence, finding.best)
            warnings += finding.warnings
        figure = finding.figure or asking.figure_arguments(sweep, layout, questions[0])
    best = BestPoint(finding.best.point_id, finding.best.params) if finding.best else None
    offered = views(sweep, layout, questions, finding.tables)
    return Answer(finding.headline, warnings, finding.tables, figure, best, main_table, offered)


def _main_table(asked: list[Question], layout: Layout) -> str:
    if layout.model not in all_models():
        return "summary"
    if any(isinstance(question, Best) and question.against for question in asked):
        return "ranking"
    return "ordering-times" if ordering_times.apply_to(layout) else "summary"
