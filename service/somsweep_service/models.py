"""How a model appears to storage and to users."""

from dataclasses import asdict
from functools import cache
from typing import Any

from somsweep_kernels.model import Model
from somsweep_kernels.models import all_models, plugins
from somsweep_service.problems import Fault, Problem, suggestion
from somsweep_storage.records import Layout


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
    return Layout(
        model=model.name,
        params={name: schema["type"] for name, schema in parameter_schemas(model).items()},
        outputs={output.name: output.type for output in model.outputs},
        caps=model.params.caps(),
        lower_bounds={out.name: out.lower_bound_of for out in model.outputs if out.lower_bound_of},
        axes={output.name: output.axis for output in model.outputs if output.axis},
    )


def describe(model: Model[Any]) -> dict[str, Any]:
    return {
        "name": model.name,
        "version": model.version,
        "description": model.description,
        "params": model.params.model_json_schema(),
        "outputs": [asdict(output) for output in model.outputs],
    }
