"""The answer to a sweep: a headline, warnings, and the tables and the figure behind them."""

from dataclasses import dataclass
from typing import Any

from somsweep_kernels.models import all_models
from somsweep_kernels.questions import Best, Question
from somsweep_service.answers import asking, findings, ordering_times
from somsweep_service.answers import warnings as doubts
from somsweep_service.answers.display import Table
from somsweep_service.answers.evidence import Evidence, Finding
from somsweep_service.answers.views import View, views
from somsweep_service.service import Service
from somsweep_storage.queries import statistics
from somsweep_storage.records import Layout, Sweep


@dataclass(frozen=True)
class BestPoint:
    point_id: str
    params: dict[str, Any]


@dataclass(frozen=True)
class Answer:
    headline: str
    warnings: list[str]
    tables: list[Table]
    figure: dict[str, Any] | None
    """The arguments of the figure; null until a run is stored."""
    best: BestPoint | None
    main_table: str
    """The one table that stands for the sweep where a format holds no more."""
    views: list[View]


def answer(service: Service, sweep: Sweep) -> Answer:
    layout = service.store.sweeps.layout(sweep)
    asked, warnings = asking.questions(sweep, layout), list(doubts.about_the_sweep(sweep))
    main, figure = "optima" if sweep.search else _main_table(asked, layout), None
    warnings += doubts.about_the_version(service.store, sweep)
    if not sweep.runs_done:
        found = Finding("There is no answer yet, because no run is stored.", [])
    else:
        with statistics.open_tables(service.store, sweep.id) as tables:
            evidence = Evidence(tables, sweep, layout)
            while not (first := findings.find(asked[0], evidence)):
                asked.pop(0)
            found = first
            warnings += [*doubts.about_the_runs(asked[0], evidence, found.best), *found.warnings]
        figure = found.figure or asking.figure_arguments(sweep, layout, asked[0])
    best = BestPoint(found.best.point_id, found.best.params) if found.best else None
    offered = views(sweep, layout, asked, found.tables)
    return Answer(found.headline, warnings, found.tables, figure, best, main, offered)


def _main_table(asked: list[Question], layout: Layout) -> str:
    if layout.model not in all_models():
        return "summary"
    if any(isinstance(question, Best) and question.against for question in asked):
        return "ranking"
    return "ordering-times" if ordering_times.apply_to(layout) else "summary"
