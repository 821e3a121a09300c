"""A metric against one parameter, or point by point, beside its theory."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from somsweep_kernels.drawing import marks
from somsweep_kernels.drawing.style import SMALL
from somsweep_service.answers.figures import looks
from somsweep_service.answers.figures.arguments import FigureArguments
from somsweep_service.answers.figures.chart import SweepChart
from somsweep_service.answers.figures.looks import Look
from somsweep_service.answers.figures.rows import Groups, combinations, is_numeric, stacked
from somsweep_service.answers.figures.selection import KEY, Selection, nothing_to_draw
from somsweep_service.answers.figures.variables import EACH_POINT, Choices, Variables
from somsweep_service.answers.wording import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from somsweep_kernels.drawing.canvas import Canvas


_MOST_ROWS = 30


def draw(canvas: Canvas, selection: Selection, request: FigureArguments) -> None:
    rows = drawable_points(selection, request, [request.x])
    axes = canvas.figure.subplots()
    if request.x == EACH_POINT:
        _draw_point_by_point(canvas, axes, selection, request, rows)
    else:
        _draw_against_parameter(canvas, axes, selection, request, rows)
    canvas.legend()


def drawable_points(selection: Selection, request: FigureArguments, axes: list[Any]) -> pa.Table:
    """Return the points that use the axes' parameters and have an estimate or a lower bound."""
    rows = selection.estimates(request.y, request.statistic)
    placed = rows
    for name in axes:
        placed = placed.filter(placed[name].is_valid())
    estimate, lower_bound = marks.columns(placed, "_estimate", "_floor")
    with_value = placed.filter(~(np.isnan(estimate) & np.isnan(lower_bound)))
    if not with_value:
        raise nothing_to_draw(request.y)
    selection.note_left_out(rows, "with no runs yet")
    selection.note_left_out(placed, f"not using {' or '.join(axes)}", rows)
    selection.note_left_out(with_value, f"for want of a {request.statistic}", placed)
    return with_value


def positions(rows: pa.Table, name: str) -> tuple[Any, list[str]]:
    """Return a parameter's values as positions on an axis, and their names if not numbers."""
    if is_numeric(rows[name]):
        return marks.columns(rows, name)[0], []
    categories = rows[name].unique().to_pylist()
    return combinations(rows, [name]).astype(float), list(map(number, categories))


def record_estimates(canvas: Canvas, rows: pa.Table, **axes: Any) -> None:
    """Add the points' estimates, lower bounds and theory to the figure's data."""
    estimate, low, high, lower_bound, theory = _columns(rows)
    canvas.data.add("measured", rows, **axes, y=estimate, low=low, high=high)
    canvas.data.add("censored", rows, **axes, y=lower_bound)
    canvas.data.add("theory", rows, **axes, y=theory)


def _draw_against_parameter(
    canvas: Canvas, axes: Axes, selection: Selection, request: FigureArguments, rows: pa.Table
) -> None:
    """Draw a line against x for each combination of the other parameters."""
    name = str(request.x)
    xs, categories = positions(rows, name)
    all_lines, tied = selection.split(rows.append_column("_x", [xs]), [name])
    lines = selection.at_most(all_lines, marks.MOST_LINES, "lines")
    styles = zip(lines, selection.labels(lines), looks.of_lines(selection, lines), strict=True)
    for index, (line, label, look) in enumerate(styles):
        line = line.sort_by("_x")
        (x,) = marks.columns(line, "_x")
        if categories:
            x += 0.06 * (index - (len(lines) - 1) / 2)
        _draw_line(canvas, axes, x, line, label, look, joined=not (categories or tied))
        record_estimates(canvas, line, x=line[name])
    if max(map(len, lines)) > marks.MOST_ERROR_BARS:
        selection.notes.append(f"Lines of over {marks.MOST_ERROR_BARS} points have no error bars")

    if categories:
        canvas.category_ticks(axes.xaxis, range(len(categories)), categories)
        axes.set_xlim(-0.5, len(categories) - 0.5)
    elif selection.is_logarithmic("x", np.unique(xs), name):
        marks.logarithmic(axes, "x", xs)
    else:
        marks.whole_numbers(axes.xaxis, xs)
    if selection.is_logarithmic("y", marks.columns(stacked(lines), "_estimate")[0]):
        marks.logarithmic(axes, "y")
    canvas.label(
        axes, selection.axis_label(name), selection.axis_label(request.y, request.statistic)
    )


def _draw_line(
    canvas: Canvas, axes: Axes, x: Any, line: pa.Table, label: str, look: Look, joined: bool
) -> None:
    """Draw one line's points. If there is a theory, it gets the line, and they only marks."""
    y, low, high, lower_bound, theory = _columns(line)
    has_error_bars = len(line) <= marks.MOST_ERROR_BARS
    theory_count = int(np.isfinite(theory).sum())
    rasterized = len(line) > marks.MOST_VECTOR_MARKS
    line_style = look.dashes if joined and has_error_bars and not theory_count else "none"
    style: dict[str, Any] = {"color": look.colour, "marker": look.marker, "ls": line_style, "lw": 1}
    canvas.legend_entry(label or ("measured" if theory_count else ""), **style)
    if theory_count:
        stroke = marks.THEORY
        if not joined or theory_count == 1:
            stroke = {"ls": "none", "marker": "_", "ms": 11 if has_error_bars else 1.5}
        axes.plot(
            x, theory, color=look.colour if label else marks.GREY, rasterized=rasterized, **stroke
        )
        canvas.legend_entry("theory", **stroke)
    errors = np.array([y - low, high - y]) if has_error_bars else None
    axes.errorbar(x, y, errors, ms=4.5 if has_error_bars else 1.5, rasterized=rasterized, **style)
    canvas.mark_censored(axes, x, lower_bound, look.colour)


def _draw_point_by_point(
    canvas: Canvas, axes: Axes, selection: Selection, request: FigureArguments, rows: pa.Table
) -> None:
    """Give each point a labelled row, with the output along the horizontal axis."""
    points = selection.at_most(Groups(rows, [KEY]), _MOST_ROWS, "points")
    rows = stacked(points)
    names = [label or "all runs" for label in selection.labels(points)]
    canvas.resize(6.4, 1)
    labels = [canvas.text(name, 0.45 * canvas.figure.get_figwidth(), SMALL) for name in names]
    tallest = max(label.count("\n") + 1 for label in labels)
    canvas.figure.set_figheight(0.9 + len(rows) * canvas.text_height(tallest + 0.9, SMALL))

    y, low, high, lower_bound, theory = _columns(rows)
    levels = np.arange(len(rows))
    (colour,) = marks.colours(1)
    axes.errorbar(y, levels, None, np.array([y - low, high - y]), "o", color=colour)
    if np.isfinite(theory).any():
        stroke: dict[str, Any] = {"marker": "|", "ms": 11, "ls": "none", "color": marks.GREY}
        axes.plot(theory, levels, **stroke)
        canvas.legend_entry("measured", marker="o", ls="none", color=colour)
        canvas.legend_entry("theory", **stroke)
    canvas.mark_censored(axes, lower_bound, levels, colour, ">")
    record_estimates(canvas, rows, x=names)
    axes.set_yticks(levels, labels, size="small")
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.grid(axis="y", color="0.92")
    if selection.is_logarithmic("y", y):
        marks.logarithmic(axes, "x")
    canvas.label(axes, selection.axis_label(request.y, request.statistic))


def _columns(rows: pa.Table) -> tuple[Any, Any, Any, Any, Any]:
    """Return the estimates, their error bars' ends, the censored ones' bounds, and the theory."""
    estimate, low, high, lower_bound, theory = marks.columns(
        rows, "_estimate", "_low", "_high", "_floor", "_theory"
    )
    lower_bound[np.isfinite(estimate)] = np.nan
    return estimate, low, high, lower_bound, theory


def _choices(variables: Variables) -> Choices:
    if variables.varied or len(variables.swept) == 1:
        xs = [*variables.swept, EACH_POINT]
    else:  # Cases that differ in several ways have no one axis.
        xs = [EACH_POINT, *variables.swept]
    return {"x": xs, "y": variables.metrics}


CHART = SweepChart(
    label="Metric",
    arguments=("x", "y", "statistic", "log", "beside"),
    choices=_choices,
    position=10,
    draw=draw,
)
