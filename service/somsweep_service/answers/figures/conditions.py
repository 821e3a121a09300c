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
    """The points that have one of the values given for each parameter."""
    texts = defaultdict(list)
    for condition in conditions:
        name, equals, text = (part.strip() for part in condition.partition("="))
        if not equals:
            raise Problem(Fault("where", "Is no condition", condition, "Write name=value"))
        if name not in swept:
            fix = suggestion(name, swept) if swept else "Remove it"
            raise Problem(Fault("where", "Names no swept parameter", name, fix))
        texts[name].append(text)
    for name, given in texts.items():
        known = pc.unique(points[name]).to_pylist()
        wanted = [value for text in given for value in _values(name, text, known)]
        points = points.filter(pc.is_in(points[name], pa.array(wanted, points[name].type)))
    return points


def _values(name: str, text: str, known: list[Any]) -> list[Any]:
    """Commas part values, unless they lie within one: labels show such a value in brackets."""
    if whole := _meant(text, known):
        return whole
    found = []
    for part in re.findall(r"\[.*?\]|[^,\s][^,]*", text) or [text]:
        if not (values := _meant(part.strip(), known)):
            fix = f"Try {', '.join(map(number, known[:_VALUES_SUGGESTED]))}"
            raise Problem(Fault("where", "No point matches", f"{name}={part}", fix))
        found += values
    return found


def _meant(text: str, known: list[Any]) -> list[Any]:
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
