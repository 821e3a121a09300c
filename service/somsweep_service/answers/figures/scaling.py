"""A power law on logarithmic axes, above its local slopes."""

import math
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from somsweep_service.answers.figures import canvas
from somsweep_service.answers.figures.canvas import floats
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.subject import Row, Subject, nothing_to_draw


def draw(figure: Figure, subject: Subject, request: FigureRequest) -> None:
    fit = request.model_dump(include={"x", "y", "statistic", "x_min", "x_max", "along"})
    fit["along"] = fit["along"] or None
    lines = _lines(subject, fit)
    if len(shown := subject.some(lines, canvas.MOST_LINES, "lines")) < len(lines):
        subject.keep(row["point_id"] for line in shown for row in line)
        lines = _lines(subject, fit)
    rows = [row for line in lines for row in line]
    floors = _floors(subject, request) if any(r["dropped"] == "censored" for r in rows) else {}
    heights = floats(row["estimate"] or floors.get(row["point_id"]) for row in rows)
    if not ((floats(row["x_value"] for row in rows) > 0) & (heights > 0)).any():
        raise nothing_to_draw(request.y)
    laws = subject.tables.table("exponents", **fit).to_pylist()
    slopes = subject.tables.table("local_slopes", **fit).to_pylist()

    sloped = 0 < len(slopes) <= canvas.MOST_ERROR_BARS * len(lines)
    grid = figure.subplots(
        1 + sloped, sharex=True, squeeze=False, height_ratios=[3, 1][: 1 + sloped]
    )
    top, bottom = grid[0, 0], grid[-1, 0]
    labels = subject.labels([[subject.points[row["point_id"]] for row in line] for line in lines])
    styles = zip(canvas.colours(len(lines)), canvas.MARKERS, strict=False)
    for line, law, label, (colour, marker) in zip(lines, laws, labels, styles, strict=True):
        _draw_line(top, line, law, label, colour, marker)
        censored = [row for row in line if row["dropped"] == "censored"]
        bounds = floats(floors.get(row["point_id"]) for row in censored)
        canvas.mark_censored(top, floats(row["x_value"] for row in censored), bounds, colour)
        if sloped and law["exponent"] is not None:
            shared = [name for name in subject.sweep.swept if name in law]
            own = [slope for slope in slopes if all(slope[name] == law[name] for name in shared)]
            _draw_slopes(bottom, own, law, colour, marker)

    canvas.logarithmic(top, "y")
    canvas.logarithmic(bottom, "x", {row["x_value"] or 0 for row in rows})
    top.set_ylabel(canvas.words(request.y, request.statistic))
    bottom.set_xlabel(canvas.words(request.x))
    canvas.grow(figure, taller=0.6 * sloped)
    corner = "upper left" if (laws[0]["exponent"] or 1) > 0 else "upper right"
    canvas.legend(figure, top, corner if len(lines) == 1 else None)


def _lines(subject: Subject, fit: dict[str, Any]) -> list[list[Row]]:
    rows = subject.tables.table("_fitted_points", **fit).to_pylist()
    return [list(line) for _, line in groupby(rows, lambda row: row["line_number"])]


def _floors(subject: Subject, request: FigureRequest) -> dict[str, float]:
    rows = [row["_found"] for row in subject.estimates(request.y, request.statistic)]
    return {row["point_id"]: row["floor"] for row in rows if row["floor"]}


def _draw_line(axes: Axes, line: list[Row], law: Row, label: str, colour: Any, marker: str) -> None:
    """Points that the fit leaves out are hollow."""
    text = "no fit" if law["exponent"] is None else f"exponent {_with_error(law)}"
    axes.plot([], [], f"{marker}-", lw=1, color=colour, label=f"{label}: {text}" if label else text)
    for fitted in (True, False):
        rows = [r for r in line if (r["dropped"] is None) == fitted and r["dropped"] != "censored"]
        x, y, se = (
            floats(row[key] for row in rows) for key in ("x_value", "estimate", "estimate_se")
        )
        axes.errorbar(
            x,
            np.where(y > 0, y, np.nan),
            se if len(x) <= canvas.MOST_ERROR_BARS else None,
            fmt=marker,
            ms=4.5 if len(line) < 30 else 2.5,
            color=colour,
            mfc=colour if fitted else "white",
            rasterized=len(x) > canvas.MOST_VECTOR_MARKS,
        )
        if fitted and law["exponent"] is not None:
            ends = x[[0, -1]]
            axes.plot(ends, law["prefactor"] * ends ** law["exponent"], color=colour, lw=1)


def _draw_slopes(axes: Axes, slopes: list[Row], law: Row, colour: Any, marker: str) -> None:
    middles = [math.sqrt(slope["x_from"] * slope["x_to"]) for slope in slopes]
    values, errors = (floats(slope[key] for slope in slopes) for key in ("exponent", "se"))
    axes.axhline(law["exponent"], color=colour, lw=0.8, ls="--")
    axes.errorbar(middles, values, errors, fmt=marker, ms=3.5, lw=1, color=colour)
    axes.set_ylabel("local slope")
    axes.margins(y=0.15)


def _with_error(law: Row) -> str:
    digits = min(max(1 - math.floor(math.log10(law["se"] or 1e-9)), 0), 4)
    return f"{law['exponent']:.{digits}f} ± {law['se']:.{digits}f}"
