"""Data collapse: each point's histogram of an output, in units of the point's mean or median."""

from __future__ import annotations

from typing import TYPE_CHECKING

from somsweep_service.answers.figures.arguments import FigureArguments
from somsweep_service.answers.figures.chart import SweepChart
from somsweep_service.answers.figures.charts.distribution import draw_histograms
from somsweep_service.answers.figures.selection import Selection
from somsweep_service.answers.figures.variables import Choices, StoredValues
from somsweep_service.problems import Fault, Problem

if TYPE_CHECKING:
    from somsweep_kernels.drawing.canvas import Canvas


def draw(canvas: Canvas, selection: Selection, request: FigureArguments) -> None:
    statistic = request.statistic
    points = selection.table("_extents", y=request.y, statistic=statistic)
    fix = "Censored runs leave the mean unknown, so try the median" if statistic == "mean" else ""
    if not points:
        raise Problem(Fault("y", f"Has a positive {statistic} at no point", request.y, fix))
    selection.note_left_out(points, f"for want of a positive {statistic}")
    if fix and len(points) < len(selection.points):
        selection.notes.append(fix)
    draw_histograms(canvas, selection, request, points, statistic)


def _narrow(choices: Choices, stored: StoredValues) -> Choices:
    if stored.sweep.points <= 1:
        return {"y": []}
    return {"y": [y for y in choices["y"] if stored.has_positive_output(y, censored_too=False)]}


CHART = SweepChart(
    label="Collapse",
    arguments=("y", "statistic", "log", "beside"),
    choices=lambda variables: {"y": variables.metrics},
    narrow=_narrow,
    position=70,
    draw=draw,
)
