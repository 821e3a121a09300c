"""Telling lines apart: a colour stands for one parameter, and dashes or panels for the others.

Lines of one *hue* share the parameters that colour stands for. Lines of one *variant* share all
others, and get the same dashes or the same panel.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa

from somsweep_kernels.drawing import marks
from somsweep_kernels.drawing.data import Row
from somsweep_kernels.drawing.style import HEIGHT, WIDTH
from somsweep_service.answers.figures.labels import describe
from somsweep_service.answers.figures.rows import (
    Groups,
    combinations,
    count_combinations,
    first,
    is_numeric,
    is_tied,
    stacked,
    varying,
)
from somsweep_service.answers.figures.selection import KEY, Selection, among

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from somsweep_kernels.drawing.canvas import Canvas


MOST_PANELS = 6

_MOST_OVERLAID = 12
_MOST_OWN_COLOURS = 5


class Look(NamedTuple):
    """How a line is drawn."""

    colour: Any
    marker: str
    dashes: Any


class Curve(NamedTuple):
    """A point that gets a curve of its own, with the panel and the look for it."""

    point: Row
    axes: Axes
    look: Look


def of_lines(selection: Selection, lines: Sequence[pa.Table]) -> list[Look]:
    """Return a look for each line, where each gets its own entry in the legend."""
    # A row for each line, with the parameters that are constant along it. The dummy column keeps
    # the rows if there are no such parameters.
    shared = pa.Table.from_pylist([selection.shared(line) | {KEY: 0} for line in lines])
    coloured, others = _roles(shared, shared.column_names)
    hues = combinations(shared, coloured)
    variants = combinations(shared, others)
    distinct = len(set(zip(hues, variants, strict=True))) == len(lines)
    dashes_suffice = distinct and max(variants) < len(marks.DASHES)
    if len(lines) <= _MOST_OWN_COLOURS or not dashes_suffice:  # Each line gets its own colour.
        hues = list(range(len(lines)))
        variants = [0] * len(lines)
    colours = marks.colours(max(hues) + 1)
    return [
        Look(colours[hue], marks.MARKERS[variant if max(variants) else hue], marks.DASHES[variant])
        for hue, variant in zip(hues, variants, strict=True)
    ]


def curve_per_point(
    canvas: Canvas, selection: Selection, points: pa.Table, markers: bool = False
) -> list[Curve]:
    """Make the panels and legend entries, and narrow the selection to the points that fit."""
    points = points.sort_by(KEY)
    coloured, others = _roles(points, selection.swept)
    ramp = len(coloured) == 1 and _is_numeric(points, coloured[0])
    all_hues = Groups(points.sort_by(coloured[0]) if ramp else points, coloured)
    hues = selection.at_most(all_hues, marks.MOST_LINES, "colours" if others else "curves")
    hue_of: dict[int, int] = {}
    for number, hue in enumerate(hues):
        hue_of |= dict.fromkeys(hue[KEY].to_pylist(), number)
    all_variants = Groups(among(points, stacked(hues)), others)
    overlaid = len(all_variants) <= len(marks.DASHES) and len(hue_of) <= _MOST_OVERLAID
    variants = selection.at_most(all_variants, MOST_PANELS, "panels")
    selection.keep(stacked(variants))

    count = 1 if overlaid else len(variants)
    across = 3 if count in (3, 5, 6) else min(count, 2)
    size = (WIDTH, HEIGHT) if count == 1 else (2.8, 2.6)
    panels = canvas.panels(count, across, *size)
    for axes in panels[1:]:
        axes.sharex(panels[0])
        axes.sharey(panels[0])
    colours = marks.colours(len(hues), ordered=ramp)
    dashed = overlaid and len(variants) > 1
    marker_shapes = marks.MARKERS if markers else [""] * len(marks.MARKERS)
    names = (
        selection.labels(hues) if not others else [describe(first(hue), coloured) for hue in hues]
    )
    for name, colour, shape in zip(names, colours, marker_shapes, strict=False):
        canvas.legend_entry(name, color=colour, marker="" if dashed else shape)

    curves = []
    for number, variant in enumerate(variants):
        name = describe(first(variant), others)
        axes = panels[0 if overlaid else number]
        dashes = marks.DASHES[number if dashed else 0]
        if dashed:
            canvas.legend_entry(
                name, ls="none" if markers else dashes, marker=marker_shapes[number]
            )
        elif count > 1:
            canvas.label(axes, title=name)
        for point in variant.to_pylist():
            hue = hue_of[point[KEY]]
            look = Look(colours[hue], marker_shapes[number if dashed else hue], dashes)
            curves.append(Curve(point, axes, look))
    return curves


def panels_of(curves: list[Curve]) -> list[Axes]:
    return list(dict.fromkeys(curve.axes for curve in curves))


def _roles(rows: pa.Table, names: list[str]) -> tuple[list[str], list[str]]:
    """Split the varying parameters into those that colour stands for, and the others.

    Colour goes to the numeric one with the most values, and to any that changes in step with it.
    Of equals, it goes to the one that leaves the fewest variants.
    """
    names = varying(rows, names)
    if not names:
        return [], []

    def priority(name: str) -> tuple[bool, int, int]:
        rest = count_combinations(rows, [other for other in names if other != name])
        return _is_numeric(rows, name), count_combinations(rows, [name]), -rest

    lead = max(names, key=priority)
    coloured = [name for name in names if is_tied(rows, name, [lead])]
    return coloured, [name for name in names if name not in coloured]


def _is_numeric(rows: pa.Table, name: str) -> bool:
    return is_numeric(rows[name]) and not rows[name].null_count
