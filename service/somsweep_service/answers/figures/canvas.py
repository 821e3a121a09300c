"""The sheet that a figure is drawn on: its size, its words, its legend and its file."""

import io
import math
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D
from matplotlib.text import Text

from somsweep_service.answers.figures import fonts
from somsweep_service.answers.figures.data import Data
from somsweep_service.answers.figures.formulas import check_formulas
from somsweep_service.answers.figures.marks import GREY, MOST_VECTOR_MARKS
from somsweep_service.answers.figures.style import Style
from somsweep_service.answers.figures.text import ems, literal, printable, shortened, wrapped
from somsweep_service.problems import Fault, Problem

WIDTH, HEIGHT = 5.6, 3.7
SMALL = 0.833
"""What matplotlib calls "small", as a share of the font's size."""

_LINE_SPACING = 1.3
_WIDEST_KEY_BESIDE = 1.9
_STYLE = {
    "axes.titlesize": "medium",
    "legend.fontsize": "small",
    "legend.frameon": False,
    "legend.handlelength": 2.4,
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


class Canvas:
    """All words pass through `text`, and all that is drawn is also entered in `data`."""

    def __init__(self, style: Style, family: str) -> None:
        self.figure, self.data = Figure(), Data()
        self.em = style.font_size / 72
        """The font's size in inches."""
        self._style, self._family = style, family
        self._renamed = dict(each.partition("=")[::2] for each in style.rename)
        self._unused = set(self._renamed)
        self._keys: dict[str, Line2D] = {}
        self._title_lines: dict[int, int] = {}
        self._check_mathematics()
        self.resize(WIDTH, HEIGHT)

    def resize(self, width: float, height: float) -> None:
        """To this size, or to the width that was asked for and a height that suits it."""
        asked = self._style.width or width
        self.figure.set_size_inches(asked, height * math.sqrt(asked / width))

    def grow(self, taller: float = 0, wider: float = 0) -> None:
        self.figure.set_size_inches(np.add(self.figure.get_size_inches(), (wider, taller)))

    def panels(self, count: int, across: int, width: float, height: float) -> list[Axes]:
        """Panels of about this size; fewer of them side by side in a narrow figure."""
        if self._style.width:
            across = min(across, max(int(self._style.width / (0.65 * width)), 1))
        down = math.ceil(count / across)
        self.resize(across * width, down * height)
        return [self.figure.add_subplot(down, across, number + 1) for number in range(count)]

    def share_of(self, axes: Axes) -> float:
        """How many inches of the figure's width belong to a panel."""
        return float(self.figure.get_figwidth() / _place(axes).get_geometry()[1])

    def inches(self, lines: float, size: float = 1) -> float:
        """The height of so many lines of text."""
        return lines * _LINE_SPACING * size * self.em

    def text(self, words: str, inches: float, size: float = 1) -> str:
        """The words as the user wants them, on as many lines of this width as they need."""
        escaped = literal(printable(shortened(words)))
        renamed = self._rename(escaped)
        if renamed != escaped:  # New words can make a formula together with their neighbours.
            check_formulas("rename", renamed)
        return self._fitted(renamed, inches, size)

    def name(
        self, axes: Axes, x: str = "", y: str = "", title: str = "", main: bool = True
    ) -> None:
        """Label the axes. The user's labels replace those of the main panels."""
        across, tall = self.share_of(axes), self._height_of(axes)
        for axis, words, own, room in [
            (axes.xaxis, x, self._style.x_label, 0.85 * across),
            (axes.yaxis, y, self._style.y_label, 1.1 * tall),
        ]:
            if words:
                theirs = self._fitted(printable(own), room) if main and own is not None else None
                axis.set_label_text(self.text(words, room) if theirs is None else theirs)
        if title:
            lines = axes.set_title(self.text(title, 0.85 * across)).get_text().count("\n")
            row = _place(axes).rowspan.start
            self._title_lines[row] = max(self._title_lines.get(row, 0), lines)

    def key(self, label: str, **look: Any) -> None:
        """An entry for the legend."""
        if label:
            look.setdefault("color", GREY)
            self._keys.setdefault(label, Line2D([], [], **look))

    def categories(self, axis: Axis, places: Sequence[int], names: Sequence[str]) -> None:
        """Ticks for values that are words. Along x they are turned if their slots are narrow."""
        across, widest = self.share_of(axis.axes), (max(map(ems, names)) + 0.5) * self.em
        slot, is_x = 0.7 * across / len(names), isinstance(axis, XAxis)
        upright = is_x and slot >= min(widest, 6 * self.em)
        labels = [self.text(name, slot if upright else 0.35 * across) for name in names]
        axis.set_ticks(places, labels)
        for text in axis.get_ticklabels() if is_x and not upright else []:
            angle, level = (45, "top") if widest < 1 else (90, "center")
            text.set(rotation=angle, ha="right", va=level, rotation_mode="anchor")
        lines = max(label.count("\n") + 1 for label in labels)
        if not is_x:
            self.grow(max(self.inches(len(names) * (lines + 0.5)) - self._height_of(axis.axes), 0))
        elif _place(axis.axes).is_first_col():
            self.grow(self.inches(lines - 1))

    def censored(
        self, axes: Axes, x: Any, y: Any, colour: Any, marker: str = "^", **placing: Any
    ) -> None:
        """Marks where the value is known only to lie beyond."""
        if (known := np.isfinite(x) & np.isfinite(y)).any():
            x, y = x[known], y[known]
            look: dict[str, Any] = {"marker": marker, "ms": 7, "mfc": "none", "ls": "none"}
            many = len(x) > MOST_VECTOR_MARKS
            axes.plot(x, y, color=colour, rasterized=many, clip_on=False, **look, **placing)
            self.key("censored: lower bound", **look)

    def legend(self) -> None:
        """Beside the axes if the labels are short and there is room, or else below."""
        if not self._keys:
            return
        keys = dict(sorted(self._keys.items(), key=lambda key: key[1].get_color() == GREY))
        em, width = SMALL * self.em, self.figure.get_figwidth()
        labels = [self.text(label, width - 5 * em, SMALL) for label in keys]
        widest = em * (5 + max(ems(line) for label in labels for line in label.splitlines() or " "))
        if widest <= _WIDEST_KEY_BESIDE and not self._style.width:
            self.figure.legend(keys.values(), labels, loc="outside right center")
            self.grow(wider=0.8 * widest)
            return
        across = min(max(int(width / widest), 1), len(labels))
        self.figure.legend(keys.values(), labels, loc="outside lower center", ncols=across)
        lines = sum(label.count("\n") + 1.2 for label in labels)
        self.grow(taller=self.inches(math.ceil(lines / across), SMALL))

    def finish(self, notes: list[str], format: str) -> bytes:
        self.grow(taller=self.inches(sum(self._title_lines.values())))
        self._head(notes if self._style.notes else [])
        if self._unused:
            fix = "Give words as the figure has them without rename"
            raise Problem(Fault("rename", "Is not in this figure", min(self._unused), fix))
        unusual = fonts.supply(self.figure, self._family)
        if not all(font.is_true_type for font in unusual):
            # matplotlib would write it as if it were, and viewers would show other letters.
            matplotlib.rcParams["pdf.fonttype"] = 3
        content = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            warnings.filterwarnings("error", "constrained_layout not applied")
            try:
                self.figure.savefig(content, format=format, metadata=_NO_DATE.get(format))
            except UserWarning:
                fix = "Raise width or height, lower font_size, or keep fewer points with where"
                raise Problem(Fault(None, "The figure's words leave no room", fix=fix)) from None
        return (
            fonts.embedded(content.getvalue(), unusual) if format == "svg" else content.getvalue()
        )

    def _fitted(self, markup: str, inches: float, size: float = 1) -> str:
        return wrapped(markup, inches / (size * self.em))

    def _height_of(self, axes: Axes) -> float:
        return float(self.figure.get_figheight() * _place(axes).get_position(self.figure).height)

    def _head(self, notes: list[str]) -> None:
        """The title and the notes, in a strip above all else."""
        title = printable(self._style.title or "")
        shown = "".join([title, *notes, *(text.get_text() for text in self.figure.findobj(Text))])
        if lacking := fonts.lacking(printable(shown), self._family):
            notes = [*notes, _no_font(lacking)]
        room = self.figure.get_figwidth() - 0.1
        title = self._fitted(title, room)
        lines = "\n".join(self.text(note, room, SMALL) for note in dict.fromkeys(notes))
        above = self.inches(title.count("\n") + 1.3) if title else 0
        strip = above + (self.inches(lines.count("\n") + 1.3, SMALL) if lines else 0)
        self.grow(taller=strip)
        height = self._style.height or self.figure.get_figheight()
        self.figure.set_figheight(height)
        if title:
            self.figure.text(0.5, 1 - 0.04 / height, title, ha="center", va="top")
        if lines:
            top = 1 - (0.04 + above) / height
            self.figure.text(0.01, top, lines, va="top", size="small", color=GREY, linespacing=1.2)
        self.figure.set_layout_engine("constrained", rect=(0, 0, 1, max(1 - strip / height, 0.01)))

    def _rename(self, text: str) -> str:
        """A name matches whether it is written with spaces or underscores."""
        olds = sorted(self._renamed, key=len, reverse=True)
        if not olds:
            return text

        def new(found: re.Match[str]) -> str:
            self._unused.discard(old := olds[(found.lastindex or 1) - 1])
            return printable(self._renamed[old])

        spelt = ("[ _]".join(map(re.escape, re.split("[ _]", literal(old)))) for old in olds)
        return re.sub("|".join(rf"(?<!\w)({each})(?!\w)" for each in spelt), new, text)

    def _check_mathematics(self) -> None:
        given = list(self._style.model_dump(include={"title", "x_label", "y_label"}).items())
        for field, text in [*given, *(("rename", new) for new in self._renamed.values())]:
            check_formulas(field, text or "")


@contextmanager
def blank(style: Style) -> Iterator[Canvas]:
    """matplotlib's settings are global, and in a notebook they are also the user's."""
    with _drawing, matplotlib.style.context(["default", _STYLE]):
        family = fonts.family_named(style.font)
        matplotlib.rc("font", size=style.font_size)
        if family != fonts.USUAL:
            matplotlib.rc("font", family=[family])
            upright = FontProperties(family=[family]).get_fontconfig_pattern()
            slanted = FontProperties(family=[family], style="italic").get_fontconfig_pattern()
            matplotlib.rc("mathtext", fontset="custom", rm=upright, it=slanted, cal=slanted)
        yield Canvas(style, family)


def _place(axes: Axes) -> SubplotSpec:
    place = axes.get_subplotspec()
    assert place
    return place


def _no_font(letters: str) -> str:
    codes = ", ".join(f"U+{ord(letter):04X}" for letter in letters[:3])
    more = f" and {len(letters) - 3} more" * (len(letters) > 3)
    return (
        f"No font here has the letters {codes}{more}. Install one where the service runs"
        " (Debian, Ubuntu: apt install fonts-noto-core fonts-symbola), and restart it"
    )
