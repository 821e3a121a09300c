"""Colours, markers and scales that all figures share.

The service imports this at its start, so matplotlib is imported only within functions.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

MOST_LINES = 10
MOST_ERROR_BARS = 300
MOST_VECTOR_MARKS = 2000
"""Beyond this many, marks are drawn as pixels even in an SVG or PDF."""
GREY = "#555555"
MARKERS = "osD^vP<>Xh"
DASHES = ("-", (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (7, 2)))
THEORY: dict[str, Any] = {"ls": (0, (3, 2)), "lw": 0.9}
"""The line style of a theory or a fit."""

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def colours(count: int, ordered: bool = False) -> Sequence[Any]:
    """Return `count` colours: a ramp if they stand for ordered values, else distinct hues."""
    from matplotlib import colormaps

    if count <= (2 if ordered else len(_COLOURS)):
        return _COLOURS[:count]
    if ordered:
        return list(map(tuple, colormaps["viridis"](np.linspace(0, 0.88, count))))
    return [colormaps["tab10"](number) for number in range(count)]


def floats(values: Iterable[Any]) -> Any:
    """Return the values as an array in which None is NaN, which matplotlib leaves out."""
    return np.array(list(values), float)


def columns(rows: pa.Table, *names: str) -> list[Any]:
    """Return the named columns as writable arrays of floats, with NaN for null."""
    return [rows[name].cast(pa.float64(), safe=False).to_numpy().copy() for name in names]


def logarithmic(axes: Axes, letter: str, ticks: Any = ()) -> None:
    """Make the axis "x" or "y" logarithmic, with ticks at `ticks` if they lie well apart."""
    from matplotlib import ticker

    axes.set(**{f"{letter}scale": "log"})
    axis: Axis = axes.xaxis if letter == "x" else axes.yaxis
    ticks = np.unique(ticks)
    ticks = ticks[ticks > 0]
    spacings = np.log(ticks[1:] / ticks[:-1])
    low, high = sorted(axis.get_view_interval())
    if len(spacings) and spacings.min() > spacings.sum() / 14:
        axis.set_ticks(ticks, [f"{tick:.4g}" for tick in ticks])
        axis.set_minor_locator(ticker.NullLocator())
    elif 3 * low < high < 100 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())
    elif high <= 3 * low:
        axis.set_major_locator(ticker.AutoLocator())
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_locator(ticker.NullLocator())


def whole_numbers(axis: Axis, values: Any) -> None:
    """Put ticks only at whole numbers, if all the values are whole."""
    from matplotlib import ticker

    if (values == np.round(values)).all():
        axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
