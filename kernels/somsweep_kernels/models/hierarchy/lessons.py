"""Lessons, written as text: groups split by |, patterns by spaces, and a pattern's parts by +.

A part is a row, a column or a pixel of the input: r0, c3 or p12.
"""

import re

Pattern = frozenset[int]
Lesson = list[list[Pattern]]

NAMED = ("lines", "orientations", "pairs", "pair_orientations")


def parse(text: str, side: int) -> Lesson:
    """Raises ValueError, saying what is wrong."""
    groups = [group.split() for group in _spelled_out(text, side).split("|")]
    if not all(groups):
        raise ValueError("A group has no pattern")
    return [
        [Pattern().union(*(_pixels(part, side) for part in word.split("+"))) for word in group]
        for group in groups
    ]


def _spelled_out(text: str, side: int) -> str:
    if text not in NAMED:
        return text
    width = 2 if text.startswith("pair") else 1
    if side % width:
        raise ValueError(f"{text} needs an even side")
    rows, columns = (
        ["+".join(f"{kind}{first + n}" for n in range(width)) for first in range(0, side, width)]
        for kind in "rc"
    )
    if text.endswith("orientations"):
        return f"{' '.join(rows)} | {' '.join(columns)}"
    return " | ".join(rows + columns)


def _pixels(part: str, side: int) -> range:
    if not re.fullmatch(r"[rcp][0-9]{1,6}", part):
        raise ValueError(f"{part!r} is no named lesson, row, column or pixel")
    kind, number = part[0], int(part[1:])
    if number >= (side * side if kind == "p" else side):
        raise ValueError(f"{part} lies outside the input of side {side}")
    if kind == "r":
        return range(number * side, (number + 1) * side)
    return range(number, side * side, side) if kind == "c" else range(number, number + 1)
