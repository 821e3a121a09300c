"""How an output is distributed at each point; collapsed, in units of each point's mean."""

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from somsweep_service.answers.figures import looks, marks
from somsweep_service.answers.figures.canvas import SMALL, Canvas
from somsweep_service.answers.figures.looks import Curve
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.subject import KEY, Subject, among, by_point, nothing_to_draw
from somsweep_service.answers.wording import counted
from somsweep_service.problems import Fault, Problem


def draw(canvas: Canvas, subject: Subject, request: FigureRequest) -> None:
    statistic = request.statistic if request.kind == "collapse" else None
    points = subject.table("_extents", y=request.y, statistic=statistic)
    _own_up(subject, request, points)
    curves = looks.curve_per_point(canvas, subject, points, markers=bool(statistic))
    log = _is_logarithmic(subject, request, among(points, subject.points))
    rows = subject.table("_histogram", y=request.y, logarithmic=log, statistic=statistic)
    bins = by_point(rows)
    for curve in curves:
        if own := bins.get(curve.point[KEY]):
            _draw_bins(canvas, curve, own, log, as_marks=bool(statistic))

    name = str(request.y).replace("_", " ")
    x_label = f"{name} / its {statistic}" if statistic else subject.words(request.y)
    for axes in looks.panels_of(curves):
        _mark_censored(canvas, axes, [curve for curve in curves if curve.axes is axes])
        canvas.name(axes, x_label, "probability density" + " per decade" * log)
    if log:
        marks.logarithmic(curves[0].axes, "x")
    if "y" in (request.log or "") and (densities := [*filter(None, rows["_density"].to_pylist())]):
        curves[0].axes.set_ylim(min(densities) / 2, 2 * max(densities))
        marks.logarithmic(curves[0].axes, "y")
    else:
        curves[0].axes.set_ylim(bottom=0)
    canvas.legend()


def _own_up(subject: Subject, request: FigureRequest, points: pa.Table) -> None:
    """Say which points have no curve, or refuse if none has."""
    if request.kind == "distribution":
        if not points:
            raise nothing_to_draw(request.y)
        subject.leave_out(points, "for want of a value")
        return
    fix = "Censored runs leave the mean unknown, so try the median" * (request.statistic == "mean")
    if not points:
        raise Problem(Fault("y", f"Has a positive {request.statistic} at no point", request.y, fix))
    subject.leave_out(points, f"for want of a positive {request.statistic}")
    if fix and len(points) < len(subject.points):
        subject.notes.append(fix)


def _is_logarithmic(subject: Subject, request: FigureRequest, extents: pa.Table) -> bool:
    """As asked, or if the values reach far beyond those that are typical of some point."""
    runs, lost, typical, greatest, caps = marks.columns(
        extents, "_runs", "_not_positive", "_typical", "_greatest", "_cap"
    )
    if np.isnan(typical).all():
        return False
    wide = np.nanmax([*greatest, *caps]) > 30 * np.nanmin(typical) and (lost < 0.1 * runs).all()
    if (chosen := bool("x" in request.log if request.log else wide)) and lost.any():
        subject.notes.append(f"Below the logarithmic scale: {counted(int(lost.sum()), 'run')}")
    return chosen


def _draw_bins(canvas: Canvas, curve: Curve, bins: pa.Table, log: bool, as_marks: bool) -> None:
    point, axes, look = curve
    low, high, density, se = marks.columns(bins, "_x_from", "_x_to", "_density", "_se")
    x = np.sqrt(low * high) if log else (low + high) / 2
    line = {"color": look.colour, "ls": look.dashes}
    if np.isnan(density).all():
        axes.axvline(low[0], marker="v", markevery=[1], clip_on=False, **line)
        canvas.key("a single value", marker="v")
        density = np.array([np.inf])
    elif as_marks:
        axes.errorbar(x, density, se, marker=look.marker, ms=3, lw=0.6, color=look.colour)
    else:
        axes.stairs(density, [*low, high[-1]], lw=1.2, **line)
    errors = {"low": density - se, "high": density + se}
    counts = {"x_from": low, "x_to": high, "runs": bins["_runs"]}
    canvas.data.add("measured", [point], x=x, y=density, **errors, **counts)


def _mark_censored(canvas: Canvas, axes: Axes, curves: list[Curve]) -> None:
    """A mark at the cap, and in a corner the share of runs that each curve lacks."""
    handles, labels = [], []
    for point, _, look in curves:
        if share := point["_censored"] / point["_runs"]:
            cap = marks.floats([point["_cap"]])
            on_axis = axes.get_xaxis_transform()
            canvas.censored(axes, cap, np.zeros(1), look.colour, ">", transform=on_axis)
            canvas.data.add("censored", [point], x=cap, y=[share], runs=[point["_censored"]])
            handles.append(Line2D([], [], color=look.colour, ls=look.dashes))
            count = f"{point['_censored']:,} of {counted(point['_runs'], 'run')} censored"
            labels.append(canvas.text(count, 3, SMALL))
    if handles:
        axes.legend(handles, labels, loc="upper right", frameon=True, edgecolor="none")
        axes.set_ymargin(0.05 + 0.15 * min(len(handles), 4))
