"""Telling lines apart: a colour stands for one parameter, and dashes or panels for the others."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pyarrow as pa
from matplotlib.axes import Axes

from somsweep_service.answers.figures import marks
from somsweep_service.answers.figures.canvas import HEIGHT, WIDTH, Canvas
from somsweep_service.answers.figures.rows import (
    Groups,
    Row,
    combinations,
    count_combinations,
    first,
    is_numeric,
    is_tied,
    stacked,
    varying,
)
from somsweep_service.answers.figures.subject import KEY, Subject, among
from somsweep_service.answers.figures.text import describe

MOST_PANELS = 6

_MOST_OVERLAID = 12
_MOST_OWN_COLOURS = 5


class Look(NamedTuple):
    colour: Any
    marker: str
    dashes: Any


class Curve(NamedTuple):
    point: Row
    axes: Axes
    look: Look


def of_lines(subject: Subject, lines: Sequence[pa.Table]) -> list[Look]:
    """For lines that each get an entry in the legend."""
    # A table without columns would have no rows either, so each gets a key.
    shared = pa.Table.from_pylist([subject.shared(line) | {KEY: 0} for line in lines])
    hues, kinds = (combinations(shared, own) for own in _roles(shared, shared.column_names))
    distinct = len(set(zip(hues, kinds, strict=True))) == len(lines)
    if len(lines) <= _MOST_OWN_COLOURS or not distinct or max(kinds) >= len(marks.DASHES):
        hues, kinds = list(range(len(lines))), [0] * len(lines)
    colours = marks.colours(max(hues) + 1)
    return [
        Look(colours[hue], marks.MARKERS[kind if max(kinds) else hue], marks.DASHES[kind])
        for hue, kind in zip(hues, kinds, strict=True)
    ]


def curve_per_point(
    canvas: Canvas, subject: Subject, points: pa.Table, markers: bool = False
) -> list[Curve]:
    """Make the panels and the legend's keys, and keep only the points that find room in them."""
    points = points.sort_by(KEY)
    coloured, others = _roles(points, subject.swept)
    ramp = len(coloured) == 1 and _is_numeric(points, coloured[0])
    every_hue = Groups(points.sort_by(coloured[0]) if ramp else points, coloured)
    hues = subject.some(every_hue, marks.MOST_LINES, "colours" if others else "curves")
    hue_of = {key: number for number, hue in enumerate(hues) for key in hue[KEY].to_pylist()}
    every_kind = Groups(among(points, stacked(hues)), others)
    overlaid = len(every_kind) <= len(marks.DASHES) and len(hue_of) <= _MOST_OVERLAID
    kinds = subject.some(every_kind, MOST_PANELS, "panels")
    subject.keep(stacked(kinds))

    count = 1 if overlaid else len(kinds)
    across = 3 if count in (3, 5, 6) else min(count, 2)
    panels = canvas.panels(count, across, *((WIDTH, HEIGHT) if count == 1 else (2.8, 2.6)))
    for axes in panels[1:]:
        axes.sharex(panels[0])
        axes.sharey(panels[0])
    colours, dashed = marks.colours(len(hues), ordered=ramp), overlaid and len(kinds) > 1
    shapes = marks.MARKERS if markers else [""] * len(marks.MARKERS)
    names = subject.labels(hues) if not others else [describe(first(hue), coloured) for hue in hues]
    for name, colour, shape in zip(names, colours, shapes, strict=False):
        canvas.key(name, color=colour, marker="" if dashed else shape)

    curves = []
    for number, kind in enumerate(kinds):
        name = describe(first(kind), others)
        axes, dashes = panels[0 if overlaid else number], marks.DASHES[number * dashed]
        if dashed:
            canvas.key(name, ls="none" if markers else dashes, marker=shapes[number])
        elif count > 1:
            canvas.name(axes, title=name)
        for point in kind.to_pylist():
            hue = hue_of[point[KEY]]
            look = Look(colours[hue], shapes[number if dashed else hue], dashes)
            curves.append(Curve(point, axes, look))
    return curves


def panels_of(curves: list[Curve]) -> list[Axes]:
    return list(dict.fromkeys(curve.axes for curve in curves))


def _roles(rows: pa.Table, names: list[str]) -> tuple[list[str], list[str]]:
    """The number with the most values gets the colours, with whatever changes in step with it."""
    if not (names := varying(rows, names)):
        return [], []

    def merit(name: str) -> tuple[bool, int, int]:
        rest = count_combinations(rows, [other for other in names if other != name])
        return _is_numeric(rows, name), count_combinations(rows, [name]), -rest

    lead = max(names, key=merit)
    coloured = [name for name in names if is_tied(rows, name, [lead])]
    return coloured, [name for name in names if name not in coloured]


def _is_numeric(rows: pa.Table, name: str) -> bool:
    return is_numeric(rows[name]) and not rows[name].null_count
