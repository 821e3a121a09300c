"""The share of runs that have not yet ended, against time."""

import numpy as np

from somsweep_service.answers.figures import looks, marks
from somsweep_service.answers.figures.canvas import Canvas
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.subject import KEY, Subject, by_point, nothing_to_draw


def draw(canvas: Canvas, subject: Subject, request: FigureRequest) -> None:
    if not (points := subject.table("_extents", y=request.y)):
        raise nothing_to_draw(request.y)
    subject.leave_out(points, "for want of such a time")
    curves = looks.curve_per_point(canvas, subject, points)
    rows = subject.table("_survival", y=request.y)
    steps = by_point(rows)

    for point, axes, look in curves:
        times, shares = marks.columns(steps[point[KEY]], "_time", "_share")
        times, shares = np.r_[0, times], np.r_[1, shares]
        axes.step(times, shares, where="post", color=look.colour, ls=look.dashes)
        canvas.data.add("measured", [point], x=times, y=shares)
        if shares[-1]:
            canvas.censored(axes, times[-1:], shares[-1:], look.colour, ">")
            canvas.data.add("censored", [point], x=times[-1:], y=shares[-1:])

    ends, axes = marks.floats(own["_time"][-1].as_py() for own in steps.values()), curves[0].axes
    log = request.log or ("x" if ends.max() > 10 * ends.min() else "none")
    if "x" in log and ends.max() > 1:
        times, shares = marks.columns(rows, "_time", "_share")
        first = min(times[(times != 0) & (shares < 0.98)], default=1)
        axes.set_xlim(first / 2, 1.5 * ends.max())
        marks.logarithmic(axes, "x")
    if "y" in log:
        marks.logarithmic(axes, "y")
    else:
        axes.set_ylim(0, 1.02)
    output = subject.output(request.y)
    share = f"share not yet {output.event}" if output and output.event else "share that needs more"
    for axes in looks.panels_of(curves):
        canvas.name(axes, subject.words(request.y), share)
    canvas.legend()
