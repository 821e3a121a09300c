"""The data files and codebooks of SOM_PAK and the SOM Toolbox.

The first line gives the number of features. In each row, anything after them is labels.
"""

import re

from somsweep_storage.datasets.cells import is_missing, is_number
from somsweep_storage.datasets.options import BLANKS
from somsweep_storage.datasets.table import unique_names
from somsweep_storage.datasets.text.decoding import Text
from somsweep_storage.datasets.text.dialects import Dialect, Row
from somsweep_storage.datasets.text.layout import Layout
from somsweep_storage.datasets.text.sample import is_whole
from somsweep_storage.datasets.text.shape import Shape, classifier

_FIRST_LINE = re.compile(r"\s*([1-9]\d{0,6})(\s+(hexa|rect)\b.*)?\s*")


def layout(text: Text, first_lines: list[str]) -> Layout | None:
    tokens = {number: line.split() for number, line in enumerate(first_lines, 1) if line.strip()}
    declared = {row[0]: row[1:] for row in tokens.values() if row[0] in ("#n", "#l")}
    rows = {number: row for number, row in tokens.items() if not row[0].startswith("#")}
    count, given = len(rows), declared.get("#n", [])
    if rows and (found := _FIRST_LINE.fullmatch(first_lines[min(rows) - 1])):
        size, is_count = int(found[1]), int(found[1]) == len(rows) - 1 and not given
        if size > 1 or given or 2 * sum(len(row) > 1 for row in rows.values()) >= len(rows):
            del rows[min(rows)]
    else:
        # Without the first line, a header such as "#n mean sd" could be NumPy's.
        size, is_count = len(given), True
    full = [row for row in rows.values() if len(row) >= size and all(map(_is_value, row[:size]))]
    is_declared = len(rows) < count and 2 * len(full) > len(rows)
    if not (is_declared or (given and full and len(full) == len(rows))):
        return None
    extras = [row[size] for row in full if row[size:]]
    are_numbers = len(extras) == len(full) and all(map(is_number, extras)) and "#l" not in declared
    # Numbers are labels only if the first line cannot have meant anything else.
    are_classes = all(map(is_whole, extras)) and not any(row[size + 1 :] for row in full)
    if are_numbers and (is_count or not are_classes):
        return None

    def with_one_label(row: Row) -> Row:
        cells = row.cells[:size]
        if extras and len(cells) == size:
            cells.append(" ".join(row.cells[size:]))
        return row._replace(cells=cells)

    label = [" ".join(declared.get("#l", [])) or "label"] * bool(extras)
    names = unique_names([*(given if len(given) == size else [""] * size), *label])
    options = text.source.options
    shape = Shape(Dialect(BLANKS, quote=""), len(names), range(size), classifier(options))
    aside = dict.fromkeys(names[size:], "SOM_PAK's labels")
    return Layout(
        shape, min(rows) - 1, names, aside, has_extras=False, missing=["x"], mend=with_one_label
    )


def _is_value(token: str) -> bool:
    return token == "x" or is_number(token) or is_missing(token)
