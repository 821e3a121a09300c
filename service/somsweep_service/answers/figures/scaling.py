"""A power law on logarithmic axes, above its local slopes and their limit."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from somsweep_service.answers.figures import looks, marks
from somsweep_service.answers.figures.canvas import HEIGHT, WIDTH, Canvas
from somsweep_service.answers.figures.looks import Look
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.subject import Row, Subject, grouped, key, nothing_to_draw
from somsweep_service.answers.figures.text import SWEEP
from somsweep_service.answers.wording import counted, measured, number
from somsweep_storage.queries.limits import Curve

_CURVE_STEPS = 60


class _Line(NamedTuple):
    rows: list[Row]
    law: Row
    about: Row
    """What its points have in common."""
    look: Look


def draw(canvas: Canvas, subject: Subject, request: FigureRequest) -> None:
    fit = request.model_dump(include={"x", "y", "statistic", "x_min", "x_max", "along"})
    fit["along"] = fit["along"] or None
    groups = _drawable_lines(subject, request, fit)
    laws = {
        _line_of(law): law for law in subject.table("_power_laws", **fit, toward=request.toward)
    }
    points = [[row["_point"] for row in rows] for rows in groups]
    lines = [
        _Line(rows, laws[_line_of(rows[0])], _common(subject, own), look)
        for rows, own, look in zip(groups, points, looks.of_lines(subject, points), strict=True)
    ]
    steps = sum(max(line.law["points"] - 1, 0) for line in lines)
    if is_crowded := steps > marks.MOST_ERROR_BARS * len(lines):
        subject.notes.append(f"Left out: {steps:,} local slopes. Narrow the range of x")
    slopes = [] if is_crowded or not steps else subject.table("local_slopes", **fit)

    canvas.resize(WIDTH, HEIGHT + 1.3 * bool(slopes))
    top, *bottom = canvas.figure.subplots(
        1 + bool(slopes), squeeze=False, height_ratios=[5, 3][: 1 + bool(slopes)]
    )[:, 0]
    for line, label in zip(lines, subject.labels(points), strict=True):
        _draw_points(canvas, top, line)
        _draw_laws(canvas, top, line)
        _name_line(canvas, line, label)
    marks.logarithmic(top, "y")
    marks.logarithmic(top, "x", {row["x_value"] or 0 for rows in groups for row in rows})
    canvas.name(top, subject.words(request.x), subject.words(request.y, request.statistic))
    if slopes:
        _draw_slopes(canvas, bottom[0], request, lines, slopes)
    canvas.legend()


def _drawable_lines(subject: Subject, request: FigureRequest, fit: Row) -> list[list[Row]]:
    """The points of each line that finds room. Those that are censored have a `floor`."""
    rows = subject.table("_fitted_points", **fit)
    floors = {}
    if any(row["dropped"] == "censored" for row in rows):
        estimates = subject.estimates(request.y, request.statistic)
        floors = {key(row): row["_found"]["floor"] for row in estimates}
    for row in rows:
        row["floor"] = floors.get(key(row)) if row["dropped"] == "censored" else None

    def has_place(row: Row) -> bool:
        return bool((row["x_value"] or 0) > 0 and (row["floor"] or row["estimate"] or 0) > 0)

    if not (lines := [g for g in grouped(rows, [SWEEP, "line_number"]) if any(map(has_place, g))]):
        raise nothing_to_draw(request.y)
    if lost := [row for row in rows if not has_place(row)]:
        subject.notes.append(f"Left out: {counted(len(lost), 'value')} without a positive x and y")
    lines = subject.some(lines, marks.MOST_LINES, "lines", lambda g: [row["_point"] for row in g])
    subject.keep({key(row): row["_point"] for line in lines for row in line}.values())
    return lines


def _line_of(row: Row) -> tuple[str, int]:
    return row[SWEEP], row["line_number"]


def _common(subject: Subject, points: list[Row]) -> Row:
    return {
        name: points[0][name] if len({point[name] for point in points}) == 1 else None
        for name in subject.swept
    }


def _draw_points(canvas: Canvas, axes: Axes, line: _Line) -> None:
    """Points that the fit leaves out are hollow."""
    colour, marker, _ = line.look
    for part, face in [("measured", colour), ("not in the fit", "white")]:
        rows = [
            row
            for row in line.rows
            if (row["dropped"] is None) == (part == "measured") and row["dropped"] != "censored"
        ]
        x, y, se = marks.columns(rows, "x_value", "estimate", "estimate_se")
        y[~((x > 0) & (y > 0))] = np.nan
        errors = se if len(x) <= marks.MOST_ERROR_BARS else None
        style: dict[str, Any] = {"marker": marker, "ls": "none", "color": colour, "mfc": face}
        size, many = 4.5 if len(line.rows) < 30 else 2.5, len(x) > marks.MOST_VECTOR_MARKS
        axes.errorbar(x, y, errors, ms=size, rasterized=many, **style)
        canvas.data.add(part, [row["_point"] for row in rows], x=x, y=y, low=y - se, high=y + se)
        if part != "measured" and np.isfinite(y).any():
            canvas.key(part, **style | {"marker": "o", "color": marks.GREY})
    x, floors = marks.columns(line.rows, "x_value", "floor")
    canvas.censored(axes, x, floors, colour)
    canvas.data.add("censored", [row["_point"] for row in line.rows], x=x, y=floors)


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
        x_from, x_to, y, se = marks.columns(own, "x_from", "x_to", "exponent", "se")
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

    limit, low, high = marks.columns([law], "limit", "limit_low", "limit_high")
    bar: dict[str, Any] = {"lw": 4, "alpha": 0.5, "solid_capstyle": "butt"}
    axes.plot([shift, shift], [low[0], high[0]], color=colour, clip_on=False, zorder=3, **bar)
    axes.plot(shift, limit, marker, color=colour, clip_on=False, zorder=4)
    canvas.key("95% interval of the limit", **bar)
    canvas.data.add("limit", [line.about], x=[0.0], y=limit, low=low, high=high)
    return float(x[-1])
