"""Format numbers, errors, lists and parameter settings for sentences and tables."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

# A smaller relative error is the rounding of equal values.
_NOISE = 1e-12


def number(value: Any, digits: int = 5) -> str:
    """Format any value that has no error. A large number keeps the digits before its point."""
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits - 1 <= abs(value) < 1e15 else f"{value:z.{digits}g}"
    if isinstance(value, list):
        return f"[{', '.join(number(item, digits) for item in value)}]"
    if isinstance(value, bool):
        return str(value).lower()
    return "-" if value is None else str(value)


def measured(value: float | None, error: float | None) -> str:
    """Format "value ± error" to the error's first digit, or to its second if the first is a 1."""
    if value is None:
        return number(value)
    error = _usable_error(value, error)
    if not error:
        return number(value)
    scale = _scale(value, error)
    text = f"{_fixed(value, error, scale)} ± {_fixed(error, error, scale)}"
    return f"({text})e{scale}" if scale else text


def rounded(value: float | None, error: float | None) -> str:
    """Format a value alone, with the digits that its error allows."""
    if value is None:
        return number(value)
    error = _usable_error(value, error)
    if not error:
        return number(value)
    scale = _scale(value, error)
    text = _fixed(value, error, scale)
    return f"{text}e{scale}" if scale else text


def interval(low: float | None, high: float | None, error: float | None) -> str:
    """Format "low to high". A median's interval has no upper end if that lies beyond the cap."""
    if high is None:
        return "-" if low is None else f"over {number(low)}"
    return f"{rounded(low, error)} to {rounded(high, error)}"


def sentence(text: str) -> str:
    """Capitalize a text, and end it with one full stop."""
    return f"{text[0].upper()}{text[1:].rstrip('.')}."


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 run" or "2 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[str]) -> str:
    """Join one or more items as "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def labels(settings: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return, for each set of parameters, the values that tell it from the others."""
    names = varied(settings)
    return [setting({name: params.get(name) for name in names}) for params in settings]


def varied(settings: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return the parameters that take more than one value.

    None does not count as a value: it marks a parameter that another option leaves unused.
    """
    names = dict.fromkeys(chain.from_iterable(settings))
    return [name for name in names if len({params.get(name) for params in settings} - {None}) > 1]


def setting(params: Mapping[str, Any]) -> str:
    """Format parameters as "rows = 4, sigma = 2", without those that are None."""
    texts = {name: number(value) for name, value in params.items() if value is not None}
    return ", ".join(
        f"{name} = [{text}]" if ", " in text else f"{name} = {text}" for name, text in texts.items()
    )


def labelled(text: str, label: str) -> str:
    """Add a label in parentheses, unless it is empty."""
    return f"{text} ({label})" if label else text


def _fixed(value: float, error: float, scale: int) -> str:
    """Format value / 10**scale with the decimals that the error allows."""
    first, _, power = f"{error:.1e}".partition("e")
    extra_digit = 1 if float(first) < 2 else 0
    decimals = extra_digit - int(power) + scale
    return f"{round(value / 10**scale, decimals):z.{max(decimals, 0)}f}"


def _usable_error(value: float, error: float | None) -> float | None:
    """Return the error, or None if it is missing, not finite, or mere rounding noise."""
    usable = error and math.isfinite(value + error) and error > _NOISE * abs(value)
    return error if usable else None


def _scale(value: float, error: float) -> int:
    """Return the power of ten to take out of numbers that would be mostly zeros."""
    size = max(abs(value), error)
    return 0 if 1e-3 <= size < 1e8 else math.floor(math.log10(size))
