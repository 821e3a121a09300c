"""A histogram of an output for each point."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from somsweep_kernels.drawing import marks
from somsweep_kernels.drawing.style import SMALL
from somsweep_service.answers.figures import looks
from somsweep_service.answers.figures.arguments import FigureArguments
from somsweep_service.answers.figures.chart import SweepChart
from somsweep_service.answers.figures.looks import Curve
from somsweep_service.answers.figures.selection import (
    KEY,
    Selection,
    among,
    by_point,
    nothing_to_draw,
)
from somsweep_service.answers.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from somsweep_kernels.drawing.canvas import Canvas


def draw(canvas: Canvas, selection: Selection, request: FigureArguments) -> None:
    points = selection.table("_extents", y=request.y, statistic=None)
    if not points:
        raise nothing_to_draw(request.y)
    selection.note_left_out(points, "for want of a value")
    draw_histograms(canvas, selection, request, points, None)


def draw_histograms(
    canvas: Canvas,
    selection: Selection,
    request: FigureArguments,
    points: pa.Table,
    statistic: str | None,
) -> None:
    """Draw a histogram for each row of `_extents`, in units of the `statistic` if there is one."""
    curves = looks.curve_per_point(canvas, selection, points, markers=bool(statistic))
    log = _is_logarithmic(selection, request, among(points, selection.points))
    rows = selection.table("_histogram", y=request.y, logarithmic=log, statistic=statistic)
    bins = by_point(rows)
    for curve in curves:
        point_bins = bins.get(curve.point[KEY])
        if point_bins:
            _draw_bins(canvas, curve, point_bins, log, as_marks=bool(statistic))

    name = str(request.y).replace("_", " ")
    x_label = f"{name} / its {statistic}" if statistic else selection.axis_label(request.y)
    y_label = "probability density per decade" if log else "probability density"
    for axes in looks.panels_of(curves):
        _mark_censored(canvas, axes, [curve for curve in curves if curve.axes is axes])
        canvas.label(axes, x_label, y_label)
    if log:
        marks.logarithmic(curves[0].axes, "x")
    densities = [density for density in rows["_density"].to_pylist() if density]
    if "y" in (request.log or "") and densities:
        curves[0].axes.set_ylim(min(densities) / 2, 2 * max(densities))
        marks.logarithmic(curves[0].axes, "y")
    else:
        curves[0].axes.set_ylim(bottom=0)
    canvas.legend()


def _is_logarithmic(selection: Selection, request: FigureArguments, extents: pa.Table) -> bool:
    """Tell whether x is logarithmic: as asked, or if some values lie far beyond typical ones."""
    runs, not_positive, typical, greatest, caps = marks.columns(
        extents, "_runs", "_not_positive", "_typical", "_greatest", "_cap"
    )
    if np.isnan(typical).all():
        return False
    is_wide = (
        np.nanmax([*greatest, *caps]) > 30 * np.nanmin(typical)
        and (not_positive < 0.1 * runs).all()
    )
    is_logarithmic = bool("x" in request.log if request.log else is_wide)
    if is_logarithmic and not_positive.any():
        selection.notes.append(
            f"Below the logarithmic scale: {counted(int(not_positive.sum()), 'run')}"
        )
    return is_logarithmic


def _draw_bins(canvas: Canvas, curve: Curve, bins: pa.Table, log: bool, as_marks: bool) -> None:
    """Draw one point's histogram, or a vertical line if all its runs have one value."""
    point, axes, look = curve
    low, high, density, se = marks.columns(bins, "_x_from", "_x_to", "_density", "_se")
    x = np.sqrt(low * high) if log else (low + high) / 2
    line = {"color": look.colour, "ls": look.dashes}
    if np.isnan(density).all():
        axes.axvline(low[0], marker="v", markevery=[1], clip_on=False, **line)
        canvas.legend_entry("a single value", marker="v")
        density = np.array([np.inf])
    elif as_marks:
        axes.errorbar(x, density, se, marker=look.marker, ms=3, lw=0.6, color=look.colour)
    else:
        axes.stairs(density, [*low, high[-1]], lw=1.2, **line)
    errors = {"low": density - se, "high": density + se}
    counts = {"x_from": low, "x_to": high, "runs": bins["_runs"]}
    canvas.data.add("measured", [point], x=x, y=density, **errors, **counts)


def _mark_censored(canvas: Canvas, axes: Axes, curves: list[Curve]) -> None:
    """Mark each curve's cap, and count its censored runs in a corner."""
    from matplotlib.lines import Line2D

    handles = []
    labels = []
    for point, _, look in curves:
        share = point["_censored"] / point["_runs"]
        if share:
            cap = marks.floats([point["_cap"]])
            on_axis = axes.get_xaxis_transform()
            canvas.mark_censored(axes, cap, np.zeros(1), look.colour, ">", transform=on_axis)
            canvas.data.add("censored", [point], x=cap, y=[share], runs=[point["_censored"]])
            handles.append(Line2D([], [], color=look.colour, ls=look.dashes))
            count = f"{point['_censored']:,} of {counted(point['_runs'], 'run')} censored"
            labels.append(canvas.text(count, 3, SMALL))
    if handles:
        axes.legend(handles, labels, loc="upper right", frameon=True, edgecolor="none")
        axes.set_ymargin(0.05 + 0.15 * min(len(handles), 4))


CHART = SweepChart(
    label="Distribution",
    arguments=("y", "log", "beside"),
    choices=lambda variables: {"y": variables.metrics},
    position=60,
    draw=draw,
)
