"""Translate what a model declares into what storage, the statistics and the REST API need."""

import json
import math
from dataclasses import asdict, replace
from functools import cache
from typing import Any

from somsweep_kernels.model import Model
from somsweep_kernels.models import all_models, plugins
from somsweep_kernels.questions import (
    Best,
    PowerLaw,
    Question,
    Requirement,
    Threshold,
    Value,
    Variable,
)
from somsweep_service.problems import Fault, Problem, suggestion
from somsweep_storage.records import Dataset, Layout

# A model that declares no questions gets those of these models that it has the outputs for.
_FALLBACK_MODELS = ("som", "ordering")
_OUTPUTS_BESIDE = 3


def find_model(name: str) -> Model[Any]:
    """Return the installed model of this name, or raise a Problem that says why there is none."""
    if name not in all_models():
        reason = plugins().refused.get(name)
        if reason:
            raise Problem(Fault("model", reason, fix="Fix its package, and restart the service"))
        raise Problem(Fault("model", "Unknown model", name, suggestion(name, all_models())))
    return all_models()[name]


@cache
def parameter_schemas(model: Model[Any]) -> dict[str, dict[str, Any]]:
    """Return the JSON schema of each parameter, by name."""
    return dict(model.params.model_json_schema()["properties"])


def layout(model: Model[Any]) -> Layout:
    """Return the columns in which a model's runs are stored, and its statistics' defaults."""
    columns = Layout(
        model=model.name,
        params={name: schema["type"] for name, schema in parameter_schemas(model).items()},
        outputs={output.name: output.type for output in model.outputs},
        caps=model.params.caps(),
        lower_bounds={out.name: out.lower_bound_of for out in model.outputs if out.lower_bound_of},
        axes={output.name: output.axis for output in model.outputs if output.axis},
        added_later=[output.name for output in model.outputs if output.added_later],
    )
    declared = {
        name: {"default": schema.get("default"), "used_when": schema.get("used_when", {})}
        for name, schema in parameter_schemas(model).items()
    }
    defaults = _defaults(columns, questions(columns, model)) | {"params": declared}
    return replace(columns, defaults=defaults)


def metrics(layout: Layout) -> list[str]:
    """Return the outputs that hold one number, apart from those that only bound another."""
    scalars = [name for name, kind in layout.outputs.items() if kind != "series"]
    return [name for name in scalars if name not in layout.lower_bounds] or scalars


def questions(layout: Layout, model: Model[Any] | None) -> list[Question]:
    """Return the questions that a model's sweeps ask. The last applies to every sweep.

    `model` is None once it has been uninstalled; its stored sweeps still get answers.
    """
    asked = list(model.questions if model else ())
    if not asked:
        for question in _fallback_questions():
            needed = {question.output, getattr(question, "against", None)}
            if needed <= {*metrics(layout), None}:
                asked.append(_without_model_details(question))
    first, *others = metrics(layout)
    noun = first.replace("_", " ")
    if layout.outputs[first] == "boolean":
        noun = f"share of runs in which {first} is true"
    return [*asked, Value(first, noun, beside=tuple(others[:_OUTPUTS_BESIDE]))]


def _without_model_details(question: Question) -> Question:
    """Return a question without the parts that need its model's other outputs and parameters."""
    if isinstance(question, Best):
        return Best(
            question.output, question.noun, against=question.against, caveat=question.caveat
        )
    if isinstance(question, PowerLaw):
        return replace(question, checks=(), scales=(), exceptions=())
    return replace(question, checks=())


def _fallback_questions() -> list[Question]:
    fallback: list[Question] = []
    for name in _FALLBACK_MODELS:
        fallback.extend(all_models()[name].questions)
    return fallback


def _defaults(layout: Layout, asked: list[Question]) -> dict[str, Any]:
    """Return the arguments that the statistics take where the user gives none."""
    laws = [question for question in asked if isinstance(question, PowerLaw)]
    first_metric = next(question.output for question in asked if question.output not in layout.axes)
    rankings = [question for question in asked if isinstance(question, Best)]
    if not rankings:
        trade_offs = [best.against for best in _fallback_questions() if isinstance(best, Best)]
        against = next((name for name in reversed(trade_offs) if name in layout.outputs), None)
        rankings = [Best(first_metric, "", against=against)]
    ys = [*(law.output for law in laws), *layout.lower_bounds.values(), first_metric]
    defaults: dict[str, Any] = {"y": ys[0], "ranking": list(map(_ranking_rules, rankings))}

    variables: list[Variable] = []
    for law in laws:
        variables.extend(law.variables)
    variables += [law.variables[0] for law in _fallback_questions() if isinstance(law, PowerLaw)]
    xs = [variable.name for variable in variables if variable.name in layout.params]
    if xs:
        defaults["x"] = list(dict.fromkeys(xs))
    if laws:
        defaults["laws"] = {law.output: _facts_of(law) for law in reversed(laws)}
    threshold = next((question for question in asked if isinstance(question, Threshold)), None)
    if threshold:
        defaults["critical"] = {"x": threshold.parameter, "y": threshold.output}
    return defaults


def _facts_of(law: PowerLaw) -> dict[str, Any]:
    """Return what the statistics must know of a power law, as it comes back from the catalog."""
    facts = {
        "toward": {variable.name: variable.toward for variable in law.variables},
        "scales": list(map(asdict, law.scales)),
        "exceptions": list(map(asdict, law.exceptions)),
    }
    return dict(json.loads(json.dumps(facts)))


def usual_toward(layout: Layout, x: str, y: str) -> str:
    """Return the end of x at which the model takes the limit of y's exponent."""
    law = layout.defaults.get("laws", {}).get(layout.lower_bounds.get(y, y), {})
    return str(law.get("toward", {}).get(x, "large"))


def _ranking_rules(best: Best) -> dict[str, Any]:
    """Return how a question ranks points, as JSON values for the catalog."""

    def bounds(need: Requirement) -> dict[str, float | None]:
        given = {"low": need.low, "high": need.high, "worth": need.worth}
        return {name: value if math.isfinite(value) else None for name, value in given.items()}

    return {
        "y": best.output,
        "against": best.against or best.output,
        "maximize": best.maximize,
        "requires": [{"output": need.output} | bounds(need) for need in best.requires],
        "size": list(best.size) or None,
        "pairing": asdict(best.pairing) if best.pairing else None,
    }


def fit_spec(dataset: Dataset) -> dict[str, Any]:
    """Return the spec of the sweep that chooses a map for a dataset.

    It comes from the first model that declares a `fitting`.
    """
    name, fitting = next(
        (name, model.fitting) for name, model in all_models().items() if model.fitting
    )
    try:
        spec = fitting.spec(dataset.rows, len(dataset.columns))
    except ValueError as error:
        raise Problem(Fault("dataset", str(error), dataset.name)) from None
    params = {"dataset": dataset.upload_id} | spec["params"]
    return {"name": dataset.name, "model": name} | spec | {"params": params}


def describe(model: Model[Any]) -> dict[str, Any]:
    """Return a model's entry in the list that /v1/models gives."""
    return {
        "name": model.name,
        "version": model.version,
        "description": model.description,
        "params": model.params.model_json_schema(),
        "outputs": [asdict(output) for output in model.outputs],
    }
