"""`Params`, the base class of every model's parameters, and the means to declare them.

`Integer` and `Real` are the types for numeric parameters. They refuse booleans, and accept numbers
that are written as text, such as "1e7".
"""

from decimal import Decimal, InvalidOperation
from functools import cache
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

Value = bool | int | float | str


def _as_number(value: Any) -> Any:
    """Convert text to a number where possible, and refuse a boolean."""
    if isinstance(value, bool):
        raise PydanticCustomError("number_type", "Input should be a number")
    if isinstance(value, str):
        # A YAML 1.1 reader upstream leaves 1e7 as text.
        try:
            return int(value) if value.isdecimal() else float(Decimal(value))
        except (InvalidOperation, ValueError):
            return value
    return value


Integer = Annotated[int, BeforeValidator(_as_number)]
# Adding zero turns -0.0 into 0.0, so that both name one point.
Real = Annotated[float, BeforeValidator(_as_number), AfterValidator(lambda value: value + 0.0)]


def parameter(
    default: Value,
    description: str,
    *,
    used_when: dict[str, list[str]] | None = None,
    cap: bool = False,
    **bounds: Any,
) -> Any:
    """Declare a field of a `Params` class.

    Args:
        default: The value that a spec need not give. Never change it: a point's id leaves defaults
            out.
        description: A sentence that tells users what the parameter does.
        used_when: Maps another parameter, an option, to the choices under which this one has an
            effect. Giving this one under any other choice is an error.
        cap: Whether it only decides when a run is given up or what it records. A cap does not
            affect the random streams.
        **bounds: Constraints for pydantic's `Field`, such as `ge`, `gt`, `le` and `lt`.

    Returns:
        The pydantic field, to assign to an annotated name in the class.
    """
    extra: dict[str, Any] = {"used_when": used_when or {}, "cap": cap}
    return Field(default, description=description, json_schema_extra=extra, **bounds)


class Params(BaseModel):
    """One point in a model's parameter space.

    Subclass it, and declare each field with `parameter`. A field is an `Integer`, `Real`, `bool`,
    `str` or `Literal`. Instances are frozen, and refuse unknown names, NaN and infinity.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def effective(self) -> dict[str, Value | None]:
        """Return every parameter, with None for those that the chosen options ignore."""
        return self.__dict__ | dict.fromkeys(self._ignored())

    def canonical(self) -> dict[str, Value]:
        """Return the parameters that differ from their defaults, by name."""
        defaults = _defaults(type(self))
        return {name: value for name, value in self.__dict__.items() if value != defaults[name]}

    def seeding(self) -> dict[str, Value]:
        """Return the parameters that the random streams depend on: `canonical` without the caps.

        Points that agree in these draw the same numbers.
        """
        caps = self.caps()
        return {name: value for name, value in self.canonical().items() if name not in caps}

    @classmethod
    def caps(cls) -> list[str]:
        """Return the names of the parameters that only cap or record a run."""
        return list(_marked(cls, "cap"))

    def _ignored(self) -> dict[str, str]:
        """Map each parameter that has no effect to the option that rules it out."""
        kind = type(self)
        return _ignored_under(kind, tuple(map(self.__dict__.get, _options(kind))))

    @classmethod
    def _choice(cls, _option: str, value: Value) -> Value:
        """Return an option's value as `used_when` names it."""
        return value

    @model_validator(mode="after")
    def _refuse_ignored(self) -> Self:
        given = self.model_fields_set
        for name, option in self._ignored().items():
            if name in given:
                choices = " or ".join(_marked(type(self), "used_when")[name][option])
                raise conflict(
                    name,
                    f"Has no effect when {option} is {self._choice(option, getattr(self, option))}",
                    f"Remove it, or set {option} to {choices}. "
                    f"To compare choices of {option}, list each with its own parameters in cases",
                )
        return self


def conflict(name: str, message: str, fix: str) -> PydanticCustomError:
    """Make the error for a parameter that is valid alone but not beside the others.

    Args:
        name: The parameter to blame.
        message: What is wrong.
        fix: What the user should do about it.

    Returns:
        The error, for a pydantic validator to raise.
    """
    return PydanticCustomError("conflict", message, {"parameter": name, "fix": fix})


@cache
def _options(params: type[Params]) -> tuple[str, ...]:
    """Return the names of the options on which the effect of other parameters depends."""
    options: list[str] = []
    for conditions in _marked(params, "used_when").values():
        options.extend(conditions)
    return tuple(dict.fromkeys(options))


@cache
def _ignored_under(params: type[Params], values: tuple[Value, ...]) -> dict[str, str]:
    """Do `Params._ignored`, given the values of the class's `_options`."""
    options = _options(params)
    chosen = dict(zip(options, map(params._choice, options, values), strict=True))
    return {
        name: option
        for name, conditions in _marked(params, "used_when").items()
        for option, allowed in conditions.items()
        if chosen[option] not in allowed
    }


@cache
def _defaults(params: type[Params]) -> dict[str, Value]:
    return {name: field.default for name, field in params.model_fields.items()}


@cache
def _marked(params: type[Params], mark: str) -> dict[str, Any]:
    """Return the value of "cap" or "used_when" for each parameter that sets it."""
    return {
        name: field.json_schema_extra[mark]
        for name, field in params.model_fields.items()
        if isinstance(field.json_schema_extra, dict) and field.json_schema_extra.get(mark)
    }
