"""Models that other packages register. One that is broken is left out, with the reason."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator
from importlib.metadata import entry_points
from typing import Any, NamedTuple, get_args, get_type_hints

from somsweep_kernels.model import Model, Output
from somsweep_kernels.params import Params
from somsweep_kernels.questions import Best, PowerLaw, Question, Threshold

GROUP = "somsweep.models"

# What a run is stored and planned with.
RUN_COLUMNS = frozenset(
    {"point_id", "seed", "replicate", "model_version", "position", "replicates"}
)
# Parameters stand beside these in the tables of statistics.
RESULT_COLUMNS = frozenset(
    """against_mean axis censored chi2_dof critical exponent high line low mean mean_lower_bound
    mean_se median median_high median_low metric note on_front points points_dropped prefactor rank
    runs se series std theory tied wavelength wavelength_se x x_from x_to""".split()  # noqa: SIM905
)

# Names end up in SQL and in paths.
_NAME = re.compile("[a-z][a-z0-9_]*")
_PARAMETER_TYPES = ("integer", "number", "boolean", "string")


class Plugins(NamedTuple):
    """The models that other packages register, sorted into usable and refused."""

    models: dict[str, Model[Any]]
    refused: dict[str, str]
    """Why each refused model is unusable, by its entry point's name."""


def load_plugins(taken: Collection[str]) -> Plugins:
    """Import and check every registered model. `taken` has the built-in models' names."""
    plugins = Plugins({}, {})
    entries = entry_points(group=GROUP)
    claims = Counter([*taken, *(entry.name for entry in entries)])
    for entry in entries:
        try:
            if claims[entry.name] > 1:
                flaw: str | None = "another model has that name"
            else:
                model = entry.load()
                flaw = next(_flaws(entry.name, model), None)
        except Exception as error:
            flaw = f"{type(error).__name__}: {error}"
        if flaw:
            plugins.refused[entry.name] = (
                f"The model {entry.name} ({entry.value}) is unusable: {flaw}"
            )
        else:
            plugins.models[entry.name] = model
    return plugins


def _flaws(name: str, model: Any) -> Iterator[str]:
    """Yield what is wrong with a registered model.

    Only the first is taken, so each check can rely on those before it.
    """
    if not (isinstance(model, Model) and issubclass(model.params, Params)):
        yield "it should be a Model whose params derive from Params"
    if model.name != name:
        yield f"it calls itself {model.name}"
    schemas = model.params.model_json_schema()["properties"]
    columns = Counter([*schemas, *(output.name for output in model.outputs)])
    for word in (name, *columns):
        if not _NAME.fullmatch(word):
            yield f"the name {word!r} should be lower-case letters, digits and underscores"
    for word, count in columns.items():
        if count > 1 or word in RUN_COLUMNS or (word in schemas and word in RESULT_COLUMNS):
            yield f"the name {word} is taken by another column"
    for word, schema in schemas.items():
        if schema.get("type") not in _PARAMETER_TYPES or "used_when" not in schema:
            yield f"{word} should be a number, a boolean or text, declared with parameter()"
    if not schemas:
        yield "it needs at least one parameter"
    if all(output.type == "series" for output in model.outputs):
        yield "it needs an output that is a single number or a boolean, and not only series"
    yield from _output_flaws(model.outputs)
    yield from question_flaws(model)


def _output_flaws(outputs: tuple[Output, ...]) -> Iterator[str]:
    """Yield what is wrong with a model's outputs."""
    types = {output.name: output.type for output in outputs}
    known = get_args(get_type_hints(Output)["type"])
    for output in outputs:
        if output.type not in known:
            yield f"the type of {output.name} should be one of {', '.join(known)}"
        if output.axis and not output.type == types.get(output.axis) == "series":
            yield f"{output.name} and its axis {output.axis} should both be series outputs"
        if output.lower_bound_of and output.lower_bound_of not in types:
            bounded = output.lower_bound_of
            yield f"{output.name} is a lower bound of {bounded}, which is not an output"


def question_flaws(model: Model[Any]) -> Iterator[str]:
    """Yield what is wrong with a model's questions, such as names that it does not have."""
    if not isinstance(model.questions, tuple):
        yield "its questions should be a tuple"
    metrics = [output.name for output in model.outputs if output.type != "series"]
    axes = {output.name: output.axis for output in model.outputs if output.axis}
    schemas = model.params.model_json_schema()["properties"]
    numbers = [name for name, schema in schemas.items() if schema["type"] in ("integer", "number")]
    for question in model.questions:
        if not isinstance(question, Question) or type(question) is Question:
            yield f"{question!r} should be a kind of question, such as Value or Best"
        # Each name in the question, with the names that are valid in its place.
        named: list[tuple[str, Collection[str | None]]] = []
        outputs = metrics
        match question:
            case Best(against=against, requires=requires, size=size, pairing=pairing):
                if against:
                    named.append((against, metrics))
                named.extend((requirement.output, metrics) for requirement in requires)
                named.extend((name, numbers) for name in size)
                if pairing:
                    named += [(pairing.parameter, list(schemas)), (pairing.share, numbers)]
            case PowerLaw(output=output):
                variables = [axes[output]] if output in axes else numbers
                named = list(_names_in(question, variables, numbers, list(schemas)))
                outputs = [*metrics, *axes]
            case Threshold(parameter=parameter):
                named = [(parameter, numbers)]
                outputs = list(axes)
        if isinstance(question, PowerLaw):
            yield from _scale_flaws(question)
        others = [*question.beside, *(check.output for check in question.checks)]
        named.extend((name, metrics) for name in others)
        for name, choices in [(question.output, outputs), *named]:
            if name not in choices:
                kind = type(question).__name__
                yield f"its question {kind} names {name}, but needs one of {list(choices)}"


def _scale_flaws(law: PowerLaw) -> Iterator[str]:
    for scale in law.scales:
        if not 0 < scale.start <= scale.reach < math.inf:
            yield f"its scale {scale.parameter} needs a positive start, and a reach beyond it"


def _names_in(
    law: PowerLaw, variables: list[str], numbers: list[str], params: list[str]
) -> Iterator[tuple[str, list[str]]]:
    """Yield each name that a power law declares, with those that may stand in its place."""
    yield from ((variable.name, variables) for variable in law.variables)
    for scale in law.scales:
        yield scale.variable, variables
        yield scale.parameter, numbers
        yield from ((name, params) for name in scale.when)
        yield from ((name, numbers) for name in scale.above)
    for exception in law.exceptions:
        yield from ((name, variables) for name in exception.variables)
        yield from ((name, params) for name in exception.when)
        yield from ((name, numbers) for name in (*exception.below, *exception.above))
