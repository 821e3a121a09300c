"""The tables that suit a sweep, with the choices for their arguments."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from somsweep_kernels.questions import Best, Question, Threshold
from somsweep_service.answers import asking, display, ordering_times
from somsweep_service.models import metrics
from somsweep_service.problems import Fault, Problem, suggestion
from somsweep_service.service import Service
from somsweep_storage.queries import statistics
from somsweep_storage.queries.statistics import Macro
from somsweep_storage.records import Layout, Sweep


class TableDefinition(NamedTuple):
    """A table's title, the SQL macro that computes it, and the arguments that it takes."""

    label: str
    macro: Macro
    arguments: tuple[str, ...] = ()


_FIT = ("x", "y", "statistic", "x_min", "x_max", "along")
TABLES = {
    "ordering-times": TableDefinition("Ordering times", "ordering_times"),
    "summary": TableDefinition("Summary", "summary"),
    "exponents": TableDefinition("Exponents", "exponents", (*_FIT, "toward")),
    "comparison": TableDefinition("Comparison", "compare_exponents", (*_FIT, "toward", "other")),
    "local-slopes": TableDefinition("Local slopes", "local_slopes", _FIT),
    "ranking": TableDefinition("Ranking", "ranking", ("y", "against", "maximize")),
    "optima": TableDefinition("Optima", "optima", ("y", "vary", "maximize")),
    "series": TableDefinition("Series", "series", ("y",)),
    "critical-points": TableDefinition(
        "Critical points", "critical_points", ("x", "y", "x_min", "x_max")
    ),
    "runs": TableDefinition("Runs", "sweep_runs"),
}
"""The tables, by the name of the route that returns each in full."""


@dataclass(frozen=True)
class View:
    """A table that suits a sweep, with the choices for its arguments."""

    name: str
    label: str
    choices: dict[str, list[str]]
    """The values that each argument can have, the default first."""


def views(
    sweep: Sweep, layout: Layout, asked: list[Question], leading: list[display.Table]
) -> list[View]:
    """Return the tables to offer for a sweep.

    `asked` starts with the question that was answered. `leading` are the answer's own tables,
    which come first and whose arguments become the defaults.
    """
    answered = asked[0]
    ys = [y for y in (answered.output, *metrics(layout)) if y not in layout.axes]
    xs = asking.swept_numbers(sweep, layout)
    fit = {"x": xs, "y": ys, "statistic": ["mean", "median"]} if xs else None
    if answered.output in layout.axes and not isinstance(answered, Threshold):
        fit = {"x": [layout.axes[answered.output]], "y": [answered.output]}
    maximize = isinstance(answered, Best) and answered.maximize
    goal = {"y": ys, "maximize": [str(maximize).lower(), "false", "true"]}
    thresholds = [question for question in asked if isinstance(question, Threshold)]

    offered: dict[str, dict[str, list[str]]] = {}
    if ordering_times.apply_to(layout) and _is_about_ordering_time(layout, ys):
        offered["ordering-times"] = {}
    offered["summary"] = {}
    if fit:
        offered["exponents"] = fit | {"toward": ["large", "small"]}
        offered["local-slopes"] = fit
    if sweep.points > 1:
        offered["ranking"] = goal | {"against": ys[1:] + ys}
    if sweep.swept:
        offered["optima"] = goal
    if layout.axes:
        offered["series"] = {"y": list(layout.axes)}
    if thresholds:
        offered["critical-points"] = {"x": [thresholds[0].parameter], "y": [thresholds[0].output]}
    offered["runs"] = {}

    used = {table.name: table.arguments for table in leading}
    return [
        View(name, TABLES[name].label, _defaults_first(offered[name], used.get(name, {})))
        for name in dict.fromkeys([*used, *offered])
        if name in offered
    ]


def page(
    service: Service, sweep: Sweep, name: str, limit: int | None, offset: int, given: dict[str, Any]
) -> display.Table:
    """Return some rows of one table, ready to display. `given` are the table's arguments."""
    if name not in TABLES:
        raise Problem(Fault("table", "Unknown table", name, suggestion(name, TABLES)))
    label, macro, accepted = TABLES[name]
    for argument in given.keys() - set(accepted):
        raise Problem(Fault(argument, f"Has no effect on the table {name}", fix="Remove it"))
    other = service.find(given.get("other", sweep.id)).id if "other" in accepted else None
    points = limit and statistics.points_needed(macro, sweep, offset + limit + 1)
    with statistics.open_tables(service.store, sweep.id, points, other) as tables:
        arguments = given | {"other": other}
        result = tables.stream(macro, limit and limit + 1, offset, **arguments).read_all()
    rows = result.slice(0, limit).to_pylist()
    show = display.runs if macro == "sweep_runs" else display.statistics
    shown = show(rows, sweep, service.store.sweeps.layout(sweep))
    return display.table(name, label, given, shown, rows, result.num_rows > len(rows))


def _is_about_ordering_time(layout: Layout, ys: list[str]) -> bool:
    """Tell whether the ordering time is the answer's output or the model's first.

    A model that measures it only in passing lists other outputs first.
    """
    return ordering_times.OUTPUT in (ys[0], metrics(layout)[0])


def _defaults_first(choices: dict[str, list[str]], used: dict[str, Any]) -> dict[str, list[str]]:
    """Put the value that the answer used first among each argument's choices."""
    first = {name: [value] for name, value in used.items() if isinstance(value, str)}
    return {
        name: list(dict.fromkeys([*first.get(name, []), *values]))
        for name, values in choices.items()
    }
