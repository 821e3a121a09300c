"""The look that all figures share."""

import io
import itertools
import textwrap
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

WIDTH, HEIGHT = 5.6, 3.7
MOST_LINES = 10
MOST_VECTOR_MARKS = 2000
"""Beyond this many, marks are drawn as pixels even in an SVG or PDF."""
GREY = "#666666"
MARKERS = "osD^vP<>Xh"

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_LETTERS_PER_INCH = 15
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 300,
    # Text stays text, which journals ask for and editors can change.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "somsweep",
}
_NO_DATE: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_drawing = threading.Lock()


@contextmanager
def blank() -> Iterator[Figure]:
    """matplotlib's settings are global, and in a notebook they are also the user's."""
    with _drawing, matplotlib.style.context(["default", _STYLE]):
        yield Figure((WIDTH, HEIGHT))


def finish(figure: Figure, notes: Sequence[str], format: str) -> bytes:
    if notes:
        width = int(figure.get_figwidth() * _LETTERS_PER_INCH)
        lines = [line for note in notes for line in textwrap.wrap(note, width)]
        figure.suptitle(literal("\n".join(lines)), x=0.01, ha="left", size=7.5, color=GREY)
        grow(figure, 0.13 * len(lines))
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=format, metadata=_NO_DATE.get(format))
    return content.getvalue()


def literal(text: str) -> str:
    """Users' text, safe from being read as mathematics or from breaking an SVG."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text).replace("$", r"\$")


def words(name: str | None, statistic: str = "") -> str:
    unit = ", in steps" if name in ("ordering_time", "time") else ""
    return f"{statistic} {(name or '').replace('_', ' ')}{unit}".strip()


def colours(count: int, ordered: bool = False) -> Sequence[Any]:
    if count <= (2 if ordered else len(_COLOURS)):
        return _COLOURS[:count]
    return list(map(tuple, colormaps["viridis"](np.linspace(0, 0.88, count))))


def floats(values: Iterable[Any]) -> Any:
    """None becomes NaN, which matplotlib leaves out."""
    return np.array(list(values), float)


def grow(figure: Figure, taller: float = 0, wider: float = 0) -> None:
    figure.set_size_inches(figure.get_figwidth() + wider, figure.get_figheight() + taller)


def legend(figure: Figure, axes: Axes) -> None:
    """Beside the axes if its labels are short, or else below."""
    entries = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    if not entries:
        return
    labels = [literal(textwrap.fill(label, int(WIDTH * _LETTERS_PER_INCH))) for label in entries]
    if (longest := max(map(len, labels))) <= 26:
        axes.legend(entries.values(), labels, loc="upper left", bbox_to_anchor=(1, 1))
        grow(figure, wider=longest / _LETTERS_PER_INCH / 2)
    else:
        figure.legend(entries.values(), labels, loc="outside lower center")
        grow(figure, taller=0.17 * sum(label.count("\n") + 1 for label in labels))


def wants_log(log: str | None, letter: str, values: Any) -> bool:
    """As asked, or else if the values are positive and spread over more than a factor of 30."""
    values = values[np.isfinite(values)]
    if not (values > 0).any():
        return False
    if log:
        return letter in log
    least, greatest = values.min(), values.max()
    return bool(least > 0 and greatest > 30 * least and np.median(values) < greatest / 4)


def logarithmic(axes: Axes, letter: str, marks: Any = ()) -> None:
    """With ticks at the marks, if they are few and lie apart."""
    axes.set(**{f"{letter}scale": "log"})
    axis: Axis = axes.xaxis if letter == "x" else axes.yaxis
    marks = sorted({mark for mark in marks if mark > 0})
    gaps = [np.log(high / low) for low, high in itertools.pairwise(marks)]
    low, high = sorted(axis.get_view_interval())
    if gaps and min(gaps) > sum(gaps) / 14:
        axis.set_ticks(marks, [f"{mark:.4g}" for mark in marks])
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
    if (values == np.round(values)).all():
        axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def mark_censored(axes: Axes, x: Any, floors: Any, colour: Any, marker: str = "^") -> None:
    """Where the value is known only to lie beyond the mark."""
    if np.isfinite(floors).any() and np.isfinite(x).any():
        label, many = "censored: lower bound", len(x) > MOST_VECTOR_MARKS
        axes.plot(x, floors, marker, ms=7, color=colour, mfc="none", label=label, rasterized=many)
