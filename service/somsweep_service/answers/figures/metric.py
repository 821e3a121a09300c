"""A metric against one parameter, or point by point, beside its theory."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from somsweep_service.answers.figures import canvas
from somsweep_service.answers.figures.canvas import floats
from somsweep_service.answers.figures.request import EACH_POINT, FigureRequest
from somsweep_service.answers.figures.subject import Row, Subject, nothing_to_draw, show

_MOST_ROWS = 30


def draw(figure: Figure, subject: Subject, request: FigureRequest) -> None:
    rows, axes = drawable(subject, request, [request.x]), figure.subplots()
    if request.x == EACH_POINT:
        _point_by_point(figure, axes, subject, request, rows)
    else:
        _against_parameter(axes, subject, request, rows)
    canvas.legend(figure, axes)


def drawable(subject: Subject, request: FigureRequest, axes: list[Any]) -> list[Row]:
    """The points that have a place on the axes, and an estimate or a lower bound."""
    rows = subject.estimates(request.y, request.statistic)
    placed = [row for row in rows if all(row[name] is not None for name in axes)]
    valued = [
        row for row in placed if {row["_found"]["estimate"], row["_found"]["floor"]} != {None}
    ]
    if not valued:
        raise nothing_to_draw(request.y)
    subject.leave_out(len(subject.points) - len(rows), "without runs yet")
    subject.leave_out(len(rows) - len(placed), f"not using {' or '.join(axes)}")
    subject.leave_out(len(placed) - len(valued), f"without a {request.statistic}")
    return valued


def places(rows: list[Row], name: str) -> tuple[Any, list[str]]:
    """A parameter's values as numbers, and what they stand for if they are none."""
    values = [row[name] for row in rows]
    if not isinstance(values[0], str | bool):
        return floats(values), []
    numbers = {value: number for number, value in enumerate(dict.fromkeys(values))}
    return floats(map(numbers.get, values)), [canvas.literal(show(value)) for value in numbers]


def _against_parameter(
    axes: Axes, subject: Subject, request: FigureRequest, rows: list[Row]
) -> None:
    name = str(request.x)
    xs, categories = places(rows, name)
    rows = [row | {"x": x} for row, x in zip(rows, xs, strict=True)]
    every_line, tied = subject.split(rows, [name])
    lines = subject.some(every_line, canvas.MOST_LINES, "lines")
    styles = zip(subject.labels(lines), canvas.colours(len(lines)), canvas.MARKERS, strict=False)
    for number, (line, (label, colour, marker)) in enumerate(zip(lines, styles, strict=True)):
        line.sort(key=lambda row: row["x"])
        x = floats(row["x"] for row in line)
        if categories:
            x += 0.06 * (number - (len(lines) - 1) / 2)
        style = {"color": colour, "marker": marker, "label": label}
        _draw_line(axes, x, line, style, joined=not (categories or tied))

    if categories:
        axes.set_xticks(range(len(categories)), categories)
        axes.set_xlim(-0.5, len(categories) - 0.5)
    elif subject.is_logarithmic("x", np.unique(xs), name):
        canvas.logarithmic(axes, "x", xs)
    else:
        canvas.whole_numbers(axes.xaxis, xs)
    if subject.is_logarithmic("y", _columns([row for line in lines for row in line])[0]):
        canvas.logarithmic(axes, "y")
    axes.set(xlabel=canvas.words(name), ylabel=canvas.words(request.y, request.statistic))


def _draw_line(axes: Axes, x: Any, line: list[Row], style: dict[str, Any], joined: bool) -> None:
    """Where there is a theory, it is the theory that gets the line."""
    y, errors, floor, theory = _columns(line)
    few, predicted = len(line) <= canvas.MOST_ERROR_BARS, int(np.isfinite(theory).sum())
    size: dict[str, Any] = {"lw": 1, "rasterized": len(line) > canvas.MOST_VECTOR_MARKS}
    if predicted:
        shade = style["color"] if style["label"] else "black"
        stroke = "--" if joined and predicted > 1 else "_"
        axes.plot(x, theory, stroke, ms=11 if few else 1.5, color=shade, label="theory", **size)
        style = style | {"label": style["label"] or "measured"}
    link = "-" if joined and few and not predicted else "none"
    axes.errorbar(x, y, errors if few else None, ls=link, ms=4.5 if few else 1.5, **size, **style)
    canvas.mark_censored(axes, x, floor, style["color"])


def _point_by_point(
    figure: Figure, axes: Axes, subject: Subject, request: FigureRequest, rows: list[Row]
) -> None:
    rows = list(subject.some(rows, _MOST_ROWS, "points"))
    labels = [
        canvas.wrapped(label or "all runs", 46) for label in subject.labels([[r] for r in rows])
    ]
    (y, errors, floor, theory), levels = _columns(rows), np.arange(len(rows))
    (colour,), has_theory = canvas.colours(1), bool(np.isfinite(theory).any())
    axes.errorbar(
        y, levels, None, errors, "o", color=colour, label="measured" if has_theory else ""
    )
    if has_theory:
        axes.plot(theory, levels, "|", ms=11, color="black", label="theory")
    canvas.mark_censored(axes, floor, levels, colour, ">")
    axes.set_yticks(levels, labels, size=7.5)
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel=canvas.words(request.y, request.statistic))
    axes.grid(axis="y", color="0.92")
    if subject.is_logarithmic("y", y):
        canvas.logarithmic(axes, "x")
    tallest = max(label.count("\n") + 1 for label in labels)
    figure.set_size_inches(6.4, 0.9 + len(rows) * (0.12 + 0.13 * tallest))


def _columns(rows: list[Row]) -> tuple[Any, Any, Any, Any]:
    """The estimates, their error bars, the lower bounds of the missing ones, and the theory."""
    estimate, low, high, floor, theory = (
        floats(row["_found"][key] for row in rows)
        for key in ("estimate", "low", "high", "floor", "theory")
    )
    floor[np.isfinite(estimate)] = np.nan
    return estimate, np.array([estimate - low, high - estimate]), floor, theory
