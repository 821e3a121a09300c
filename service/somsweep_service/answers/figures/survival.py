"""The share of runs that have not yet ordered, against time."""

from itertools import groupby

from matplotlib.figure import Figure

from somsweep_service.answers.figures import canvas
from somsweep_service.answers.figures.canvas import floats
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.subject import Subject, nothing_to_draw


def draw(figure: Figure, subject: Subject, request: FigureRequest) -> None:
    subject.keep(subject.some(list(subject.points), canvas.MOST_LINES, "points"))
    rows = subject.tables.table("_survival", y=request.y).to_pylist()
    curves = {key: list(steps) for key, steps in groupby(rows, lambda row: row["point_id"])}
    if not (points := [point for key, point in subject.points.items() if key in curves]):
        raise nothing_to_draw(request.y)
    subject.leave_out(len(subject.points) - len(points), "without such a time")

    axes, labels = figure.subplots(), subject.labels([[point] for point in points])
    colours = canvas.colours(len(points), ordered=True)
    for point, label, colour in zip(points, labels, colours, strict=True):
        curve = curves[point["point_id"]]
        times, shares = [0, *(row["time"] for row in curve)], [1, *(row["share"] for row in curve)]
        axes.step(times, shares, where="post", color=colour, label=label)
    for point, colour in zip(points, colours, strict=True):
        if (end := curves[point["point_id"]][-1])["share"]:
            canvas.mark_censored(axes, floats([end["time"]]), floats([end["share"]]), colour, ">")

    ends = floats(curve[-1]["time"] for curve in curves.values())
    log = request.log or ("x" if ends.max() > 10 * ends.min() else "none")
    if "x" in log and ends.max() > 1:
        first = min((row["time"] for row in rows if row["time"] and row["share"] < 0.98), default=1)
        axes.set_xlim(first / 2, 1.5 * ends.max())
        canvas.logarithmic(axes, "x")
    if "y" in log:
        canvas.logarithmic(axes, "y")
    else:
        axes.set_ylim(0, 1.02)
    ordering = request.y == "ordering_time"
    axes.set_xlabel(canvas.words("time" if ordering else request.y))
    axes.set_ylabel("share not yet ordered" if ordering else "share of runs that need more")
    canvas.legend(figure, axes)
