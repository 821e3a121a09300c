"""A metric against two parameters, with a panel for each combination of the others."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from somsweep_service.answers.figures import canvas
from somsweep_service.answers.figures.metric import drawable, places
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.subject import (
    Row,
    Subject,
    count_combinations,
    counted,
    nothing_to_draw,
)

_MOST_PANELS = 6
_LETTERS_PER_AXIS = 30
_MOST_TICKS = 10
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
    norm = Normalize(np.nanmin(values), np.nanmax(values))
    if subject.is_logarithmic("y", values):
        norm = LogNorm(values[values > 0].min(), np.nanmax(values))
    scale = ScalarMappable(norm, colormaps["viridis"].with_extremes(bad="0.8"))

    across = min(len(panels), 2)
    down = math.ceil(len(panels) / across)
    if len(panels) > 1:
        figure.set_size_inches(7.4, 0.3 + 2.7 * down)
    grid = [figure.add_subplot(down, across, number + 1) for number in range(len(panels))]
    quantity = canvas.words(request.y, request.statistic)
    # The bar widens a scale of one value, so it comes before anything is coloured.
    figure.colorbar(scale, ax=grid, label=quantity, aspect=20 * down)
    for axes, panel, label in zip(grid, panels, subject.labels(panels), strict=True):
        if _is_grid(panel, names):
            _cells(axes, panel, names, scale)
        else:
            _dots(axes, subject, panel, names, scale)
        axes.set(xlabel=canvas.words(names[0]), ylabel=canvas.words(names[1]))
        axes.set_title(canvas.wrapped(label, 44))


def _is_grid(rows: list[Row], names: list[str]) -> bool:
    """Whether the points fill half the cells or more, each a cell of its own."""
    cells = math.prod(len({row[name] for row in rows}) for name in names)
    return cells / 2 <= count_combinations(rows, names) == len(rows)


def _estimates(rows: list[Row]) -> Any:
    return canvas.floats(row["_found"]["estimate"] for row in rows)


def _colours(rows: list[Row], scale: ScalarMappable) -> Any:
    """A value below a logarithmic scale takes its lowest colour, not the grey of a missing one."""
    return scale.to_rgba(np.maximum(_estimates(rows), scale.get_clim()[0]))


def _cells(axes: Axes, rows: list[Row], names: list[str], scale: ScalarMappable) -> None:
    """Cells are of one size, however their values are spaced."""
    x, y = (
        _ranks(axis, rows, name) for axis, name in zip((axes.xaxis, axes.yaxis), names, strict=True)
    )
    values, colours = _estimates(rows), np.zeros((y.max() + 1, x.max() + 1, 4))
    colours[y, x] = _colours(rows, scale)
    axes.imshow(colours, origin="lower", aspect="auto", interpolation="nearest")
    if max(colours.shape[:2]) <= _MOST_WRITTEN_SIDE:
        for column, row, value in zip(x, y, values, strict=True):
            ink = "black" if colours[row, column, 1] > 0.6 else "white"
            text = f"{value:.0f}" if 1e3 <= abs(value) < 1e6 else f"{value:.3g}"
            if not np.isnan(value):
                axes.text(column, row, text, ha="center", va="center", size=7, color=ink)


def _ranks(axis: Axis, rows: list[Row], name: str) -> Any:
    numbers, categories = places(rows, name)
    distinct, ranks = np.unique(numbers, return_inverse=True)
    digits = 5 if len(distinct) <= 12 else 3
    labels = categories or [
        f"{value:.{digits}g}" if value % 1 else f"{value:.0f}" for value in distinct
    ]
    every = math.ceil(len(labels) / _MOST_TICKS)
    if isinstance(axis, XAxis) and len(" ".join(labels[::every])) > _LETTERS_PER_AXIS:
        axis.set_tick_params(labelrotation=45)
    axis.set_ticks(range(0, len(labels), every), labels[::every])
    return ranks


def _dots(
    axes: Axes, subject: Subject, rows: list[Row], names: list[str], scale: ScalarMappable
) -> None:
    x, y = (places(rows, name) for name in names)
    size, many = min(max(60_000 / len(rows), 1), 60), len(rows) > canvas.MOST_VECTOR_MARKS
    axes.scatter(x[0], y[0], size, _colours(rows, scale), linewidths=0, rasterized=many)
    for letter, name, (values, categories) in zip("xy", names, (x, y), strict=True):
        if categories:
            getattr(axes, f"{letter}axis").set_ticks(range(len(categories)), categories)
        elif subject.is_logarithmic("x", values, name):
            canvas.logarithmic(axes, letter)
