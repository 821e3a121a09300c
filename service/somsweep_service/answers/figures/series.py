"""A series, such as a spectrum, averaged over replicates and laid over its theory."""

import numpy as np

from somsweep_service.answers.figures import looks, marks
from somsweep_service.answers.figures.canvas import Canvas
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.subject import KEY, Subject, by_point, nothing_to_draw

_MOST_MARKERS = 100


def draw(canvas: Canvas, subject: Subject, request: FigureRequest) -> None:
    points = subject.table("_reaches", y=request.y, x_min=request.x_min, x_max=request.x_max)
    if not points:
        raise nothing_to_draw(request.y)
    subject.leave_out(points, "for want of this series")
    has_theory = np.any(points["_has_theory"])
    marked = bool(has_theory and np.max(points["_places"]) <= _MOST_MARKERS)
    curves = looks.curve_per_point(canvas, subject, points, marked)
    rows = subject.table("_series_points", y=request.y, x_min=request.x_min, x_max=request.x_max)
    values = by_point(rows)

    for point, axes, look in curves:
        x, y, se, theory = marks.columns(values[point[KEY]], "_x", "_mean", "_se", "_theory")
        if marked:
            axes.errorbar(x, y, se, fmt=look.marker, ms=3, lw=0.8, color=look.colour)
        else:
            many = len(x) > marks.MOST_VECTOR_MARKS
            axes.fill_between(
                x, y - se, y + se, color=look.colour, alpha=0.2, lw=0, rasterized=many
            )
            axes.plot(x, y, color=look.colour, ls=look.dashes)
        axes.plot(x, theory, color=look.colour, **marks.THEORY)
        canvas.data.add("measured", [point], x=x, y=y, low=y - se, high=y + se)
        canvas.data.add("theory", [point], x=x, y=theory)
    if has_theory:
        if len(curves) == 1:
            canvas.key("measured", color=look.colour, marker=look.marker, ls="" if marked else "-")
        canvas.key("theory", **marks.THEORY)

    (xs, ys), axes = marks.columns(rows, "_x", "_mean"), curves[0].axes
    if subject.is_logarithmic("x", np.unique(xs)):
        marks.logarithmic(axes, "x")
    else:
        marks.whole_numbers(axes.xaxis, xs)
    if subject.is_logarithmic("y", ys):
        # A Gaussian's theory falls far below anything measured.
        axes.set_ylim(ys[ys > 0].min() / 2, 2 * np.nanmax(ys))
        marks.logarithmic(axes, "y")
    for axes in looks.panels_of(curves):
        canvas.name(axes, subject.words(request.x), subject.words(request.y, "mean"))
    canvas.legend()
