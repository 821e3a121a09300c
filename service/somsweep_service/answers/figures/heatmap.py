"""A metric against two parameters, with a panel for each combination of the others."""

import math
from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from somsweep_service.answers.figures import marks
from somsweep_service.answers.figures.canvas import HEIGHT, WIDTH, Canvas
from somsweep_service.answers.figures.looks import MOST_PANELS
from somsweep_service.answers.figures.metric import drawable, enter, places
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.rows import count_combinations, stacked
from somsweep_service.answers.figures.subject import Subject, nothing_to_draw
from somsweep_service.answers.wording import counted

_MOST_TICKS = 10
_MOST_WRITTEN_SIDE = 8


def draw(canvas: Canvas, subject: Subject, request: FigureRequest) -> None:
    names = [str(request.x), str(request.x2)]
    rows = drawable(subject, request, names)
    panels = subject.some(subject.split(rows, names)[0], MOST_PANELS, "panels")
    rows = stacked(panels)
    if np.isnan(values := _estimates(rows)).all():
        raise nothing_to_draw(request.y)
    if censored := np.isnan(values).sum():
        subject.notes.append(f"Grey: {counted(censored, 'censored point')}")
    norm = Normalize(np.nanmin(values), np.nanmax(values))
    if subject.is_logarithmic("y", values):
        norm = LogNorm(values[values > 0].min(), np.nanmax(values))
    scale = ScalarMappable(norm, colormaps["viridis"].with_extremes(bad="0.8"))
    enter(canvas, rows, x=rows[names[0]], x2=rows[names[1]])

    size = (WIDTH, HEIGHT) if len(panels) == 1 else (3.7, 2.9)
    grid = canvas.panels(len(panels), min(len(panels), 2), *size)
    tall = canvas.figure.get_figheight()
    quantity = canvas.text(subject.words(request.y, request.statistic), 0.85 * tall)
    # The bar widens a scale of one value, so it comes before anything is coloured.
    canvas.figure.colorbar(scale, ax=grid, label=quantity, aspect=6 * tall)
    for axes, panel, label in zip(grid, panels, subject.labels(panels), strict=True):
        if _is_grid(panel, names):
            _cells(canvas, axes, panel, names, scale)
        else:
            _dots(canvas, axes, subject, panel, names, scale)
        canvas.name(axes, subject.words(names[0]), subject.words(names[1]), label)


def _is_grid(rows: pa.Table, names: list[str]) -> bool:
    """Whether the points fill half the cells or more, each a cell of its own."""
    cells = math.prod(count_combinations(rows, [name]) for name in names)
    return cells / 2 <= count_combinations(rows, names) == len(rows)


def _estimates(rows: pa.Table) -> Any:
    return marks.columns(rows, "_estimate")[0]


def _colours(rows: pa.Table, scale: ScalarMappable) -> Any:
    """A value below a logarithmic scale takes its lowest colour, not the grey of a missing one."""
    return scale.to_rgba(np.maximum(_estimates(rows), scale.get_clim()[0]))


def _cells(
    canvas: Canvas, axes: Axes, rows: pa.Table, names: list[str], scale: ScalarMappable
) -> None:
    """Cells are of one size, however their values are spaced."""
    x, y = (
        _ranks(canvas, axis, rows, name)
        for axis, name in zip((axes.xaxis, axes.yaxis), names, strict=True)
    )
    values, colours = _estimates(rows), np.zeros((y.max() + 1, x.max() + 1, 4))
    colours[y, x] = _colours(rows, scale)
    axes.imshow(colours, origin="lower", aspect="auto", interpolation="nearest")
    if max(colours.shape[:2]) <= _MOST_WRITTEN_SIDE:
        for column, row, value in zip(x, y, values, strict=True):
            ink = "black" if colours[row, column, 1] > 0.6 else "white"
            text = f"{value:.0f}" if 1e3 <= abs(value) < 1e6 else f"{value:.3g}"
            if not np.isnan(value):
                axes.text(column, row, text, ha="center", va="center", size="small", color=ink)


def _ranks(canvas: Canvas, axis: Axis, rows: pa.Table, name: str) -> Any:
    numbers, categories = places(rows, name)
    distinct, ranks = np.unique(numbers, return_inverse=True)
    digits = 5 if len(distinct) <= 12 else 3
    every = math.ceil((count := len(categories or distinct)) / _MOST_TICKS)
    shown = categories[::every] or [
        f"{value:.{digits}g}" if value % 1 else f"{value:.0f}" for value in distinct[::every]
    ]
    canvas.categories(axis, range(0, count, every), shown)
    return ranks


def _dots(
    canvas: Canvas,
    axes: Axes,
    subject: Subject,
    rows: pa.Table,
    names: list[str],
    scale: ScalarMappable,
) -> None:
    x, y = (places(rows, name) for name in names)
    size, many = min(max(60_000 / len(rows), 1), 60), len(rows) > marks.MOST_VECTOR_MARKS
    axes.scatter(x[0], y[0], size, _colours(rows, scale), linewidths=0, rasterized=many)
    for letter, name, (values, categories) in zip("xy", names, (x, y), strict=True):
        if categories:
            canvas.categories(getattr(axes, f"{letter}axis"), range(len(categories)), categories)
        elif subject.is_logarithmic("x", values, name):
            marks.logarithmic(axes, letter)
