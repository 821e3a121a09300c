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

from somsweep_service.problems import Fault, Problem

USUAL = "DejaVu Sans"

_GENERIC = {"serif": "DejaVu Serif", "sans-serif": USUAL, "monospace": "DejaVu Sans Mono"}


class Font(NamedTuple):
    entry: FontEntry
    letters: frozenset[str]

    @property
    def is_true_type(self) -> bool:
        return self.entry.fname.lower().endswith(".ttf")


def family_named(name: str | None) -> str:
    if name is None or name in _GENERIC:
        return _GENERIC.get(name or "", USUAL)
    names = {entry.name.lower(): entry.name for entry in fontManager.ttflist}
    if name.lower() not in names:
        # matplotlib's list is from the day that it was first used.
        for font in _other_fonts():
            if font.entry.name.lower() == name.lower():
                fontManager.ttflist.append(font.entry)
            names[font.entry.name.lower()] = font.entry.name
    if name.lower() not in names:
        near = [names[each] for each in get_close_matches(name.lower(), names)]
        fix = f"Install it there, or try {', '.join([*near, *_GENERIC, 'STIXGeneral'])}"
        raise Problem(Fault("font", "Is not installed where the service runs", name, fix))
    return names[name.lower()]


def lacking(text: str, family: str) -> str:
    """The letters of the text that no font on this machine has."""
    return _fallbacks(text, _font(_path(family)))[1]


def supply(figure: Figure, family: str) -> list[Font]:
    """Give each text the fonts that it needs. Tells which are in use, other than the usual one."""
    used = [main := _font(_path(family))]
    for text in figure.findobj(Text):
        if found := _fallbacks(text.get_text(), main)[0]:
            own, names = text.get_fontfamily(), [font.entry.name for font in found]
            # Text around mathematics is set in the first font alone.
            text.set_fontfamily(names + own if is_math_text(text.get_text()) else own + names)
            used += [font for font in found if font not in used]
    # First in the list, they win over other files of the same family.
    fontManager.ttflist[:0] = [font.entry for font in used if font.entry not in fontManager.ttflist]
    return [font for font in used if font.entry.name != USUAL]


def embedded(svg: bytes, fonts: list[Font]) -> bytes:
    """The SVG with its letters from these fonts in it, for a viewer that lacks them."""
    from fontTools import subset, ttLib

    rules = ""
    for font in fonts:
        cutter, content = subset.Subsetter(), io.BytesIO()
        cutter.options.drop_tables += ["FFTM"]
        cutter.populate(text="".join(font.letters.intersection(svg.decode())))
        with ttLib.TTFont(font.entry.fname, fontNumber=0, recalcTimestamp=False) as file:
            cutter.subset(file)
            file.save(content)
        source = f"data:font/otf;base64,{base64.b64encode(content.getvalue()).decode()}"
        rules += f"@font-face{{font-family:'{font.entry.name}';src:url({source})}}"
    return svg.replace(b"</style>", f"{rules}</style>".encode(), 1)


def _fallbacks(text: str, main: Font) -> tuple[list[Font], str]:
    own, found = main.letters, []
    wanted = "".join(each for each in dict.fromkeys(text) if each not in own and each != "\n")
    fonts = _other_fonts()
    while wanted and (font := next(fonts, None)):
        if not font.letters.isdisjoint(wanted):
            found.append(font)
            wanted = "".join(each for each in wanted if each not in font.letters)
    return found, wanted


def _other_fonts() -> Iterator[Font]:
    """Those that come with somsweep are first, so that a figure is the same on any machine."""
    yield _font(_path(USUAL))
    yield _font(str(files("noto_cjk_sans_jp_regular") / "NotoSansCJKjp-Regular.otf"))
    for path in _system_paths():
        with suppress(OSError, RuntimeError, NotImplementedError):
            yield _font(path)


@cache
def _system_paths() -> list[str]:
    """Plain faces without serifs first. Pictures in colour, such as emoji, cannot be drawn."""
    paths = [path for path in font_manager.findSystemFonts() if "Color" not in Path(path).name]
    return sorted(paths, key=lambda path: ("Regular" not in path, "Sans" not in path, path))


def _path(family: str) -> str:
    return str(fontManager.findfont(font_manager.FontProperties(family=[family])))


@cache
def _font(path: str) -> Font:
    file = FT2Font(path)
    return Font(font_manager.ttfFontProperty(file), frozenset(map(chr, file.get_charmap())))
