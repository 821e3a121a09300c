"""A series, such as a spectrum, averaged over replicates and laid over its theory."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from somsweep_kernels.drawing import marks
from somsweep_service.answers.figures import looks
from somsweep_service.answers.figures.arguments import FigureArguments
from somsweep_service.answers.figures.chart import SweepChart
from somsweep_service.answers.figures.selection import KEY, Selection, by_point, nothing_to_draw

if TYPE_CHECKING:
    from somsweep_kernels.drawing.canvas import Canvas


_MOST_MARKERS = 100


def draw(canvas: Canvas, selection: Selection, request: FigureArguments) -> None:
    points = selection.table("_reaches", y=request.y, x_min=request.x_min, x_max=request.x_max)
    if not points:
        raise nothing_to_draw(request.y)
    selection.note_left_out(points, "for want of this series")
    has_theory = np.any(points["_has_theory"])
    with_markers = bool(has_theory and np.max(points["_places"]) <= _MOST_MARKERS)
    curves = looks.curve_per_point(canvas, selection, points, with_markers)
    rows = selection.table("_series_points", y=request.y, x_min=request.x_min, x_max=request.x_max)
    values = by_point(rows)

    for point, axes, look in curves:
        x, y, se, theory = marks.columns(values[point[KEY]], "_x", "_mean", "_se", "_theory")
        if with_markers:
            axes.errorbar(x, y, se, fmt=look.marker, ms=3, lw=0.8, color=look.colour)
        else:
            rasterized = len(x) > marks.MOST_VECTOR_MARKS
            axes.fill_between(
                x, y - se, y + se, color=look.colour, alpha=0.2, lw=0, rasterized=rasterized
            )
            axes.plot(x, y, color=look.colour, ls=look.dashes)
        axes.plot(x, theory, color=look.colour, **marks.THEORY)
        canvas.data.add("measured", [point], x=x, y=y, low=y - se, high=y + se)
        canvas.data.add("theory", [point], x=x, y=theory)
    if has_theory:
        if len(curves) == 1:
            canvas.legend_entry(
                "measured", color=look.colour, marker=look.marker, ls="" if with_markers else "-"
            )
        canvas.legend_entry("theory", **marks.THEORY)

    xs, ys = marks.columns(rows, "_x", "_mean")
    axes = curves[0].axes
    if selection.is_logarithmic("x", np.unique(xs)):
        marks.logarithmic(axes, "x")
    else:
        marks.whole_numbers(axes.xaxis, xs)
    if selection.is_logarithmic("y", ys):
        # A Gaussian's theory falls far below anything measured.
        axes.set_ylim(ys[ys > 0].min() / 2, 2 * np.nanmax(ys))
        marks.logarithmic(axes, "y")
    for axes in looks.panels_of(curves):
        canvas.label(axes, selection.axis_label(request.x), selection.axis_label(request.y, "mean"))
    canvas.legend()


CHART = SweepChart(
    label="Series",
    arguments=("y", "x_min", "x_max", "log", "beside"),
    choices=lambda variables: {"y": variables.series} if variables.series else None,
    needs="a model that records series",
    position=30,
    draw=draw,
)
