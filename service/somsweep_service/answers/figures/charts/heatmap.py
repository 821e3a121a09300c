"""A metric against two parameters, with a panel for each combination of the others.

In a request, `x` and `x2` are the axes and `y` is the colour. A point is censored, and grey, if its
estimate is unknown because runs were given up at their cap.
"""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from somsweep_kernels.drawing import marks
from somsweep_kernels.drawing.style import HEIGHT, WIDTH
from somsweep_service.answers.figures.arguments import FigureArguments
from somsweep_service.answers.figures.chart import SweepChart
from somsweep_service.answers.figures.charts.metric import (
    drawable_points,
    positions,
    record_estimates,
)
from somsweep_service.answers.figures.looks import MOST_PANELS
from somsweep_service.answers.figures.rows import count_combinations, stacked
from somsweep_service.answers.figures.selection import Selection, nothing_to_draw
from somsweep_service.answers.figures.variables import Choices, StoredValues, Variables
from somsweep_service.answers.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.cm import ScalarMappable

    from somsweep_kernels.drawing.canvas import Canvas


_MOST_TICKS = 10
_MOST_WRITTEN_SIDE = 8


def draw(canvas: Canvas, selection: Selection, request: FigureArguments) -> None:
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LogNorm, Normalize

    names = [str(request.x), str(request.x2)]
    rows = drawable_points(selection, request, names)
    panels = selection.at_most(selection.split(rows, names)[0], MOST_PANELS, "panels")
    rows = stacked(panels)
    values = _estimates(rows)
    if np.isnan(values).all():
        raise nothing_to_draw(request.y)
    censored = np.isnan(values).sum()
    if censored:
        selection.notes.append(f"Grey: {counted(censored, 'censored point')}")
    norm = Normalize(np.nanmin(values), np.nanmax(values))
    if selection.is_logarithmic("y", values):
        norm = LogNorm(values[values > 0].min(), np.nanmax(values))
    scale = ScalarMappable(norm, colormaps["viridis"].with_extremes(bad="0.8"))
    record_estimates(canvas, rows, x=rows[names[0]], x2=rows[names[1]])

    size = (WIDTH, HEIGHT) if len(panels) == 1 else (3.7, 2.9)
    grid = canvas.panels(len(panels), min(len(panels), 2), *size)
    height = canvas.figure.get_figheight()
    quantity = canvas.text(selection.axis_label(request.y, request.statistic), 0.85 * height)
    # The bar widens a scale of one value, so it comes before anything is coloured.
    canvas.figure.colorbar(scale, ax=grid, label=quantity, aspect=6 * height)
    for axes, panel, label in zip(grid, panels, selection.labels(panels), strict=True):
        if _is_grid(panel, names):
            _draw_cells(canvas, axes, panel, names, scale)
        else:
            _draw_dots(canvas, axes, selection, panel, names, scale)
        canvas.label(axes, selection.axis_label(names[0]), selection.axis_label(names[1]), label)


def _is_grid(rows: pa.Table, names: list[str]) -> bool:
    """Tell whether the points fill half the cells or more, each a cell of its own."""
    cells = math.prod(count_combinations(rows, [name]) for name in names)
    return cells / 2 <= count_combinations(rows, names) == len(rows)


def _estimates(rows: pa.Table) -> Any:
    return marks.columns(rows, "_estimate")[0]


def _colours(rows: pa.Table, scale: ScalarMappable) -> Any:
    """Return each point's colour. Grey means missing, so one below the scale gets the lowest."""
    return scale.to_rgba(np.maximum(_estimates(rows), scale.get_clim()[0]))


def _draw_cells(
    canvas: Canvas, axes: Axes, rows: pa.Table, names: list[str], scale: ScalarMappable
) -> None:
    """Draw the points as cells of one size, however their values are spaced."""
    x = _ranks(canvas, axes.xaxis, rows, names[0])
    y = _ranks(canvas, axes.yaxis, rows, names[1])
    values = _estimates(rows)
    colours = np.zeros((y.max() + 1, x.max() + 1, 4))
    colours[y, x] = _colours(rows, scale)
    axes.imshow(colours, origin="lower", aspect="auto", interpolation="nearest")
    if max(colours.shape[:2]) <= _MOST_WRITTEN_SIDE:
        for column, row, value in zip(x, y, values, strict=True):
            ink = "black" if colours[row, column, 1] > 0.6 else "white"
            text = f"{value:.0f}" if 1e3 <= abs(value) < 1e6 else f"{value:.3g}"
            if not np.isnan(value):
                axes.text(column, row, text, ha="center", va="center", size="small", color=ink)


def _ranks(canvas: Canvas, axis: Axis, rows: pa.Table, name: str) -> Any:
    """Label the axis with the parameter's values, and return each row's rank among them."""
    numbers, categories = positions(rows, name)
    distinct, ranks = np.unique(numbers, return_inverse=True)
    digits = 5 if len(distinct) <= 12 else 3
    count = len(categories or distinct)
    stride = math.ceil(count / _MOST_TICKS)
    tick_labels = categories[::stride] or [
        f"{value:.{digits}g}" if value % 1 else f"{value:.0f}" for value in distinct[::stride]
    ]
    canvas.category_ticks(axis, range(0, count, stride), tick_labels)
    return ranks


def _draw_dots(
    canvas: Canvas,
    axes: Axes,
    selection: Selection,
    rows: pa.Table,
    names: list[str],
    scale: ScalarMappable,
) -> None:
    """Draw points that lie on no grid, such as sampled ones, as coloured dots."""
    x, y = (positions(rows, name) for name in names)
    size = min(max(60_000 / len(rows), 1), 60)
    rasterized = len(rows) > marks.MOST_VECTOR_MARKS
    axes.scatter(x[0], y[0], size, _colours(rows, scale), linewidths=0, rasterized=rasterized)
    for letter, name, (values, categories) in zip("xy", names, (x, y), strict=True):
        if categories:
            canvas.category_ticks(
                getattr(axes, f"{letter}axis"), range(len(categories)), categories
            )
        elif selection.is_logarithmic("x", values, name):
            marks.logarithmic(axes, letter)


def _choices(variables: Variables) -> Choices | None:
    if len(variables.swept) < 2:
        return None
    return {"x": variables.swept, "x2": variables.swept, "y": variables.metrics}


def _narrow(choices: Choices, stored: StoredValues) -> Choices:
    """Keep the parameters that some point uses together with another."""
    used = {name: stored.points[name].is_valid() for name in stored.sweep.swept}
    pairs = [
        (x, x2)
        for x, x2 in itertools.permutations(used, 2)
        if pc.any(pc.and_(used[x], used[x2])).as_py()
    ]
    paired = {x for x, _ in pairs}
    xs = [name for name in choices["x"] if name in paired]
    x2s = [name for name in choices["x2"] if name in paired]
    # The default x2 must go with the default x.
    x2s.sort(key=lambda name: name != xs[0] and (xs[0], name) not in pairs)
    ys = [name for name in choices["y"] if stored.has_output(name, censored_too=False)]
    return {"x": xs, "x2": x2s, "y": ys}


CHART = SweepChart(
    label="Heat map",
    arguments=("x", "x2", "y", "statistic", "log", "beside"),
    choices=_choices,
    needs="two swept parameters",
    narrow=_narrow,
    position=20,
    draw=draw,
)
