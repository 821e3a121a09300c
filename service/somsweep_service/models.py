"""How a model appears to storage and to users."""

import json
import math
from dataclasses import asdict, replace
from functools import cache
from typing import Any

from somsweep_kernels.model import Model
from somsweep_kernels.models import all_models, plugins
from somsweep_kernels.questions import Best, PowerLaw, Question, Requirement, Threshold, Value
from somsweep_service.problems import Fault, Problem, suggestion
from somsweep_storage.records import Dataset, Layout

# A model that declares no questions gets those of these models that it has the outputs for.
_LENDERS = ("som", "ordering")
_OUTPUTS_BESIDE = 3


def find_model(name: str) -> Model[Any]:
    if name not in all_models():
        if reason := plugins().refused.get(name):
            raise Problem(Fault("model", reason, fix="Mend its package, and restart the service"))
        raise Problem(Fault("model", "Unknown model", name, suggestion(name, all_models())))
    return all_models()[name]


@cache
def parameter_schemas(model: Model[Any]) -> dict[str, dict[str, Any]]:
    """The JSON schema of each parameter."""
    return dict(model.params.model_json_schema()["properties"])


def layout(model: Model[Any]) -> Layout:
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
    """The outputs that hold one number, apart from those that only bound another."""
    scalars = [name for name, kind in layout.outputs.items() if kind != "series"]
    return [name for name in scalars if name not in layout.lower_bounds] or scalars


def questions(layout: Layout, model: Model[Any] | None) -> list[Question]:
    """What a model's sweeps ask, even once it is uninstalled. The last applies to every sweep."""
    asked = list(model.questions if model else ()) or [
        _bare(question)
        for question in _lent()
        if {question.output, getattr(question, "against", None)} <= {*metrics(layout), None}
    ]
    first, *others = metrics(layout)
    noun = first.replace("_", " ")
    if layout.outputs[first] == "boolean":
        noun = f"share of runs in which {first} is true"
    return [*asked, Value(first, noun, beside=tuple(others[:_OUTPUTS_BESIDE]))]


def _bare(question: Question) -> Question:
    """Without what rests on the lender's other outputs and parameters."""
    if isinstance(question, Best):
        return Best(
            question.output, question.noun, against=question.against, caveat=question.caveat
        )
    if isinstance(question, PowerLaw):
        return replace(question, checks=(), scales=(), exceptions=())
    return replace(question, checks=())


def _lent() -> list[Question]:
    return [question for lender in _LENDERS for question in all_models()[lender].questions]


def _defaults(layout: Layout, asked: list[Question]) -> dict[str, Any]:
    """The arguments that the statistics take where none are given."""
    laws = [question for question in asked if isinstance(question, PowerLaw)]
    measured = next(each.output for each in asked if each.output not in layout.axes)
    rankings = [each for each in asked if isinstance(each, Best)]
    if not rankings:
        rivals = [each.against for each in _lent() if isinstance(each, Best)]
        against = next((name for name in reversed(rivals) if name in layout.outputs), None)
        rankings = [Best(measured, "", against=against)]
    defaults: dict[str, Any] = {
        "y": [*(law.output for law in laws), *layout.lower_bounds.values(), measured][0],
        "ranking": list(map(_way_to_rank, rankings)),
    }
    sizes = [law.variables[0] for law in _lent() if isinstance(law, PowerLaw)]
    variables = [*(variable for law in laws for variable in law.variables), *sizes]
    if xs := [*dict.fromkeys(each.name for each in variables if each.name in layout.params)]:
        defaults["x"] = xs
    if laws:
        defaults["laws"] = {law.output: _facts_of(law) for law in reversed(laws)}
    if onset := next((each for each in asked if isinstance(each, Threshold)), None):
        defaults["critical"] = {"x": onset.parameter, "y": onset.output}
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


def _way_to_rank(best: Best) -> dict[str, Any]:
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
    """The sweep that finds a map for a table, as the first model that can declares it."""
    name, fitting = next((name, m.fitting) for name, m in all_models().items() if m.fitting)
    try:
        spec = fitting.spec(dataset.rows, len(dataset.columns))
    except ValueError as error:
        raise Problem(Fault("dataset", str(error), dataset.name)) from None
    params = {"dataset": dataset.upload_id} | spec["params"]
    return {"name": dataset.name, "model": name} | spec | {"params": params}


def describe(model: Model[Any]) -> dict[str, Any]:
    return {
        "name": model.name,
        "version": model.version,
        "description": model.description,
        "params": model.params.model_json_schema(),
        "outputs": [asdict(output) for output in model.outputs],
    }
