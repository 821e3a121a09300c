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


class Source(NamedTuple):
    label: str
    macro: Macro
    arguments: tuple[str, ...] = ()


_FIT = ("x", "y", "statistic", "x_min", "x_max", "along")
SOURCES = {
    "ordering-times": Source("Ordering times", "ordering_times"),
    "summary": Source("Summary", "summary"),
    "exponents": Source("Exponents", "exponents", (*_FIT, "toward")),
    "comparison": Source("Comparison", "compare_exponents", (*_FIT, "toward", "other")),
    "local-slopes": Source("Local slopes", "local_slopes", _FIT),
    "ranking": Source("Ranking", "ranking", ("y", "against", "maximize")),
    "optima": Source("Optima", "optima", ("y", "vary", "maximize")),
    "series": Source("Series", "series", ("y",)),
    "critical-points": Source("Critical points", "critical_points", ("x", "y", "x_min", "x_max")),
    "runs": Source("Runs", "sweep_runs"),
}
"""By the name of the route that has the table whole."""


@dataclass(frozen=True)
class View:
    name: str
    label: str
    choices: dict[str, list[str]]
    """The values that each argument can have, the default first."""


def views(
    sweep: Sweep, layout: Layout, asked: list[Question], leading: list[display.Table]
) -> list[View]:
    """`asked` starts with the question that was answered, whose tables lead and set defaults."""
    ys = [asked[0].output, *metrics(layout)]
    ys = [y for y in ys if y not in layout.axes]
    xs, series = asking.swept_numbers(sweep, layout), list(layout.axes)
    fit = {"x": xs, "y": ys, "statistic": ["mean", "median"]} if xs else None
    if (y := asked[0].output) in layout.axes and not isinstance(asked[0], Threshold):
        fit = {"x": [layout.axes[y]], "y": [y]}
    maximize = isinstance(asked[0], Best) and asked[0].maximize
    ranking = {
        "y": ys,
        "maximize": [str(maximize).lower(), "false", "true"],
        "against": ys[1:] + ys,
    }
    spectra = [each for each in asked if isinstance(each, Threshold)]
    offered: dict[str, dict[str, list[str]] | None] = {
        "ordering-times": {} if ordering_times.apply_to(layout) and _is_time(layout, ys) else None,
        "summary": {},
        "exponents": fit and fit | {"toward": ["large", "small"]},
        "local-slopes": fit,
        "ranking": ranking if sweep.points > 1 else None,
        "optima": {key: ranking[key] for key in ("y", "maximize")} if sweep.swept else None,
        "series": {"y": series} if series else None,
        "critical-points": {"x": [spectra[0].parameter], "y": [spectra[0].output]}
        if spectra
        else None,
        "runs": {},
    }
    used = {table.name: table.arguments for table in leading}
    return [
        View(name, SOURCES[name].label, _defaults_first(choices, used.get(name, {})))
        for name in dict.fromkeys([*used, *offered])
        if (choices := offered.get(name)) is not None
    ]


def page(
    service: Service, sweep: Sweep, name: str, limit: int | None, offset: int, given: dict[str, Any]
) -> display.Table:
    """Some rows of one table, ready to display."""
    if name not in SOURCES:
        raise Problem(Fault("table", "Is no table", name, suggestion(name, SOURCES)))
    label, macro, taken = SOURCES[name]
    for argument in given.keys() - set(taken):
        raise Problem(Fault(argument, f"Has no effect on the table {name}", fix="Remove it"))
    other = service.find(given.get("other", sweep.id)).id if "other" in taken else None
    points = limit and statistics.points_needed(macro, sweep, offset + limit + 1)
    with statistics.open_tables(service.store, sweep.id, points, other) as tables:
        arguments = given | {"other": other}
        found = tables.stream(macro, limit and limit + 1, offset, **arguments).read_all()
    rows = found.slice(0, limit).to_pylist()
    show = display.runs if macro == "sweep_runs" else display.statistics
    shown = show(rows, sweep, service.store.sweeps.layout(sweep))
    return display.table(name, label, given, shown, rows, found.num_rows > len(rows))


def _is_time(layout: Layout, ys: list[str]) -> bool:
    """A model that measures its ordering time only in passing lists other outputs first."""
    return ordering_times.OUTPUT in (ys[0], metrics(layout)[0])


def _defaults_first(choices: dict[str, list[str]], used: dict[str, Any]) -> dict[str, list[str]]:
    first = {name: [value] for name, value in used.items() if isinstance(value, str)}
    return {
        name: list(dict.fromkeys([*first.get(name, []), *values]))
        for name, values in choices.items()
    }
