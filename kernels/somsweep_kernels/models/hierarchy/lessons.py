"""Lessons, written as text: groups split by |, patterns by spaces, and a pattern's parts by +.

A part is a row, a column or a pixel of the input: r0, c3 or p12.
"""

import re

Pattern = frozenset[int]
"""The pixels that are lit, numbered row by row."""
Lesson = list[list[Pattern]]
"""The groups of patterns that a layer is shown in one cycle."""

NAMED = ("lines", "orientations", "pairs", "pair_orientations")


def parse(text: str, side: int) -> Lesson:
    """Read a lesson for a square input, or raise ValueError with what is wrong."""
    groups = [group.split() for group in _spelled_out(text, side).split("|")]
    if not all(groups):
        raise ValueError("A group has no pattern")
    lesson = []
    for group in groups:
        lesson.append([_pattern(word, side) for word in group])
    return lesson


def _pattern(word: str, side: int) -> Pattern:
    return Pattern().union(*(_pixels(part, side) for part in word.split("+")))


def _spelled_out(text: str, side: int) -> str:
    """Return the text of a named lesson. Any other text is returned as it is."""
    if text not in NAMED:
        return text
    width = 2 if text.startswith("pair") else 1
    if side % width:
        raise ValueError(f"{text} needs an even side")
    rows = []
    columns = []
    for first in range(0, side, width):
        lines = range(first, first + width)
        rows.append("+".join(f"r{line}" for line in lines))
        columns.append("+".join(f"c{line}" for line in lines))
    if text.endswith("orientations"):
        return f"{' '.join(rows)} | {' '.join(columns)}"
    return " | ".join(rows + columns)


def _pixels(part: str, side: int) -> range:
    """Return the pixels of one part, such as r0, c3 or p12."""
    if not re.fullmatch(r"[rcp][0-9]{1,6}", part):
        raise ValueError(f"{part!r} is not a named lesson, row, column or pixel")
    kind = part[0]
    number = int(part[1:])
    if number >= (side * side if kind == "p" else side):
        raise ValueError(f"{part} lies outside the input of side {side}")
    if kind == "r":
        return range(number * side, (number + 1) * side)
    return range(number, side * side, side) if kind == "c" else range(number, number + 1)
