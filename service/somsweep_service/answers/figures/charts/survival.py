"""Survival curves: the share of each point's runs that have not yet ended, against time."""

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


def draw(canvas: Canvas, selection: Selection, request: FigureArguments) -> None:
    points = selection.table("_extents", y=request.y)
    if not points:
        raise nothing_to_draw(request.y)
    selection.note_left_out(points, "for want of such a time")
    curves = looks.curve_per_point(canvas, selection, points)
    rows = selection.table("_survival", y=request.y)
    steps = by_point(rows)

    for point, axes, look in curves:
        times, shares = marks.columns(steps[point[KEY]], "_time", "_share")
        times = np.r_[0, times]
        shares = np.r_[1, shares]
        axes.step(times, shares, where="post", color=look.colour, ls=look.dashes)
        canvas.data.add("measured", [point], x=times, y=shares)
        if shares[-1]:
            canvas.mark_censored(axes, times[-1:], shares[-1:], look.colour, ">")
            canvas.data.add("censored", [point], x=times[-1:], y=shares[-1:])

    ends = marks.floats(curve_steps["_time"][-1].as_py() for curve_steps in steps.values())
    axes = curves[0].axes
    log = request.log or ("x" if ends.max() > 10 * ends.min() else "none")
    if "x" in log and ends.max() > 1:
        times, shares = marks.columns(rows, "_time", "_share")
        first_drop = min(times[(times != 0) & (shares < 0.98)], default=1)
        axes.set_xlim(first_drop / 2, 1.5 * ends.max())
        marks.logarithmic(axes, "x")
    if "y" in log:
        marks.logarithmic(axes, "y")
    else:
        axes.set_ylim(0, 1.02)
    output = selection.output(request.y)
    share = f"share not yet {output.event}" if output and output.event else "share that needs more"
    for axes in looks.panels_of(curves):
        canvas.label(axes, selection.axis_label(request.y), share)
    canvas.legend()


CHART = SweepChart(
    label="Survival",
    arguments=("y", "log", "beside"),
    choices=lambda variables: {"y": variables.times} if variables.times else None,
    needs="an output that a cap can censor, such as an ordering time",
    position=50,
    draw=draw,
)
