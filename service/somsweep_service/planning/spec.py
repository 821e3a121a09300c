"""The schema of a sweep spec, as pydantic models, and readable errors for specs that break it."""

import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from somsweep_kernels.models import all_models
from somsweep_kernels.params import Integer, Real, conflict
from somsweep_service.planning.axes import Interval, Range, Section
from somsweep_service.planning.documents import read_document
from somsweep_service.problems import Fault, Problem, suggestion
from somsweep_service.settings import Settings

_FIRST_REPLICATES = 50
_FIRST_POINTS_PER_PARAMETER = 4
# Tags that tell pydantic which member of a union to try. Error messages leave them out.
_LIST = "<list>"
_MAPPING = "<mapping>"
_LIMIT = "<limit>"


def _kind_of_axis(value: Any) -> str | None:
    if isinstance(value, list):
        return _LIST
    return _MAPPING if isinstance(value, dict | Interval) else None


_by_shape = Discriminator(
    _kind_of_axis,
    custom_error_type="axis",
    custom_error_message="Should be a list of values or a range",
)
_Values = Annotated[list[Any], Field(min_length=1), Tag(_LIST)]
_Seed = Annotated[Integer, Field(ge=0, lt=2**63)]
_Space = Annotated[
    dict[str, Annotated[_Values | Annotated[Interval, Tag(_MAPPING)], _by_shape]],
    Field(min_length=1),
]


class Sample(Section):
    """A design drawn from lists and intervals."""

    method: Literal["random", "sobol"] = "random"
    num: Integer = Field(ge=1)
    seed: _Seed | None = None
    params: _Space


class Search(Section):
    """Points tried in rounds, to find where the mean of an output is least or greatest."""

    minimize: str | None = None
    maximize: str | None = None
    params: _Space
    points: Integer = Field(ge=2, le=1000)
    fresh_replicates: Annotated[Integer, Field(ge=2)] | None = None
    seed: _Seed | None = None

    @model_validator(mode="after")
    def _check_goal(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise conflict("minimize", "A search needs minimize or maximize", "Give exactly one")
        return self

    def first_round(self) -> Sample:
        """Return the first points: an even spread, from which the sampler learns where to look."""
        num = min(_FIRST_POINTS_PER_PARAMETER * (len(self.params) + 1), self.points)
        return Sample(method="sobol", num=num, seed=self.seed, params=self.params)


class Precision(Section):
    """Each point gets replicates until the standard error of a metric's mean is small enough."""

    metric: str
    relative_error: Real = Field(gt=0, lt=1)
    max_replicates: Integer = Field(ge=2)


class LimitPrecision(Section):
    """Runs go where they cut the error of an exponent's limit most, within a budget of steps."""

    metric: str
    x: str
    limit_error: Real = Field(gt=0)
    budget: Real = Field(ge=1)
    cost: str | None = None
    statistic: Literal["mean", "median"] = "mean"
    toward: Literal["large", "small"] | None = None
    along: list[str] = Field([])
    max_replicates: Integer = Field(100_000, ge=2)


def _kind_of_precision(value: Any) -> str:
    """Tell from its keys whether a precision is about means or about an exponent's limit."""
    if isinstance(value, dict) and "relative_error" not in value:
        return _LIMIT if value.keys() & _LIMIT_KEYS else _MAPPING
    return _LIMIT if isinstance(value, LimitPrecision) else _MAPPING


_LIMIT_KEYS = LimitPrecision.model_fields.keys() - Precision.model_fields.keys()
_AnyPrecision = Annotated[
    Annotated[Precision, Tag(_MAPPING)] | Annotated[LimitPrecision, Tag(_LIMIT)],
    Discriminator(_kind_of_precision),
]


class Spec(Section):
    """A sweep. Its points are every combination of a case, a grid point and a sampled point."""

    name: str | None = Field(None, min_length=1, max_length=200, coerce_numbers_to_str=True)
    model: str
    params: dict[str, Any] = Field({})
    grid: dict[str, Annotated[_Values | Annotated[Range, Tag(_MAPPING)], _by_shape]] = Field({})
    cases: list[dict[str, Any]] = Field([{}], min_length=1)
    sample: Sample | None = None
    search: Search | None = None
    replicates: Integer = Field(1, ge=1)
    precision: _AnyPrecision | None = None
    seed: _Seed = 0

    def first_replicates(self) -> int:
        """Return the replicates that each point starts with.

        A sweep in rounds has a larger default, since it needs enough runs to judge their error.
        """
        if "replicates" in self.model_fields_set or not (self.precision or self.search):
            return self.replicates
        if self.precision:
            return min(_FIRST_REPLICATES, self.precision.max_replicates)
        return _FIRST_REPLICATES

    @field_validator("params", "grid", mode="before")
    @classmethod
    def _empty_section(cls, value: Any) -> Any:
        """Accept a YAML key with everything under it commented out."""
        return {} if value is None else value

    @field_validator("name")
    @classmethod
    def _printable(cls, name: str | None) -> str | None:
        """Refuse control characters, since names end up in terminals and logs."""
        if name and any(unicodedata.category(letter) == "Cc" for letter in name):
            raise PydanticCustomError("name", "Holds a control character")
        return name

    @classmethod
    def read(cls, data: bytes, settings: Settings) -> Self:
        """Parse a spec from YAML or JSON, or raise a Problem that lists its faults."""
        document = read_document(data, settings)
        if not isinstance(document, dict):
            fix = "Start with a line such as 'model: ordering'"
            raise Problem(Fault("spec", "Should be a mapping of keys to values", document, fix))
        try:
            return cls.model_validate(document)
        except ValidationError as invalid:
            # A misspelt key explains a missing one, so it comes first.
            errors = sorted(invalid.errors(), key=lambda error: error["type"] == "missing")
            raise Problem(*map(_fault, errors)) from None


def _fault(error: ErrorDetails) -> Fault:
    """Turn one of pydantic's errors about a spec into a Fault with a fix."""
    location = error["loc"]
    context = error.get("ctx", {})
    field = "".join(
        f"[{part}]" if isinstance(part, int) else f".{part}"
        for part in location
        if part not in (_LIST, _MAPPING, _LIMIT)
    ).removeprefix(".")
    match error["type"]:
        case "extra_forbidden":
            return Fault(field, "Unknown key", fix=_fix_for_unknown_key(location))
        case "missing":
            return Fault(field, "Is missing", fix="Add it")
        case "conflict":
            return Fault(f"{field}.{context['parameter']}", error["msg"], fix=context["fix"])
        case "axis":
            return Fault(field, error["msg"], error["input"], "Write [a, b], or move it to params")
        case "greater_than_equal":
            return Fault(field, "Is too small", error["input"], f"Use at least {context['ge']}")
        case "too_short":
            return Fault(field, "Is empty", fix="Fill it or remove it")
        case "dict_type" | "model_type":
            return Fault(field, "Should be a mapping", error["input"], "Write {key: value}")
    return Fault(field, error["msg"], error["input"], "Correct the value")


def _fix_for_unknown_key(location: tuple[int | str, ...]) -> str:
    section: type[Section]
    if len(location) == 1:
        if any(location[0] in model.params.model_fields for model in all_models().values()):
            return "Move it under params or grid"
        section = Spec
    elif location[0] == "grid":
        section = Range
    elif location[0] == "precision":
        if location[-1] in _LIMIT_KEYS:
            return "It goes with limit_error: remove either it or relative_error"
        section = LimitPrecision if _LIMIT in location else Precision
    elif len(location) == 2:
        section = Search if location[0] == "search" else Sample
    else:
        section = Interval
    return suggestion(location[-1], section.model_fields)
