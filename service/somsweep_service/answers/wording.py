"""Numbers and lists as people read them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# A smaller relative error is the rounding of equal values.
_NOISE = 1e-12


def number(value: Any, digits: int = 5) -> str:
    """Any value on its own. A large number keeps the digits before its point."""
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits - 1 <= abs(value) < 1e15 else f"{value:z.{digits}g}"
    if isinstance(value, list):
        return f"[{', '.join(number(item, digits) for item in value)}]"
    return str(value).lower() if isinstance(value, bool) else "-" if value is None else str(value)


def measured(value: float | None, error: float | None) -> str:
    """A value to the first digit of its error, or to the second if the first is a 1."""
    if value is None or not (error := _telling(value, error)):
        return number(value)
    scale = _scale(value, error)
    text = f"{_fixed(value, error, scale)} ± {_fixed(error, error, scale)}"
    return f"({text})e{scale}" if scale else text


def rounded(value: float | None, error: float | None) -> str:
    """A value with the digits that its error allows."""
    if value is None or not (error := _telling(value, error)):
        return number(value)
    scale = _scale(value, error)
    return _fixed(value, error, scale) + f"e{scale}" * bool(scale)


def interval(low: float | None, high: float | None, error: float | None) -> str:
    """The upper end of a median's interval can lie beyond the cap."""
    if high is None:
        return "-" if low is None else f"over {number(low)}"
    return f"{rounded(low, error)} to {rounded(high, error)}"


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:].rstrip('.')}."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def labels(settings: Sequence[Mapping[str, Any]]) -> list[str]:
    """For each set of parameters, the values that tell it from the others."""
    names = varied(settings)
    return [setting({name: each.get(name) for name in names}) for each in settings]


def varied(settings: Sequence[Mapping[str, Any]]) -> list[str]:
    """A parameter that is unused at some points differs only through the option that says so."""
    names = dict.fromkeys(name for each in settings for name in each)
    return [name for name in names if len({each.get(name) for each in settings} - {None}) > 1]


def setting(params: Mapping[str, Any]) -> str:
    texts = {name: number(value) for name, value in params.items() if value is not None}
    return ", ".join(
        f"{name} = [{text}]" if ", " in text else f"{name} = {text}" for name, text in texts.items()
    )


def labelled(text: str, label: str) -> str:
    return f"{text} ({label})" if label else text


def _fixed(value: float, error: float, scale: int) -> str:
    first, _, power = f"{error:.1e}".partition("e")
    decimals = (float(first) < 2) - int(power) + scale
    return f"{round(value / 10**scale, decimals):z.{max(decimals, 0)}f}"


def _telling(value: float, error: float | None) -> float | None:
    usable = error and math.isfinite(value + error) and error > _NOISE * abs(value)
    return error if usable else None


def _scale(value: float, error: float) -> int:
    """The power of ten to take out of numbers that would be mostly zeros."""
    size = max(abs(value), error)
    return 0 if 1e-3 <= size < 1e8 else math.floor(math.log10(size))
