"""A power law on logarithmic axes, above its local slopes and their limit."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.axes import Axes

from somsweep_service.answers.figures import looks, marks
from somsweep_service.answers.figures.canvas import HEIGHT, WIDTH, Canvas
from somsweep_service.answers.figures.looks import Look
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.rows import Groups, Row, combinations, first, stacked, varying
from somsweep_service.answers.figures.subject import KEY, Subject, nothing_to_draw
from somsweep_service.answers.figures.text import SWEEP
from somsweep_service.answers.wording import counted, measured, number
from somsweep_storage.stats.limits import Curve

_CURVE_STEPS = 60


class _Line(NamedTuple):
    rows: pa.Table
    law: Row
    about: Row
    """What its points have in common."""
    look: Look


def draw(canvas: Canvas, subject: Subject, request: FigureRequest) -> None:
    fit = request.model_dump(include={"x", "y", "statistic", "x_min", "x_max", "along"})
    fit["along"] = fit["along"] or None
    groups = _drawable_lines(subject, request, fit)
    laws = subject.rows("_power_laws", **fit, toward=request.toward)
    lines = [
        _Line(rows, _law_of(first(rows), laws), _common(subject, rows), look)
        for rows, look in zip(groups, looks.of_lines(subject, groups), strict=True)
    ]
    steps = sum(max(line.law["points"] - 1, 0) for line in lines)
    if is_crowded := steps > marks.MOST_ERROR_BARS * len(lines):
        subject.notes.append(f"Left out: {steps:,} local slopes. Narrow the range of x")
    slopes = [] if is_crowded or not steps else subject.rows("local_slopes", **fit)

    canvas.resize(WIDTH, HEIGHT + 1.3 * bool(slopes))
    top, *bottom = canvas.figure.subplots(
        1 + bool(slopes), squeeze=False, height_ratios=[5, 3][: 1 + bool(slopes)]
    )[:, 0]
    for line, label in zip(lines, subject.labels(groups), strict=True):
        _draw_points(canvas, top, line)
        _draw_laws(canvas, top, line)
        _name_line(canvas, line, label)
    marks.logarithmic(top, "y")
    marks.logarithmic(top, "x", marks.columns(stacked(groups), "_x_value")[0])
    canvas.name(top, subject.words(request.x), subject.words(request.y, request.statistic))
    if slopes:
        _draw_slopes(canvas, bottom[0], request, lines, slopes)
    canvas.legend()


def _drawable_lines(subject: Subject, request: FigureRequest, fit: Row) -> list[pa.Table]:
    """The points of each line that finds room. Those that are censored have a `_floor`."""
    rows = subject.table("_fitted_points", **fit)
    floors = np.full(len(rows), np.nan)
    if (censored := _is_dropped(rows, "censored")).any():
        estimates = subject.estimates(request.y, request.statistic)
        own = estimates.take(pc.index_in(rows[KEY].filter(censored), estimates[KEY]))
        (floors[censored],) = marks.columns(own, "_floor")
    x, y = marks.columns(rows, "_x_value", "_estimate")
    has_place = (x > 0) & (np.where(np.nan_to_num(floors) != 0, floors, y) > 0)
    if not has_place.any():
        raise nothing_to_draw(request.y)
    if lost := int((~has_place).sum()):
        subject.notes.append(f"Left out: {counted(lost, 'value')} without a positive x and y")
    line = combinations(rows, [SWEEP, "_line_number"])
    rows = rows.append_column("_floor", [floors]).filter(np.isin(line, line[has_place]))
    lines = subject.some(Groups(rows, [SWEEP, "_line_number"]), marks.MOST_LINES, "lines")
    subject.keep(stacked(lines))
    return lines


def _is_dropped(rows: pa.Table, reason: str | None) -> Any:
    return np.array(pc.is_in(rows["_dropped"], pa.array([reason], pa.string())))


def _law_of(point: Row, laws: list[Row]) -> Row:
    line = point[SWEEP], point["_line_number"]
    return next(law for law in laws if (law[SWEEP], law["line_number"]) == line)


def _common(subject: Subject, points: pa.Table) -> Row:
    point, differing = first(points), varying(points, subject.swept)
    return {
        name: None if name in differing or points[name].null_count else point[name]
        for name in subject.swept
    }


def _draw_points(canvas: Canvas, axes: Axes, line: _Line) -> None:
    """Points that the fit leaves out are hollow."""
    (colour, marker, _), fitted = line.look, _is_dropped(line.rows, None)
    others = ~fitted & ~_is_dropped(line.rows, "censored")
    for part, face, own in [("measured", colour, fitted), ("not in the fit", "white", others)]:
        rows = line.rows.filter(own)
        x, y, se = marks.columns(rows, "_x_value", "_estimate", "_estimate_se")
        y[~((x > 0) & (y > 0))] = np.nan
        errors = se if len(x) <= marks.MOST_ERROR_BARS else None
        style: dict[str, Any] = {"marker": marker, "ls": "none", "color": colour, "mfc": face}
        size, many = 4.5 if len(line.rows) < 30 else 2.5, len(x) > marks.MOST_VECTOR_MARKS
        axes.errorbar(x, y, errors, ms=size, rasterized=many, **style)
        canvas.data.add(part, rows, x=x, y=y, low=y - se, high=y + se)
        if part != "measured" and np.isfinite(y).any():
            canvas.key(part, **style | {"marker": "o", "color": marks.GREY})
    x, floors = marks.columns(line.rows, "_x_value", "_floor")
    canvas.censored(axes, x, floors, colour)
    canvas.data.add("censored", line.rows, x=x, y=floors)


def _draw_laws(canvas: Canvas, axes: Axes, line: _Line) -> None:
    """The straight line, unless the points turn back, and the corrected curve if there is one."""
    law, colour = line.law, line.look.colour
    if not _has_power_law(law):
        return
    x = marks.floats([law["x_first"], law["x_last"]])
    axes.plot(x, y := law["prefactor"] * x ** law["exponent"], color=colour, **marks.THEORY)
    canvas.data.add("straight line", [line.about], x=x, y=y)
    if law["curve"]:
        curve = Curve(**law["curve"])
        x = np.geomspace(curve.x_start, x.max() if curve.direction > 0 else x.min(), _CURVE_STEPS)
        axes.plot(x, y := curve.value(x), color=colour, lw=1)
        canvas.data.add("corrected curve", [line.about], x=x, y=y)


def _has_power_law(law: Row) -> bool:
    return law["exponent"] is not None and not law["turn"]


def _name_line(canvas: Canvas, line: _Line, label: str) -> None:
    law, (colour, marker, _) = line.law, line.look
    style: dict[str, Any] = {"color": colour, "marker": marker, "lw": 1}
    if not _has_power_law(law):
        turn = law["turn"] and f"no power law: a {law['turn']} near {number(law['turn_x'])}"
        canvas.key(": ".join(filter(None, [label, turn or "no fit"])), ls="none", **style)
        return
    exponent = f"exponent {measured(law['exponent'], law['se'])}"
    exponent += " (does not fit)" if law["bent"] else ""
    limit = f"limit {measured(law['limit'], law['limit_se'])}"
    limit = limit if law["curve"] else f"no limit ({law['verdict']})"
    if label:
        canvas.key(f"{label}: {limit}, {exponent}", ls="none", **style)
        canvas.key("corrected curve" * bool(law["curve"]), lw=1)
        canvas.key("straight line", **marks.THEORY)
    elif law["curve"]:
        canvas.key(f"corrected curve: {limit}", color=colour, lw=1)
        canvas.key(f"straight line: {exponent}", color=colour, **marks.THEORY)
    else:
        canvas.key(f"straight line: {exponent}, {limit}", color=colour, **marks.THEORY)


def _draw_slopes(
    canvas: Canvas,
    axes: Axes,
    request: FigureRequest,
    lines: list[_Line],
    slopes: list[Row],
) -> None:
    """Against a scale that has the limit at 0; but against x itself if there is no power law."""
    extrapolates = any(_has_power_law(line.law) for line in lines)
    power = -1 if extrapolates and request.toward == "large" else 1
    for line in lines:
        colour, marker, _ = line.look
        own = [s for s in slopes if all(s.get(name, v) == v for name, v in line.about.items())]
        x_from, x_to, y, se = (
            marks.floats(s[name] for s in own) for name in ("x_from", "x_to", "exponent", "se")
        )
        x = np.sqrt(x_from * x_to) ** power
        axes.errorbar(x, y, se, fmt=marker, ms=3.5, lw=1, color=colour)
        canvas.data.add("local slope", [line.about], x=x, y=y, low=y - se, high=y + se)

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
    canvas.name(axes, f"1 / {name}" if power < 0 else name, "local slope", main=False)


def _draw_limit(canvas: Canvas, axes: Axes, line: _Line, power: int, shift: float) -> float:
    """The corrected curve's slope, and at the axis the limit. Gives how far the curve reaches."""
    law, curve, (colour, marker, _) = line.law, Curve(**line.law["curve"]), line.look
    x = curve.x_start**power * np.linspace(0, 1, _CURVE_STEPS) ** 2
    y = np.r_[law["limit"], curve.slope(x[1:] ** power)]
    axes.plot(x, y, color=colour, lw=1)
    canvas.data.add("corrected slope", [line.about], x=x, y=y)

    limit, low, high = (marks.floats([law[name]]) for name in ("limit", "limit_low", "limit_high"))
    bar: dict[str, Any] = {"lw": 4, "alpha": 0.5, "solid_capstyle": "butt"}
    axes.plot([shift, shift], [low[0], high[0]], color=colour, clip_on=False, zorder=3, **bar)
    axes.plot(shift, limit, marker, color=colour, clip_on=False, zorder=4)
    canvas.key("95% interval of the limit", **bar)
    canvas.data.add("limit", [line.about], x=[0.0], y=limit, low=low, high=high)
    return float(x[-1])
