"""A metric against two parameters, with a panel for each combination of the others."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from somsweep_service.figures import canvas
from somsweep_service.figures.metric import drawable, places
from somsweep_service.figures.request import FigureRequest
from somsweep_service.figures.subject import Row, Subject, counted, nothing_to_draw, show

_MOST_PANELS = 6
_MOST_TICKS = 9
_MOST_WRITTEN_SIDE = 8


def draw(figure: Figure, subject: Subject, request: FigureRequest) -> None:
    names = [str(request.x), str(request.x2)]
    rows = drawable(subject, request, names)
    panels = subject.some(subject.split(rows, names)[0], _MOST_PANELS, "panels")
    values = _estimates([row for panel in panels for row in panel])
    if np.isnan(values).all():
        raise nothing_to_draw(request.y)
    if censored := np.isnan(values).sum():
        subject.notes.append(f"Grey: {counted(censored, 'censored point')}")
    log = canvas.wants_log(request.log, "y", values)
    norm = (LogNorm if log else Normalize)(
        np.nanmin(values[values > 0] if log else values), np.nanmax(values)
    )
    scale = ScalarMappable(norm, colormaps["viridis"].with_extremes(bad="0.8"))

    across = min(len(panels), 2)
    down = math.ceil(len(panels) / across)
    if len(panels) > 1:
        figure.set_size_inches(7.4, 0.3 + 2.7 * down)
    grid = [figure.add_subplot(down, across, number + 1) for number in range(len(panels))]
    # The bar widens a scale of one value, so it comes before anything is coloured.
    figure.colorbar(scale, ax=grid, label=canvas.words(request.y, request.statistic))
    for axes, panel, label in zip(grid, panels, subject.labels(panels), strict=True):
        cells = math.prod(len({row[name] for row in panel}) for name in names)
        is_grid = (
            cells <= 2 * len({(row[names[0]], row[names[1]]) for row in panel}) == 2 * len(panel)
        )
        if is_grid:
            _cells(axes, panel, names, scale)
        else:
            _dots(axes, panel, names, scale, request.log)
        axes.set(xlabel=canvas.words(names[0]), ylabel=canvas.words(names[1]))
        axes.set_title(canvas.literal(textwrap.fill(label, 44)))


def _estimates(rows: list[Row]) -> Any:
    return canvas.floats(row["found"]["estimate"] for row in rows)


def _cells(axes: Axes, rows: list[Row], names: list[str], scale: ScalarMappable) -> None:
    """Cells are of one size, however their values are spaced."""
    x, y = (
        _ranks(axis, rows, name) for axis, name in zip((axes.xaxis, axes.yaxis), names, strict=True)
    )
    values, colours = _estimates(rows), np.zeros((y.max() + 1, x.max() + 1, 4))
    colours[y, x] = scale.to_rgba(values)
    axes.imshow(colours, origin="lower", aspect="auto", interpolation="nearest")
    if max(colours.shape[:2]) <= _MOST_WRITTEN_SIDE:
        for column, row, value in zip(x, y, values, strict=True):
            ink = "black" if colours[row, column, 1] > 0.6 else "white"
            text = (
                ""
                if np.isnan(value)
                else f"{value:.0f}"
                if 1e3 <= abs(value) < 1e6
                else f"{value:.3g}"
            )
            axes.text(column, row, text, ha="center", va="center", size=7, color=ink)


def _ranks(axis: Axis, rows: list[Row], name: str) -> Any:
    numbers, categories = places(rows, name)
    distinct, ranks = np.unique(numbers, return_inverse=True)
    ticks = range(0, len(distinct), math.ceil(len(distinct) / _MOST_TICKS))
    axis.set_ticks(ticks, [categories[at] if categories else show(distinct[at]) for at in ticks])
    return ranks


def _dots(
    axes: Axes, rows: list[Row], names: list[str], scale: ScalarMappable, log: str | None
) -> None:
    (x, x_names), (y, y_names) = (places(rows, name) for name in names)
    size, many = min(max(8000 / len(rows), 1), 60), len(rows) > canvas.MOST_VECTOR_MARKS
    axes.scatter(x, y, size, scale.to_rgba(_estimates(rows)), linewidths=0, rasterized=many)
    for letter, values, categories in (("x", x, x_names), ("y", y, y_names)):
        if categories:
            axes.set(
                **{f"{letter}ticks": range(len(categories)), f"{letter}ticklabels": categories}
            )
        elif canvas.wants_log(log, "x", values):
            canvas.logarithmic(axes, letter)
