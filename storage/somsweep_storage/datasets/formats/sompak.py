"""The data files and codebooks of SOM_PAK and the SOM Toolbox.

The first line gives the number of features. In each row, anything after them is labels.
"""

import re

from somsweep_storage.datasets.cells import is_missing, is_number
from somsweep_storage.datasets.options import BLANKS
from somsweep_storage.datasets.table import unique_names
from somsweep_storage.datasets.text.decoding import TextFile
from somsweep_storage.datasets.text.dialects import Dialect, Row
from somsweep_storage.datasets.text.layout import TextLayout
from somsweep_storage.datasets.text.sample import is_whole
from somsweep_storage.datasets.text.shape import RowShape, classifier

_FIRST_LINE = re.compile(r"\s*([1-9]\d{0,6})(\s+(hexa|rect)\b.*)?\s*")


def layout(text: TextFile, first_lines: list[str]) -> TextLayout | None:
    """Return the layout of a SOM_PAK file, or None if the text is not one."""
    tokens = {number: line.split() for number, line in enumerate(first_lines, 1) if line.strip()}
    declared = {row[0]: row[1:] for row in tokens.values() if row[0] in ("#n", "#l")}
    rows = {number: row for number, row in tokens.items() if not row[0].startswith("#")}
    count = len(rows)
    feature_names = declared.get("#n", [])
    declaration = _FIRST_LINE.fullmatch(first_lines[min(rows) - 1]) if rows else None
    if declaration:
        width = int(declaration[1])
        # In another kind of file, a lone number on the first line counts the rows.
        may_count_rows = width == len(rows) - 1 and not feature_names
        multi_cell_rows = sum(len(row) > 1 for row in rows.values())
        if width > 1 or feature_names or 2 * multi_cell_rows >= len(rows):
            del rows[min(rows)]
    else:
        # Without the first line, a header such as "#n mean sd" could be NumPy's.
        width = len(feature_names)
        may_count_rows = True
    full_rows = [
        row for row in rows.values() if len(row) >= width and all(map(_is_value, row[:width]))
    ]
    is_declared = len(rows) < count and 2 * len(full_rows) > len(rows)
    if not (is_declared or (feature_names and full_rows and len(full_rows) == len(rows))):
        return None
    first_labels = [row[width] for row in full_rows if row[width:]]
    are_numbers = (
        len(first_labels) == len(full_rows)
        and all(map(is_number, first_labels))
        and "#l" not in declared
    )
    # Numbers are labels only if the first line cannot have meant anything else.
    are_classes = all(map(is_whole, first_labels)) and not any(
        row[width + 1 :] for row in full_rows
    )
    if are_numbers and (may_count_rows or not are_classes):
        return None

    def with_one_label(row: Row) -> Row:
        cells = row.cells[:width]
        if first_labels and len(cells) == width:
            cells.append(" ".join(row.cells[width:]))
        return row._replace(cells=cells)

    label = [" ".join(declared.get("#l", [])) or "label"] if first_labels else []
    if len(feature_names) != width:
        feature_names = [""] * width
    names = unique_names([*feature_names, *label])
    options = text.source.options
    shape = RowShape(Dialect(BLANKS, quote=""), len(names), range(width), classifier(options))
    non_features = dict.fromkeys(names[width:], "SOM_PAK's labels")
    return TextLayout(
        shape,
        min(rows) - 1,
        names,
        non_features,
        may_have_footer=False,
        missing=["x"],
        repair=with_one_label,
    )


def _is_value(token: str) -> bool:
    return token == "x" or is_number(token) or is_missing(token)
