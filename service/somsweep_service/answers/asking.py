"""Work out from a sweep's spec which questions it may answer. No run is read here."""

from dataclasses import asdict, dataclass
from typing import Any

from somsweep_kernels.models import all_models
from somsweep_kernels.questions import Best, PowerLaw, Question, Threshold
from somsweep_service import models
from somsweep_storage.records import Layout, Sweep

Arguments = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Optimum(Best):
    """What a search asks: the best setting, for each combination of the other parameters."""


def questions(sweep: Sweep, layout: Layout) -> list[Question]:
    """Return the questions that this sweep may answer, in the order in which to try them.

    A precision for an exponent's limit puts that power law first. A search has only one question.
    """
    asked = models.questions(layout, all_models().get(sweep.model))
    fit = _precision_fit(sweep)
    if fit:
        y = fit["y"]
        declared = [law for law in asked if law.output == y and isinstance(law, PowerLaw)]
        asked = [*(declared or [PowerLaw(y, y.replace("_", " "))]), *asked]
    search = sweep.search
    if search:
        y = layout.lower_bounds.get(search.output, search.output)
        nouns = (question.noun for question in asked if question.output == y)
        noun = next(nouns, y.replace("_", " "))
        return [Optimum(y, noun, maximize=search.maximize)]
    return [question for question in asked if _applies(question, sweep, layout)]


def swept_numbers(sweep: Sweep, layout: Layout) -> list[str]:
    """Return the swept numeric parameters other than caps, those of the grid first."""
    names = dict.fromkeys([*(sweep.spec.get("grid") or {}), *sweep.swept])
    numeric = [name for name in names if layout.params[name] in ("integer", "number")]
    return [name for name in numeric if name not in layout.caps]


def sampled(sweep: Sweep) -> list[str]:
    """Return the parameters whose values are drawn, so that no two points share one."""
    names: list[str] = []
    for key in ("sample", "search"):
        section = sweep.spec.get(key) or {}
        names.extend(section.get("params", {}))
    return names


def axes(sweep: Sweep, layout: Layout) -> list[str]:
    """Return the numeric parameters along which points line up. A sampled sweep has none."""
    return [] if sampled(sweep) else swept_numbers(sweep, layout)


def fits(question: PowerLaw, sweep: Sweep, layout: Layout) -> list[Arguments]:
    """Return the arguments of `exponents` for each x that the sweep offers, the likeliest first."""
    y = question.output
    fit = _precision_fit(sweep)
    if fit and fit["y"] == y:
        return [fit]
    toward = {variable.name: variable.toward for variable in question.variables}
    offered = [layout.axes[y]] if y in layout.axes else axes(sweep, layout)
    offered = [x for x in offered if x in toward or not _can_be_negative(sweep, x)]
    return [
        {"x": x, "y": y, "statistic": "mean", "toward": toward.get(x, "large")}
        for x in dict.fromkeys([*toward, *offered])
        if x in offered
    ]


def figure_arguments(sweep: Sweep, layout: Layout, question: Question | None = None) -> Arguments:
    """Return the arguments of a question's figure; by default of the sweep's first question."""
    question = question or questions(sweep, layout)[0]
    y = question.output
    if isinstance(question, PowerLaw):
        return {"kind": "scaling", **fits(question, sweep, layout)[0]}
    if sweep.search:
        return {"kind": "metric", "x": sweep.search.params[0], "y": y}
    if y in layout.axes:
        return {"kind": "series", "y": y}
    if y in layout.lower_bounds.values() and not (sampled(sweep) or axes(sweep, layout)):
        return {"kind": "survival", "y": y}
    if layout.axes and not sweep.swept:
        return {"kind": "series", "y": next(iter(layout.axes))}
    return {"kind": "metric", "y": y}


def _applies(question: Question, sweep: Sweep, layout: Layout) -> bool:
    if isinstance(question, PowerLaw):
        return bool(fits(question, sweep, layout))
    return not isinstance(question, Threshold) or question.parameter in axes(sweep, layout)


def _can_be_negative(sweep: Sweep, name: str) -> bool:
    """Tell whether a parameter may be negative, in which case a power law in it means nothing."""
    model = all_models().get(sweep.model)
    schema = models.parameter_schemas(model).get(name, {}) if model else {}
    return bool(schema.get("minimum", schema.get("exclusiveMinimum", 0)) < 0)


def _precision_fit(sweep: Sweep) -> Arguments | None:
    """Return the arguments of the fit whose limit the sweep's precision is about, if any."""
    precision = asdict(sweep.precision) if sweep.precision else {}
    if not precision.get("limit_error"):
        return None
    line = {name: precision[name] for name in ("x", "statistic", "toward", "along")}
    return {"y": precision["metric"]} | {name: value for name, value in line.items() if value}
