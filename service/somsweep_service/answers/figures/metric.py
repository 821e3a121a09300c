"""A metric against one parameter, or point by point, beside its theory."""

from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes

from somsweep_service.answers.figures import looks, marks
from somsweep_service.answers.figures.canvas import SMALL, Canvas
from somsweep_service.answers.figures.choices import EACH_POINT
from somsweep_service.answers.figures.looks import Look
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.rows import Groups, combinations, is_numeric, stacked
from somsweep_service.answers.figures.subject import KEY, Subject, nothing_to_draw
from somsweep_service.answers.wording import number

_MOST_ROWS = 30


def draw(canvas: Canvas, subject: Subject, request: FigureRequest) -> None:
    rows, axes = drawable(subject, request, [request.x]), canvas.figure.subplots()
    if request.x == EACH_POINT:
        _point_by_point(canvas, axes, subject, request, rows)
    else:
        _against_parameter(canvas, axes, subject, request, rows)
    canvas.legend()


def drawable(subject: Subject, request: FigureRequest, axes: list[Any]) -> pa.Table:
    """The points that have a place on the axes, and an estimate or a lower bound."""
    rows = subject.estimates(request.y, request.statistic)
    placed = rows
    for name in axes:
        placed = placed.filter(placed[name].is_valid())
    estimate, floor = marks.columns(placed, "_estimate", "_floor")
    if not (valued := placed.filter(~(np.isnan(estimate) & np.isnan(floor)))):
        raise nothing_to_draw(request.y)
    subject.leave_out(rows, "with no runs yet")
    subject.leave_out(placed, f"not using {' or '.join(axes)}", rows)
    subject.leave_out(valued, f"for want of a {request.statistic}", placed)
    return valued


def places(rows: pa.Table, name: str) -> tuple[Any, list[str]]:
    """A parameter's values as numbers, and what they stand for if they are none."""
    if is_numeric(rows[name]):
        return marks.columns(rows, name)[0], []
    categories = rows[name].unique().to_pylist()
    return combinations(rows, [name]).astype(float), list(map(number, categories))


def enter(canvas: Canvas, rows: pa.Table, **axes: Any) -> None:
    """Put the points' estimates, lower bounds and theory into the figure's data."""
    estimate, low, high, floor, theory = _columns(rows)
    canvas.data.add("measured", rows, **axes, y=estimate, low=low, high=high)
    canvas.data.add("censored", rows, **axes, y=floor)
    canvas.data.add("theory", rows, **axes, y=theory)


def _against_parameter(
    canvas: Canvas, axes: Axes, subject: Subject, request: FigureRequest, rows: pa.Table
) -> None:
    name = str(request.x)
    xs, categories = places(rows, name)
    every_line, tied = subject.split(rows.append_column("_x", [xs]), [name])
    lines = subject.some(every_line, marks.MOST_LINES, "lines")
    styles = zip(lines, subject.labels(lines), looks.of_lines(subject, lines), strict=True)
    for place, (line, label, look) in enumerate(styles):
        line = line.sort_by("_x")
        (x,) = marks.columns(line, "_x")
        if categories:
            x += 0.06 * (place - (len(lines) - 1) / 2)
        _draw_line(canvas, axes, x, line, label, look, joined=not (categories or tied))
        enter(canvas, line, x=line[name])
    if max(map(len, lines)) > marks.MOST_ERROR_BARS:
        subject.notes.append(f"Lines of over {marks.MOST_ERROR_BARS} points have no error bars")

    if categories:
        canvas.categories(axes.xaxis, range(len(categories)), categories)
        axes.set_xlim(-0.5, len(categories) - 0.5)
    elif subject.is_logarithmic("x", np.unique(xs), name):
        marks.logarithmic(axes, "x", xs)
    else:
        marks.whole_numbers(axes.xaxis, xs)
    if subject.is_logarithmic("y", marks.columns(stacked(lines), "_estimate")[0]):
        marks.logarithmic(axes, "y")
    canvas.name(axes, subject.words(name), subject.words(request.y, request.statistic))


def _draw_line(
    canvas: Canvas, axes: Axes, x: Any, line: pa.Table, label: str, look: Look, joined: bool
) -> None:
    """Where there is a theory, it is the theory that gets the line."""
    y, low, high, floor, theory = _columns(line)
    few, predicted = len(line) <= marks.MOST_ERROR_BARS, int(np.isfinite(theory).sum())
    many = len(line) > marks.MOST_VECTOR_MARKS
    link = look.dashes if joined and few and not predicted else "none"
    style: dict[str, Any] = {"color": look.colour, "marker": look.marker, "ls": link, "lw": 1}
    canvas.key(label or "measured" * bool(predicted), **style)
    if predicted:
        stroke = marks.THEORY
        if not joined or predicted == 1:
            stroke = {"ls": "none", "marker": "_", "ms": 11 if few else 1.5}
        axes.plot(x, theory, color=look.colour if label else marks.GREY, rasterized=many, **stroke)
        canvas.key("theory", **stroke)
    errors = np.array([y - low, high - y]) if few else None
    axes.errorbar(x, y, errors, ms=4.5 if few else 1.5, rasterized=many, **style)
    canvas.censored(axes, x, floor, look.colour)


def _point_by_point(
    canvas: Canvas, axes: Axes, subject: Subject, request: FigureRequest, rows: pa.Table
) -> None:
    points = subject.some(Groups(rows, [KEY]), _MOST_ROWS, "points")
    rows, names = stacked(points), [label or "all runs" for label in subject.labels(points)]
    canvas.resize(6.4, 1)
    labels = [canvas.text(name, 0.45 * canvas.figure.get_figwidth(), SMALL) for name in names]
    tallest = max(label.count("\n") + 1 for label in labels)
    canvas.figure.set_figheight(0.9 + len(rows) * canvas.inches(tallest + 0.9, SMALL))

    (y, low, high, floor, theory), levels = _columns(rows), np.arange(len(rows))
    (colour,) = marks.colours(1)
    axes.errorbar(y, levels, None, np.array([y - low, high - y]), "o", color=colour)
    if np.isfinite(theory).any():
        stroke: dict[str, Any] = {"marker": "|", "ms": 11, "ls": "none", "color": marks.GREY}
        axes.plot(theory, levels, **stroke)
        canvas.key("measured", marker="o", ls="none", color=colour)
        canvas.key("theory", **stroke)
    canvas.censored(axes, floor, levels, colour, ">")
    enter(canvas, rows, x=names)
    axes.set_yticks(levels, labels, size="small")
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.grid(axis="y", color="0.92")
    if subject.is_logarithmic("y", y):
        marks.logarithmic(axes, "x")
    canvas.name(axes, subject.words(request.y, request.statistic))


def _columns(rows: pa.Table) -> tuple[Any, Any, Any, Any, Any]:
    """The estimates, their error bars' ends, the missing ones' lower bounds, and the theory."""
    estimate, low, high, floor, theory = marks.columns(
        rows, "_estimate", "_low", "_high", "_floor", "_theory"
    )
    floor[np.isfinite(estimate)] = np.nan
    return estimate, low, high, floor, theory
