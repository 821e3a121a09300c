"""Points as words, and users' text made safe and broken into lines."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from somsweep_service.answers.wording import setting

SWEEP = "_sweep"
"""Among a point's parameters: which of several sweeps it is from."""

_LETTERS_LISTED = 150
_MOST_LETTERS = 2000
_FORMULA = re.compile(r"(?<!\\)\$.*?(?<!\\)\$")
_STAND_IN = "\0"
# After a comma, so that a name stays with its value; else between words; else anywhere.
_BREAKS = (r"(?<=[,;.:] )", r"(?<=[ _/-])", r"(?<=.)")


def describe(point: Mapping[str, Any], names: Iterable[str]) -> str:
    return ", ".join(
        point[name] if name == SWEEP else setting({name: point[name]})
        for name in names
        if point[name] is not None
    )


def abridged(labels: Sequence[str], count: int) -> str:
    """The first labels of `count`. If all give the same parameter, it is named once."""
    if len({label.rpartition(" = ")[0] for label in labels}) == 1:
        text = ", ".join([labels[0], *(label.rpartition(" = ")[2] for label in labels[1:])])
    else:
        labels = labels[: max(_LETTERS_LISTED // max(map(len, labels)), 1)]
        text = "; ".join(labels)
    return text if count == len(labels) else f"{text} and {count - len(labels):,} more"


def printable(text: str) -> str:
    """Control characters would break an SVG."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def shortened(text: str) -> str:
    """Cut off a text that would make the figure too large to draw."""
    return text if len(text) <= _MOST_LETTERS else f"{text[:_MOST_LETTERS]}…"


def literal(text: str) -> str:
    """Users' text, safe from being read as mathematics."""
    return text.replace("$", r"\$")


def ems(text: str) -> float:
    """About how wide the text is, in units of its font's size."""
    return sum(
        1 if unicodedata.east_asian_width(letter) in "WF" else 0.7 if letter.isupper() else 0.58
        for letter in text
    )


def wrapped(markup: str, width: float) -> str:
    """On lines of at most `width` ems, with nothing left out and no formula broken."""
    formulas, lines = iter(_FORMULA.findall(markup)), [""]
    for piece in _pieces(_FORMULA.sub(_STAND_IN, markup).replace(r"\$", "$"), width, _BREAKS):
        if lines[-1] and ems((lines[-1] + piece).rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    text = literal("\n".join(line.strip() for line in lines))
    return re.sub(_STAND_IN, lambda _: next(formulas), text)


def _pieces(text: str, width: float, breaks: Sequence[str]) -> list[str]:
    if not breaks or ems(text.rstrip()) <= width:
        return [text]
    parts = re.split(breaks[0], text)
    return [piece for part in parts for piece in _pieces(part, width, breaks[1:])]
