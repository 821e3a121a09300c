"""A matplotlib figure that lays out its own text, legend and notes, and writes its file."""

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

from somsweep_kernels.drawing import fonts
from somsweep_kernels.drawing.data import FigureData
from somsweep_kernels.drawing.errors import DrawingError
from somsweep_kernels.drawing.formulas import check_formulas
from somsweep_kernels.drawing.marks import GREY, MOST_VECTOR_MARKS
from somsweep_kernels.drawing.style import HEIGHT, SMALL, WIDTH, Style
from somsweep_kernels.drawing.text import ems, literal, printable, shortened, wrapped

_LINE_SPACING = 1.3
_WIDEST_LEGEND_BESIDE = 1.9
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
_drawing_lock = threading.Lock()


class Canvas:
    """A figure being drawn. Sizes are in inches.

    Pass all words through `text`, and record in `data` all that you draw.
    """

    def __init__(self, style: Style, family: str) -> None:
        self.figure = Figure()
        self.data = FigureData()
        self.em = style.font_size / 72
        """The font's size in inches."""
        self._style = style
        self._family = family
        self._renamed = dict(pair.partition("=")[::2] for pair in style.rename)
        self._unused_renames = set(self._renamed)
        self._legend_entries: dict[str, Line2D] = {}
        self._extra_title_lines: dict[int, int] = {}
        """For each row of panels, the lines of its longest title beyond the first."""
        self._check_mathematics()
        self.resize(WIDTH, HEIGHT)

    def resize(self, width: float, height: float) -> None:
        """Set this size or, if the user chose a width, that width and a height that suits it."""
        asked = self._style.width or width
        self.figure.set_size_inches(asked, height * math.sqrt(asked / width))

    def grow(self, taller: float = 0, wider: float = 0) -> None:
        self.figure.set_size_inches(np.add(self.figure.get_size_inches(), (wider, taller)))

    def panels(self, count: int, across: int, width: float, height: float) -> list[Axes]:
        """Add `count` panels of about this size, `across` to a row, or fewer if it is narrow."""
        if self._style.width:
            across = min(across, max(int(self._style.width / (0.65 * width)), 1))
        down = math.ceil(count / across)
        self.resize(across * width, down * height)
        return [self.figure.add_subplot(down, across, number + 1) for number in range(count)]

    def panel_width(self, axes: Axes) -> float:
        """Return the panel's share of the figure's width."""
        return float(self.figure.get_figwidth() / _grid_cell(axes).get_geometry()[1])

    def text_height(self, lines: float, size: float = 1) -> float:
        """Return the height of so many lines, in a font of `size` times the usual."""
        return lines * _LINE_SPACING * size * self.em

    def text(self, words: str, inches: float, size: float = 1) -> str:
        """Return the words escaped, renamed as the user asked, and wrapped to this width."""
        escaped = literal(printable(shortened(words)))
        renamed = self._rename(escaped)
        if renamed != escaped:  # New words can make a formula together with their neighbours.
            check_formulas("rename", renamed)
        return self._wrap(renamed, inches, size)

    def label(
        self, axes: Axes, x: str = "", y: str = "", title: str = "", main: bool = True
    ) -> None:
        """Label a panel. The user's own axis labels replace those of a `main` panel."""
        width = self.panel_width(axes)
        height = self._panel_height(axes)
        for axis, words, replacement, room in [
            (axes.xaxis, x, self._style.x_label, 0.85 * width),
            (axes.yaxis, y, self._style.y_label, 1.1 * height),
        ]:
            if not words:
                continue
            if main and replacement is not None:
                axis.set_label_text(self._wrap(printable(replacement), room))
            else:
                axis.set_label_text(self.text(words, room))
        if title:
            lines = axes.set_title(self.text(title, 0.85 * width)).get_text().count("\n")
            row = _grid_cell(axes).rowspan.start
            self._extra_title_lines[row] = max(self._extra_title_lines.get(row, 0), lines)

    def legend_entry(self, label: str, **look: Any) -> None:
        """Add an entry to the legend, unless the label is empty or is there already."""
        if label:
            look.setdefault("color", GREY)
            self._legend_entries.setdefault(label, Line2D([], [], **look))

    def category_ticks(self, axis: Axis, places: Sequence[int], names: Sequence[str]) -> None:
        """Put named ticks on an axis. Along x they are turned if their slots are narrow."""
        width = self.panel_width(axis.axes)
        widest = (max(map(ems, names)) + 0.5) * self.em
        slot = 0.7 * width / len(names)
        is_x = isinstance(axis, XAxis)
        upright = is_x and slot >= min(widest, 6 * self.em)
        labels = [self.text(name, slot if upright else 0.35 * width) for name in names]
        axis.set_ticks(places, labels)
        if is_x and not upright:
            angle = 45 if widest < 1 else 90
            alignment = "top" if widest < 1 else "center"
            for text in axis.get_ticklabels():
                text.set(rotation=angle, ha="right", va=alignment, rotation_mode="anchor")
        lines = max(label.count("\n") + 1 for label in labels)
        if not is_x:
            self.grow(
                max(self.text_height(len(names) * (lines + 0.5)) - self._panel_height(axis.axes), 0)
            )
        elif _grid_cell(axis.axes).is_first_col():
            self.grow(self.text_height(lines - 1))

    def mark_censored(
        self, axes: Axes, x: Any, y: Any, colour: Any, marker: str = "^", **placing: Any
    ) -> None:
        """Draw hollow marks at values that are only lower bounds."""
        known = np.isfinite(x) & np.isfinite(y)
        if known.any():
            x = x[known]
            y = y[known]
            look: dict[str, Any] = {"marker": marker, "ms": 7, "mfc": "none", "ls": "none"}
            many = len(x) > MOST_VECTOR_MARKS
            axes.plot(x, y, color=colour, rasterized=many, clip_on=False, **look, **placing)
            self.legend_entry("censored: lower bound", **look)

    def legend(self) -> None:
        """Draw the legend: beside the axes if it is narrow and there is room, or else below."""
        if not self._legend_entries:
            return
        # Grey entries explain a style of line and not one line, so they come last.
        entries = self._legend_entries.items()
        handles = dict(sorted(entries, key=lambda entry: entry[1].get_color() == GREY))
        em = SMALL * self.em
        width = self.figure.get_figwidth()
        labels = [self.text(label, width - 5 * em, SMALL) for label in handles]
        widest = em * (5 + max(max(map(ems, label.splitlines() or " ")) for label in labels))
        if widest <= _WIDEST_LEGEND_BESIDE and not self._style.width:
            self.figure.legend(handles.values(), labels, loc="outside right center")
            self.grow(wider=0.8 * widest)
            return
        across = min(max(int(width / widest), 1), len(labels))
        self.figure.legend(handles.values(), labels, loc="outside lower center", ncols=across)
        lines = sum(label.count("\n") + 1.2 for label in labels)
        self.grow(taller=self.text_height(math.ceil(lines / across), SMALL))

    def finish(self, notes: list[str], format: str) -> bytes:
        """Add the title and the notes, and return the file as SVG, PNG or PDF."""
        self.grow(taller=self.text_height(sum(self._extra_title_lines.values())))
        self._add_heading(notes if self._style.notes else [])
        if self._unused_renames:
            fix = "Draw the figure without rename to see which words it has"
            raise DrawingError("rename", "Is not in this figure", min(self._unused_renames), fix)
        other_fonts = fonts.add_fallbacks(self.figure, self._family)
        if not all(font.is_true_type for font in other_fonts):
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
                raise DrawingError(None, "The figure's words leave no room", fix=fix) from None
        if format == "svg":
            return fonts.embed_in_svg(content.getvalue(), other_fonts)
        return content.getvalue()

    def _wrap(self, markup: str, inches: float, size: float = 1) -> str:
        return wrapped(markup, inches / (size * self.em))

    def _panel_height(self, axes: Axes) -> float:
        return float(
            self.figure.get_figheight() * _grid_cell(axes).get_position(self.figure).height
        )

    def _add_heading(self, notes: list[str]) -> None:
        """Write the title and the notes in a strip above the panels."""
        title = printable(self._style.title or "")
        shown = "".join([title, *notes, *(text.get_text() for text in self.figure.findobj(Text))])
        missing = fonts.missing_letters(printable(shown), self._family)
        if missing:
            notes = [*notes, _missing_font_note(missing)]
        room = self.figure.get_figwidth() - 0.1
        title = self._wrap(title, room)
        lines = "\n".join(self.text(note, room, SMALL) for note in dict.fromkeys(notes))
        above = self.text_height(title.count("\n") + 1.3) if title else 0
        strip = above + (self.text_height(lines.count("\n") + 1.3, SMALL) if lines else 0)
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
        """Apply the user's renames. A space and an underscore match each other."""
        olds = sorted(self._renamed, key=len, reverse=True)
        if not olds:
            return text

        def replacement(match: re.Match[str]) -> str:
            old = olds[(match.lastindex or 1) - 1]
            self._unused_renames.discard(old)
            return printable(self._renamed[old])

        groups = []
        for old in olds:
            words = re.split("[ _]", literal(old))
            pattern = "[ _]".join(map(re.escape, words))
            groups.append(rf"(?<!\w)({pattern})(?!\w)")
        return re.sub("|".join(groups), replacement, text)

    def _check_mathematics(self) -> None:
        for field, text in self._style.model_dump(include={"title", "x_label", "y_label"}).items():
            check_formulas(field, text or "")
        for text in self._renamed.values():
            check_formulas("rename", text)


@contextmanager
def new_canvas(style: Style) -> Iterator[Canvas]:
    """Yield an empty canvas, under somsweep's matplotlib settings.

    Those are global, so one figure is drawn at a time. In a notebook they are also the user's, so
    they are restored afterwards.
    """
    with _drawing_lock, matplotlib.style.context(["default", _STYLE]):
        family = fonts.family_named(style.font)
        matplotlib.rc("font", size=style.font_size)
        if family != fonts.DEFAULT_FAMILY:
            matplotlib.rc("font", family=[family])
            upright = FontProperties(family=[family]).get_fontconfig_pattern()
            slanted = FontProperties(family=[family], style="italic").get_fontconfig_pattern()
            matplotlib.rc("mathtext", fontset="custom", rm=upright, it=slanted, cal=slanted)
        yield Canvas(style, family)


def _grid_cell(axes: Axes) -> SubplotSpec:
    place = axes.get_subplotspec()
    assert place
    return place


def _missing_font_note(letters: str) -> str:
    code_points = ", ".join(f"U+{ord(letter):04X}" for letter in letters[:3])
    more = f" and {len(letters) - 3} more" if len(letters) > 3 else ""
    return (
        f"No font here has the letters {code_points}{more}. Install one where the service runs"
        " (Debian, Ubuntu: apt install fonts-noto-core fonts-symbola), and restart it"
    )
