"""The look that all figures share."""

import io
import itertools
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
MOST_ERROR_BARS = 300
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
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.use_mathtext": True,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.h_pad": 0.06,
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
        text = "\n".join(wrapped(note, width) for note in notes)
        figure.suptitle(text, x=0.01, ha="left", size=7.5, color=GREY)
        grow(figure, 0.13 * len(text.splitlines()))
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=format, metadata=_NO_DATE.get(format))
    return content.getvalue()


def literal(text: str) -> str:
    """Users' text, safe from being read as mathematics or from breaking an SVG."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text).replace("$", r"\$")


def wrapped(text: str, width: int) -> str:
    """Literal text, broken only after commas so that a name stays with its value."""
    first, *rest = text.split(", ")
    lines = [first]
    for part in rest:
        fits = len(lines[-1]) + len(part) + 2 <= width
        lines[-1:] = [f"{lines[-1]}, {part}"] if fits else [f"{lines[-1]},", part]
    return literal("\n".join(lines))


def words(name: str | None, statistic: str = "") -> str:
    unit = ", in steps" if name in ("ordering_time", "time") else ""
    return f"{statistic} {(name or '').replace('_', ' ')}{unit}".strip()


def colours(count: int, ordered: bool = False) -> Sequence[Any]:
    if count <= (2 if ordered else len(_COLOURS)):
        return _COLOURS[:count]
    if ordered:
        return list(map(tuple, colormaps["viridis"](np.linspace(0, 0.88, count))))
    return [colormaps["tab10"](number) for number in range(count)]


def floats(values: Iterable[Any]) -> Any:
    """None becomes NaN, which matplotlib leaves out."""
    return np.array(list(values), float)


def grow(figure: Figure, taller: float = 0, wider: float = 0) -> None:
    figure.set_size_inches(figure.get_figwidth() + wider, figure.get_figheight() + taller)


def legend(figure: Figure, axes: Axes, inside: Any = None) -> None:
    """At the place `inside`, or beside the axes if its labels are short, or else below."""
    found = list(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    entries = dict(sorted(found, key=lambda entry: entry[0].startswith(("theory", "censored"))))
    if not entries:
        return
    labels = [wrapped(label, int(WIDTH * _LETTERS_PER_INCH)) for label in entries]
    if inside:
        axes.legend(entries.values(), labels, loc=inside, frameon=True, edgecolor="0.85")
    elif (longest := max(map(len, labels))) <= 26:
        axes.legend(entries.values(), labels, loc="upper left", bbox_to_anchor=(1, 1))
        grow(figure, wider=longest / _LETTERS_PER_INCH * 0.8)
    else:
        figure.legend(entries.values(), labels, loc="outside lower center")
        grow(figure, taller=0.17 * sum(label.count("\n") + 1 for label in labels))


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
        many = len(x) > MOST_VECTOR_MARKS
        axes.plot(x, floors, marker, ms=7, color=colour, mfc="none", rasterized=many)
        axes.plot([], [], marker, ms=7, color=GREY, mfc="none", label="censored: lower bound")
