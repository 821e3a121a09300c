"""Making users' text safe to draw, and breaking it into lines."""

import re
import unicodedata
from collections.abc import Sequence

_MOST_LETTERS = 2000
_FORMULA = re.compile(r"(?<!\\)\$.*?(?<!\\)\$")
_PLACEHOLDER = "\0"
# Where to break a line, best first: after a comma, so that a name stays with its value; between
# words; anywhere.
_BREAKS = (r"(?<=[,;.:] )", r"(?<=[ _/-])", r"(?<=.)")


def printable(text: str) -> str:
    """Replace control characters, which would break an SVG, by spaces."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def shortened(text: str) -> str:
    """Cut off a text that would make the figure too large to draw."""
    return text if len(text) <= _MOST_LETTERS else f"{text[:_MOST_LETTERS]}…"


def literal(text: str) -> str:
    """Escape dollar signs, so that matplotlib does not read the text as mathematics."""
    return text.replace("$", r"\$")


def ems(text: str) -> float:
    """Estimate the text's width, in units of its font's size."""
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF":
        return 1
    return 0.7 if letter.isupper() else 0.58


def wrapped(markup: str, width: float) -> str:
    """Break the text into lines of at most `width` ems, but never within a formula."""
    formulas = iter(_FORMULA.findall(markup))
    lines = [""]
    plain = _FORMULA.sub(_PLACEHOLDER, markup).replace(r"\$", "$")
    for piece in _pieces(plain, width, _BREAKS):
        if lines[-1] and ems((lines[-1] + piece).rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    text = literal("\n".join(line.strip() for line in lines))
    return re.sub(_PLACEHOLDER, lambda _: next(formulas), text)


def _pieces(text: str, width: float, breaks: Sequence[str]) -> list[str]:
    """Split the text at the first pattern, and parts that are still too wide at the next."""
    if not breaks or ems(text.rstrip()) <= width:
        return [text]
    pieces = []
    for part in re.split(breaks[0], text):
        pieces += _pieces(part, width, breaks[1:])
    return pieces
