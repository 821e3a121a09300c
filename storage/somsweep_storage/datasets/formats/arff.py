"""Weka's ARFF, dense or sparse. SciPy's reader knows neither text columns nor sparse rows."""

import re
from itertools import islice

from somsweep_storage.datasets.options import BLANKS
from somsweep_storage.datasets.table import unique_names
from somsweep_storage.datasets.text.decoding import TextFile
from somsweep_storage.datasets.text.dialects import Dialect, Row
from somsweep_storage.datasets.text.layout import TextLayout
from somsweep_storage.datasets.text.shape import RowShape, classifier
from somsweep_storage.errors import QueryError

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# The second choice is for a name that ends in a backslash, which its writer did not escape.
_ATTRIBUTE = re.compile(rf"""(?i)\s*@attribute\s+({_QUOTED}|'.*?'|".*?"|[^\s{{]+)\s*(\S.*)""")
_ITEM = re.compile(rf"""(?:{_QUOTED}|[^,])+""")
_SPARSE_ROW = re.compile(rf"\s*\{{((?:{_QUOTED}|[^}}])*+)\}}\s*(?:%.*)?")
_WEIGHT = re.compile(r"(?:,\s*|(?<=[\s}]))\{\s*[\d.]+(?:[eE][-+]?\d+)?\s*\}\s*(?:%.*)?$")
_ESCAPE = re.compile(r"""\\(u[0-9a-fA-F]{4}|[tnr\\'"%])""")
_WEIGHTS_REMARK = "The rows' weights are not used: each row counts once"


def layout(text: TextFile, first_lines: list[str]) -> TextLayout | None:
    """Return the layout of an ARFF file, or None if the text is not one."""
    filled = (line.strip() for line in first_lines if line.strip()[:1] not in ("", "%"))
    if not next(filled, "").lower().startswith("@relation"):
        return None
    given = []
    types = []
    lines = text.lines()
    skip = 0
    for line in lines:
        skip += 1
        if line.strip().lower().startswith("@data"):
            break
        attribute = _ATTRIBUTE.match(line)
        if attribute:
            given.append(_unquoted(attribute[1]))
            types.append(attribute[2].strip())
    if not given or any(kind.lower().startswith("relational") for kind in types):
        raise QueryError("file", "Is an ARFF file without plain attributes", "Save it as CSV")
    names = unique_names(given)
    rows = [row for row in islice(lines, 500) if row[:1] != "%"]
    numeric = [p for p, kind in enumerate(types) if re.match("(?i)numeric|real|integer", kind)]
    non_features = {
        names[place]: "nominal" if types[place].startswith("{") else "text"
        for place in sorted(set(range(len(names))) - set(numeric))
    }
    # What a sparse row leaves out is 0, or a nominal attribute's first value.
    zeros = [_first_value(kind) if kind.startswith("{") else "0" for kind in types]
    body = "\n".join(_WEIGHT.sub("", row) for row in rows)
    delimiter = "," if "," in body or len(names) == 1 or "{" in body else BLANKS
    dialect = Dialect(delimiter, '"' if body.count('"') > body.count("'") else "'", "\\", "%")
    remarks = text.source.assumed

    def repair(row: Row) -> Row:
        """Spell out a sparse row, and take off a row's weight."""
        line = _WEIGHT.sub("", row.line)
        is_sparse = row.line.lstrip().startswith("{")
        repaired = _dense(row, line, zeros) if is_sparse else row
        if line == row.line:
            return repaired
        if not is_sparse:
            repaired = next(dialect.split([line], row.number), row)
        if len(repaired.cells) < len(names):  # The braces were the last cell's text.
            return row
        if _WEIGHTS_REMARK not in remarks:
            remarks.append(_WEIGHTS_REMARK)
        return repaired

    shape = RowShape(dialect, len(names), numeric, classifier(text.source.options))
    return TextLayout(
        shape, skip, names, non_features, may_have_footer=False, repair=repair, repair_trigger=b"{"
    )


def _dense(row: Row, line: str, zeros: list[str]) -> Row:
    """Return a sparse row with all its cells. `line` is its line without the weight."""
    sparse_row = _SPARSE_ROW.fullmatch(line)
    if not sparse_row:
        raise QueryError(
            "file", f"Row {row.number} is sparse, but does not end in }}", "Correct it"
        )
    cells = zeros.copy()
    for entry in filter(str.strip, _ITEM.findall(sparse_row[1])):
        place, *value = entry.split(maxsplit=1)
        if not (value and place.isdecimal() and int(place) < len(cells)):
            message = f"Row {row.number}: {entry.strip()!r} is not an entry of a sparse row"
            raise QueryError("file", message, "Correct it")
        cells[int(place)] = _unquoted(value[0].strip())
    return Row(row.number, cells, row.line)


def _first_value(nominal_type: str) -> str:
    item = _ITEM.search(nominal_type[1:].rsplit("}", 1)[0])
    return _unquoted(item[0].strip()) if item else ""


def _unquoted(word: str) -> str:
    if len(word) < 2 or word[0] not in "'\"" or word[-1] != word[0]:
        return word
    return _ESCAPE.sub(lambda escape: _unescaped(escape[1]), word[1:-1])


def _unescaped(code: str) -> str:
    if code.startswith("u"):
        # Half of a surrogate pair could not be saved as UTF-8.
        return chr(int(code[1:], 16)).encode(errors="replace").decode()
    return " " if code in "tnr" else code
