"""Which kinds of figure a sweep has, and what can go on their axes."""

from typing import TYPE_CHECKING, Literal

from somsweep_service.answers.asking import figure_arguments
from somsweep_service.answers.figures.chart import RunChart
from somsweep_service.answers.figures.charts import all_charts
from somsweep_service.answers.figures.variables import Choices, StoredValues, Variables
from somsweep_service.problems import Problem
from somsweep_service.service import Service
from somsweep_storage.queries.statistics import Tables, open_tables
from somsweep_storage.records import Layout, Sweep

if TYPE_CHECKING:
    Kind = str
else:
    Kind = Literal[*all_charts()]


def on_offer(service: Service, sweep: Sweep) -> dict[Kind, Choices]:
    """Return the figures that can be drawn now or, before a run is stored, that may be later."""
    layout = service.store.sweeps.layout(sweep)
    kinds = possible(sweep, layout)
    try:
        service.refuse_if_outdated(sweep)
    except Problem:  # Its runs cannot be computed again.
        charts = all_charts()
        kinds = {kind: kinds[kind] for kind in kinds if not isinstance(charts[kind], RunChart)}
    if not sweep.runs_done:
        return kinds
    with open_tables(service.store, sweep.id) as tables:
        return offered(kinds, sweep, layout, tables)


def possible(sweep: Sweep, layout: Layout) -> dict[Kind, Choices]:
    """Return the figures that the model and the spec allow. What the model asks for is first."""
    variables = Variables(sweep, layout)
    asked = figure_arguments(sweep, layout)
    charts = all_charts()
    kinds = {}
    for kind in _put_first(asked.get("kind"), list(charts)):
        choices = charts[kind].choices(variables)
        if choices is not None:
            kinds[kind] = {axis: _put_first(asked.get(axis), choices[axis]) for axis in choices}
    return kinds


def offered(
    kinds: dict[Kind, Choices], sweep: Sweep, layout: Layout, tables: Tables
) -> dict[Kind, Choices]:
    """Return those kinds and choices for which the stored runs have something to draw."""
    stored = StoredValues(sweep, layout, tables)
    drawable = {}
    for kind, choices in kinds.items():
        narrowed = all_charts()[kind].narrow(choices, stored)
        if narrowed.get("y") != [] and narrowed.get("x2") != []:
            drawable[kind] = narrowed
    return drawable


def _put_first(favourite: str | None, names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: name != favourite)
