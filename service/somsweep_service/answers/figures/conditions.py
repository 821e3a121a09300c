"""Which points a figure's `where` keeps."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from somsweep_service.answers.wording import number
from somsweep_service.problems import Fault, Problem, suggestion

_VALUES_SUGGESTED = 12


def matching(points: pa.Table, conditions: Sequence[str], swept: Sequence[str]) -> pa.Table:
    """Return the points that have one of the values given for each parameter."""
    texts = defaultdict(list)
    for condition in conditions:
        name, equals, text = (part.strip() for part in condition.partition("="))
        if not equals:
            raise Problem(Fault("where", "Is not a condition", condition, "Write name=value"))
        if name not in swept:
            fix = suggestion(name, swept) if swept else "Remove it"
            raise Problem(Fault("where", "Names no swept parameter", name, fix))
        texts[name].append(text)
    for name, given in texts.items():
        known = pc.unique(points[name]).to_pylist()
        wanted = []
        for text in given:
            wanted += _values(name, text, known)
        points = points.filter(pc.is_in(points[name], pa.array(wanted, points[name].type)))
    return points


def _values(name: str, text: str, known: list[Any]) -> list[Any]:
    """Return the known values that a condition lists, and refuse any other.

    Commas separate values, unless they lie within one: labels show such a value in brackets.
    """
    whole = _matching_values(text, known)
    if whole:
        return whole
    listed = []
    for part in re.findall(r"\[.*?\]|[^,\s][^,]*", text) or [text]:
        values = _matching_values(part.strip(), known)
        if not values:
            fix = f"Try {', '.join(map(number, known[:_VALUES_SUGGESTED]))}"
            raise Problem(Fault("where", "No point matches", f"{name}={part}", fix))
        listed += values
    return listed


def _matching_values(text: str, known: list[Any]) -> list[Any]:
    """Return the known values that this text can stand for."""
    spellings = {text, text.removeprefix("[").removesuffix("]")}
    if any(isinstance(value, bool) for value in known):
        spellings.add(text.lower())
    elif not any(isinstance(value, str) for value in known):
        with suppress(ValueError):
            if float(text) in known:
                return [known[known.index(float(text))]]
            # A value may have been copied from a label, which rounds it.
            spellings.add(number(float(text)))
    return [value for value in known if number(value) in spellings]
