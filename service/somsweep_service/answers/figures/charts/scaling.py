"""A power law on logarithmic axes, above its local slopes and their limit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from somsweep_kernels.drawing import marks
from somsweep_kernels.drawing.data import SWEEP, Row
from somsweep_kernels.drawing.style import HEIGHT, WIDTH
from somsweep_service.answers.asking import sampled
from somsweep_service.answers.figures import looks
from somsweep_service.answers.figures.arguments import FigureArguments
from somsweep_service.answers.figures.chart import SweepChart
from somsweep_service.answers.figures.looks import Look
from somsweep_service.answers.figures.rows import Groups, combinations, first, stacked, varying
from somsweep_service.answers.figures.selection import KEY, Selection, nothing_to_draw
from somsweep_service.answers.figures.variables import Choices, StoredValues, Variables
from somsweep_service.answers.wording import counted, measured, number
from somsweep_storage.stats.limits import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from somsweep_kernels.drawing.canvas import Canvas


_CURVE_STEPS = 60


class _Line(NamedTuple):
    """Points that differ only in x, and the power law that was fitted to them."""

    rows: pa.Table
    law: Row
    """Its row of `_power_laws`."""
    shared: Row
    """What its points have in common."""
    look: Look


def draw(canvas: Canvas, selection: Selection, request: FigureArguments) -> None:
    fit = request.model_dump(include={"x", "y", "statistic", "x_min", "x_max", "along"})
    fit["along"] = fit["along"] or None
    groups = _drawable_lines(selection, request, fit)
    laws = selection.rows("_power_laws", **fit, toward=request.toward)
    lines = [
        _Line(rows, _law_of(first(rows), laws), _shared_values(selection, rows), look)
        for rows, look in zip(groups, looks.of_lines(selection, groups), strict=True)
    ]
    steps = sum(max(line.law["points"] - 1, 0) for line in lines)
    is_crowded = steps > marks.MOST_ERROR_BARS * len(lines)
    if is_crowded:
        selection.notes.append(f"Left out: {steps:,} local slopes. Narrow the range of x")
    slopes = [] if is_crowded or not steps else selection.rows("local_slopes", **fit)

    canvas.resize(WIDTH, HEIGHT + 1.3 if slopes else HEIGHT)
    heights = [5, 3] if slopes else [5]
    top, *bottom = canvas.figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for line, label in zip(lines, selection.labels(groups), strict=True):
        _draw_points(canvas, top, line)
        _draw_laws(canvas, top, line)
        _add_to_legend(canvas, line, label)
    marks.logarithmic(top, "y")
    marks.logarithmic(top, "x", marks.columns(stacked(groups), "_x_value")[0])
    canvas.label(
        top, selection.axis_label(request.x), selection.axis_label(request.y, request.statistic)
    )
    if slopes:
        _draw_slopes(canvas, bottom[0], request, lines, slopes)
    canvas.legend()


def _drawable_lines(selection: Selection, request: FigureArguments, fit: Row) -> list[pa.Table]:
    """Return the points of each line that is shown. Censored ones have a bound in `_floor`."""
    rows = selection.table("_fitted_points", **fit)
    lower_bounds = np.full(len(rows), np.nan)
    censored = _is_dropped(rows, "censored")
    if censored.any():
        estimates = selection.estimates(request.y, request.statistic)
        of_censored = estimates.take(pc.index_in(rows[KEY].filter(censored), estimates[KEY]))
        (lower_bounds[censored],) = marks.columns(of_censored, "_floor")
    x, y = marks.columns(rows, "_x_value", "_estimate")
    is_positive = (x > 0) & (np.where(np.nan_to_num(lower_bounds) != 0, lower_bounds, y) > 0)
    if not is_positive.any():
        raise nothing_to_draw(request.y)
    left_out = int((~is_positive).sum())
    if left_out:
        selection.notes.append(f"Left out: {counted(left_out, 'value')} without a positive x and y")
    line = combinations(rows, [SWEEP, "_line_number"])
    rows = rows.append_column("_floor", [lower_bounds]).filter(np.isin(line, line[is_positive]))
    lines = selection.at_most(Groups(rows, [SWEEP, "_line_number"]), marks.MOST_LINES, "lines")
    selection.keep(stacked(lines))
    return lines


def _is_dropped(rows: pa.Table, reason: str | None) -> Any:
    """Tell for each row whether the fit drops it for this reason; for None, whether it keeps it."""
    return np.array(pc.is_in(rows["_dropped"], pa.array([reason], pa.string())))


def _law_of(point: Row, laws: list[Row]) -> Row:
    line = point[SWEEP], point["_line_number"]
    return next(law for law in laws if (law[SWEEP], law["line_number"]) == line)


def _shared_values(selection: Selection, points: pa.Table) -> Row:
    point = first(points)
    differing = varying(points, selection.swept)
    return {
        name: None if name in differing or points[name].null_count else point[name]
        for name in selection.swept
    }


def _draw_points(canvas: Canvas, axes: Axes, line: _Line) -> None:
    """Draw a line's points, hollow if the fit leaves them out."""
    colour, marker, _ = line.look
    fitted = _is_dropped(line.rows, None)
    others = ~fitted & ~_is_dropped(line.rows, "censored")
    for part, face, is_in_part in [
        ("measured", colour, fitted),
        ("not in the fit", "white", others),
    ]:
        rows = line.rows.filter(is_in_part)
        x, y, se = marks.columns(rows, "_x_value", "_estimate", "_estimate_se")
        y[~((x > 0) & (y > 0))] = np.nan
        errors = se if len(x) <= marks.MOST_ERROR_BARS else None
        style: dict[str, Any] = {"marker": marker, "ls": "none", "color": colour, "mfc": face}
        size = 4.5 if len(line.rows) < 30 else 2.5
        rasterized = len(x) > marks.MOST_VECTOR_MARKS
        axes.errorbar(x, y, errors, ms=size, rasterized=rasterized, **style)
        canvas.data.add(part, rows, x=x, y=y, low=y - se, high=y + se)
        if part != "measured" and np.isfinite(y).any():
            canvas.legend_entry(part, **style | {"marker": "o", "color": marks.GREY})
    x, lower_bounds = marks.columns(line.rows, "_x_value", "_floor")
    canvas.mark_censored(axes, x, lower_bounds, colour)
    canvas.data.add("censored", line.rows, x=x, y=lower_bounds)


def _draw_laws(canvas: Canvas, axes: Axes, line: _Line) -> None:
    """Draw the straight fit and any corrected curve, unless the points turn back."""
    law = line.law
    colour = line.look.colour
    if not _has_power_law(law):
        return
    x = marks.floats([law["x_first"], law["x_last"]])
    y = law["prefactor"] * x ** law["exponent"]
    axes.plot(x, y, color=colour, **marks.THEORY)
    canvas.data.add("straight line", [line.shared], x=x, y=y)
    if law["curve"]:
        curve = Curve(**law["curve"])
        x = np.geomspace(curve.x_start, x.max() if curve.direction > 0 else x.min(), _CURVE_STEPS)
        y = curve.value(x)
        axes.plot(x, y, color=colour, lw=1)
        canvas.data.add("corrected curve", [line.shared], x=x, y=y)


def _has_power_law(law: Row) -> bool:
    return law["exponent"] is not None and not law["turn"]


def _add_to_legend(canvas: Canvas, line: _Line, label: str) -> None:
    """Give the line's exponent and limit in the legend, or the reason why it has none."""
    law = line.law
    colour, marker, _ = line.look
    style: dict[str, Any] = {"color": colour, "marker": marker, "lw": 1}
    if not _has_power_law(law):
        turn = law["turn"] and f"no power law: a {law['turn']} near {number(law['turn_x'])}"
        canvas.legend_entry(": ".join(filter(None, [label, turn or "no fit"])), ls="none", **style)
        return
    exponent = f"exponent {measured(law['exponent'], law['se'])}"
    exponent += " (does not fit)" if law["bent"] else ""
    limit = f"limit {measured(law['limit'], law['limit_se'])}"
    limit = limit if law["curve"] else f"no limit ({law['verdict']})"
    if label:
        canvas.legend_entry(f"{label}: {limit}, {exponent}", ls="none", **style)
        if law["curve"]:
            canvas.legend_entry("corrected curve", lw=1)
        canvas.legend_entry("straight line", **marks.THEORY)
    elif law["curve"]:
        canvas.legend_entry(f"corrected curve: {limit}", color=colour, lw=1)
        canvas.legend_entry(f"straight line: {exponent}", color=colour, **marks.THEORY)
    else:
        canvas.legend_entry(f"straight line: {exponent}, {limit}", color=colour, **marks.THEORY)


def _draw_slopes(
    canvas: Canvas,
    axes: Axes,
    request: FigureArguments,
    lines: list[_Line],
    slopes: list[Row],
) -> None:
    """Draw the local slopes on a scale with the limit at 0, or against x without a power law."""
    extrapolates = any(_has_power_law(line.law) for line in lines)
    power = -1 if extrapolates and request.toward == "large" else 1
    for line in lines:
        colour, marker, _ = line.look
        steps = [slope for slope in slopes if _is_on_line(slope, line)]
        x_from = marks.floats(step["x_from"] for step in steps)
        x_to = marks.floats(step["x_to"] for step in steps)
        y = marks.floats(step["exponent"] for step in steps)
        se = marks.floats(step["se"] for step in steps)
        x = np.sqrt(x_from * x_to) ** power
        axes.errorbar(x, y, se, fmt=marker, ms=3.5, lw=1, color=colour)
        canvas.data.add("local slope", [line.shared], x=x, y=y, low=y - se, high=y + se)

    name = str(request.x).replace("_", " ")
    if extrapolates:
        reach = axes.dataLim.x1
        for place, line in enumerate(line for line in lines if line.law["curve"]):
            reach = max(reach, _draw_limit(canvas, axes, line, power, 0.012 * place * reach))
        axes.set_xlim(0, 1.04 * reach)
    else:
        axes.axhline(0, color=marks.GREY, lw=0.6)
        axes.set_xscale("log")
        axes.sharex(canvas.figure.axes[0])
    axes.margins(y=0.1)
    canvas.label(axes, f"1 / {name}" if power < 0 else name, "local slope", main=False)


def _is_on_line(slope: Row, line: _Line) -> bool:
    return all(slope.get(name, value) == value for name, value in line.shared.items())


def _draw_limit(canvas: Canvas, axes: Axes, line: _Line, power: int, shift: float) -> float:
    """Draw the corrected curve's slope, and the limit on the axis. Return the curve's last x."""
    law = line.law
    curve = Curve(**line.law["curve"])
    colour, marker, _ = line.look
    x = curve.x_start**power * np.linspace(0, 1, _CURVE_STEPS) ** 2
    y = np.r_[law["limit"], curve.slope(x[1:] ** power)]
    axes.plot(x, y, color=colour, lw=1)
    canvas.data.add("corrected slope", [line.shared], x=x, y=y)

    limit, low, high = (marks.floats([law[name]]) for name in ("limit", "limit_low", "limit_high"))
    bar: dict[str, Any] = {"lw": 4, "alpha": 0.5, "solid_capstyle": "butt"}
    axes.plot([shift, shift], [low[0], high[0]], color=colour, clip_on=False, zorder=3, **bar)
    axes.plot(shift, limit, marker, color=colour, clip_on=False, zorder=4)
    canvas.legend_entry("95% interval of the limit", **bar)
    canvas.data.add("limit", [line.shared], x=[0.0], y=limit, low=low, high=high)
    return float(x[-1])


def _choices(variables: Variables) -> Choices | None:
    if variables.sizes:
        return {"x": variables.sizes, "y": variables.metrics + variables.series}
    # A series has an x of its own.
    return {"x": [], "y": variables.series} if variables.series else None


def _narrow(choices: Choices, stored: StoredValues) -> Choices:
    """Keep what has positive values, for the logarithmic axes."""
    xs = [name for name in choices["x"] if _can_be_x(name, stored)]
    ys = [name for name in choices["y"] if stored.has_positive_output(name)]
    if not xs:
        ys = [name for name in ys if name in stored.layout.axes]
    return {"x": xs, "y": ys}


def _can_be_x(name: str, stored: StoredValues) -> bool:
    sampled_names = sampled(stored.sweep)
    if name in sampled_names and len(sampled_names) > 1:
        return False  # Points that were sampled in several parameters at once lie on no line.
    return stored.has_parameter(name) and pc.max(stored.points[name]).as_py() > 0


CHART = SweepChart(
    label="Power law",
    arguments=("x", "y", "statistic", "x_min", "x_max", "toward", "along", "beside"),
    choices=_choices,
    needs="a swept numeric parameter, or a series",
    narrow=_narrow,
    position=40,
    draw=draw,
)
