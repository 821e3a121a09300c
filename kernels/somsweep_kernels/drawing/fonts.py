"""Fonts for the letters that a figure's own font lacks."""

import base64
import io
from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from matplotlib import font_manager
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from somsweep_kernels.drawing.errors import DrawingError

DEFAULT_FAMILY = "DejaVu Sans"

_GENERIC = {"serif": "DejaVu Serif", "sans-serif": DEFAULT_FAMILY, "monospace": "DejaVu Sans Mono"}


class Font(NamedTuple):
    """A font file, and the letters that it has."""

    entry: FontEntry
    letters: frozenset[str]

    @property
    def is_true_type(self) -> bool:
        return self.entry.fname.lower().endswith(".ttf")


def family_named(name: str | None) -> str:
    """Return the installed font family that a user means, or the default for None."""
    if name is None or name in _GENERIC:
        return _GENERIC.get(name or "", DEFAULT_FAMILY)
    names = {entry.name.lower(): entry.name for entry in fontManager.ttflist}
    if name.lower() not in names:
        # matplotlib's list is from the day that it was first used.
        for font in _other_fonts():
            if font.entry.name.lower() == name.lower():
                fontManager.ttflist.append(font.entry)
            names[font.entry.name.lower()] = font.entry.name
    if name.lower() not in names:
        near = [names[match] for match in get_close_matches(name.lower(), names)]
        fix = f"Install it there, or try {', '.join([*near, *_GENERIC, 'STIXGeneral'])}"
        raise DrawingError(
            "font", "Is not installed on the machine that draws the figure", name, fix
        )
    return names[name.lower()]


def missing_letters(text: str, family: str) -> str:
    """Return the letters of the text that no font on this machine has."""
    return _fallbacks(text, _font(_path(family)))[1]


def add_fallbacks(figure: Figure, family: str) -> list[Font]:
    """Give each text the fonts that it needs. Return those in use, except the default."""
    main = _font(_path(family))
    used = [main]
    for text in figure.findobj(Text):
        fallbacks = _fallbacks(text.get_text(), main)[0]
        if fallbacks:
            families = text.get_fontfamily()
            names = [font.entry.name for font in fallbacks]
            # Text around mathematics is set in the first font alone.
            text.set_fontfamily(
                names + families if is_math_text(text.get_text()) else families + names
            )
            used += [font for font in fallbacks if font not in used]
    # First in the list, they win over other files of the same family.
    fontManager.ttflist[:0] = [font.entry for font in used if font.entry not in fontManager.ttflist]
    return [font for font in used if font.entry.name != DEFAULT_FAMILY]


def embed_in_svg(svg: bytes, fonts: list[Font]) -> bytes:
    """Return the SVG with the glyphs that it uses, for a viewer that lacks these fonts."""
    from fontTools import subset, ttLib

    rules = ""
    for font in fonts:
        subsetter = subset.Subsetter()
        content = io.BytesIO()
        subsetter.options.drop_tables += ["FFTM"]
        subsetter.populate(text="".join(font.letters.intersection(svg.decode())))
        with ttLib.TTFont(font.entry.fname, fontNumber=0, recalcTimestamp=False) as file:
            subsetter.subset(file)
            file.save(content)
        source = f"data:font/otf;base64,{base64.b64encode(content.getvalue()).decode()}"
        rules += f"@font-face{{font-family:'{font.entry.name}';src:url({source})}}"
    return svg.replace(b"</style>", f"{rules}</style>".encode(), 1)


def _fallbacks(text: str, main: Font) -> tuple[list[Font], str]:
    """Return fonts for the letters that the main font lacks, and the letters that none has."""
    fallbacks = []
    distinct = dict.fromkeys(text.replace("\n", ""))
    missing = "".join(letter for letter in distinct if letter not in main.letters)
    candidates = _other_fonts()
    while missing:
        font = next(candidates, None)
        if font is None:
            break
        if not font.letters.isdisjoint(missing):
            fallbacks.append(font)
            missing = "".join(letter for letter in missing if letter not in font.letters)
    return fallbacks, missing


def _other_fonts() -> Iterator[Font]:
    """Yield all fonts, somsweep's own first, so that a figure is the same on any machine."""
    yield _font(_path(DEFAULT_FAMILY))
    yield _font(str(files("noto_cjk_sans_jp_regular") / "NotoSansCJKjp-Regular.otf"))
    for path in _system_paths():
        with suppress(OSError, RuntimeError, NotImplementedError):
            yield _font(path)


@cache
def _system_paths() -> list[str]:
    """List this machine's fonts, with plain faces without serifs first.

    Colour fonts, such as those for emoji, cannot be drawn and are left out.
    """
    paths = [path for path in font_manager.findSystemFonts() if "Color" not in Path(path).name]
    return sorted(paths, key=lambda path: ("Regular" not in path, "Sans" not in path, path))


def _path(family: str) -> str:
    return str(fontManager.findfont(font_manager.FontProperties(family=[family])))


@cache
def _font(path: str) -> Font:
    file = FT2Font(path)
    return Font(font_manager.ttfFontProperty(file), frozenset(map(chr, file.get_charmap())))
