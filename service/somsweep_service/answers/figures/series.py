"""A series, such as a spectrum, averaged over replicates and laid over its theory."""

from itertools import groupby

import numpy as np
from matplotlib.figure import Figure

from somsweep_service.answers.figures import canvas
from somsweep_service.answers.figures.canvas import floats
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.subject import Subject, nothing_to_draw

_MOST_MARKERS = 100


def draw(figure: Figure, subject: Subject, request: FigureRequest) -> None:
    subject.keep(subject.some(list(subject.points), canvas.MOST_LINES, "points"))
    table = subject.tables.table("series", y=request.y)
    rows = table.select(["point_id", "x", "mean", "se", "theory"]).to_pylist()
    if request.x_min is not None:
        rows = [row for row in rows if row["x"] >= request.x_min]
    if request.x_max is not None:
        rows = [row for row in rows if row["x"] <= request.x_max]
    curves = {key: list(curve) for key, curve in groupby(rows, lambda row: row["point_id"])}
    if not curves:
        raise nothing_to_draw(request.y)
    subject.leave_out(len(subject.points) - len(curves), "without this series")

    axes, labels = figure.subplots(), subject.labels([[subject.points[key]] for key in curves])
    styles = zip(labels, canvas.colours(len(curves)), canvas.MARKERS, strict=False)
    for curve, (label, colour, marker) in zip(curves.values(), styles, strict=True):
        x, y, se, theory = (
            floats(row[key] for row in curve) for key in ("x", "mean", "se", "theory")
        )
        has_theory = bool(np.isfinite(theory).any())
        label = label or ("measured" if has_theory else "")
        if has_theory and len(x) <= _MOST_MARKERS:
            axes.errorbar(x, y, se, fmt=marker, ms=3, lw=0.8, color=colour, label=label)
        else:
            many = len(x) > canvas.MOST_VECTOR_MARKS
            axes.fill_between(x, y - se, y + se, color=colour, alpha=0.2, lw=0, rasterized=many)
            axes.plot(x, y, color=colour, label=label)
        if has_theory:
            axes.plot(x, theory, "--", lw=0.9, color=colour)
    if any(row["theory"] is not None for row in rows):
        axes.plot([], [], "--", lw=0.9, color=canvas.GREY, label="theory")

    xs, ys = (floats(row[key] for row in rows) for key in ("x", "mean"))
    if subject.is_logarithmic("x", np.unique(xs)):
        canvas.logarithmic(axes, "x")
    else:
        canvas.whole_numbers(axes.xaxis, xs)
    if subject.is_logarithmic("y", ys):
        # A Gaussian's theory falls far below anything measured.
        axes.set_ylim(ys[ys > 0].min() / 2, 2 * np.nanmax(ys))
        canvas.logarithmic(axes, "y")
    axes.set(xlabel=canvas.words(request.x), ylabel=canvas.words(request.y, "mean"))
    canvas.legend(figure, axes)
