"""The .lrn files of the Databionic ESOM Tools.

Four lines that start with % give the number of rows, of columns, the columns' types and names.
"""

from somsweep_storage.datasets.options import BLANKS
from somsweep_storage.datasets.table import unique_names
from somsweep_storage.datasets.text.decoding import TextFile
from somsweep_storage.datasets.text.dialects import Dialect
from somsweep_storage.datasets.text.layout import TextLayout
from somsweep_storage.datasets.text.shape import RowShape, classifier

_DATA = "1"
_KEY = "9"
_OTHER_TYPES = {_KEY: "the key", "3": "a class"}


def layout(text: TextFile, first_lines: list[str]) -> TextLayout | None:
    """Return the layout of an .lrn file, or None if the text is not one."""
    filled = [
        (number, content)
        for number, content in enumerate(first_lines, 1)
        if content.strip() and not content.startswith("#")
    ]
    if len(filled) < 5 or not all(line.startswith("%") for _, line in filled[:4]):
        return None
    length, width, declared, header = (line[1:].strip() for _, line in filled[:4])
    types = declared.split()
    if not types or not all(map(str.isdecimal, (length, width, *types))):
        return None
    given = _cells(header, len(types))
    first_row = filled[4][1]
    # Writers differ on whether the key is counted, and on whether it has a type and a name.
    if _KEY not in types and len(given) == len(types) + 1 and given[0].lower() == "key":
        types.insert(0, _KEY)
    if types[0] == _KEY and len(given) == len(types) - 1:
        given.insert(0, "Key")
    if int(width) not in (len(types), types.count(_DATA)) and _KEY not in types:
        return None
    names = unique_names(given if len(given) == len(types) else [""] * len(types))
    non_features = {
        name: _OTHER_TYPES.get(kind, "marked as unused")
        for name, kind in zip(names, types, strict=True)
        if kind != _DATA
    }
    dialect = Dialect("\t" if _is_tabbed(first_row, len(types)) else BLANKS, comment="#")
    numeric = [place for place, kind in enumerate(types) if kind == _DATA]
    shape = RowShape(dialect, len(names), numeric, classifier(text.source.options))
    return TextLayout(shape, filled[3][0], names, non_features, may_have_footer=False)


def _is_tabbed(line: str, width: int) -> bool:
    """Tell whether tabs separate all cells. Some writers put one after the key, then spaces."""
    return "\t" in line and (line.count("\t") >= width - 1 or len(line.split()) < width)


def _cells(line: str, width: int) -> list[str]:
    return line.split("\t" if _is_tabbed(line, width) else None)
