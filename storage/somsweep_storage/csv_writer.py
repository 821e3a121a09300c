"""Writing CSV for users. All of it goes through here, so that no cell becomes a formula.

A spreadsheet runs text such as =1+1, unless an apostrophe leads it. Numbers stay as they are.
"""

import csv
import io
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TextIO

# It takes long to import, and the command line's small tables do without it.
if TYPE_CHECKING:
    import pyarrow as pa

_FORMULA = re.compile(r"^([=+\-@\t\r])")
_ESCAPED = r"'\1"


def write_rows(file: TextIO, rows: Iterable[Iterable[Any]]) -> None:
    """Write rows of text, numbers and None. A header is a row like any other."""
    csv.writer(_UnixLines(file)).writerows(map(_escape_formula, row) for row in rows)


def encode_batch(batch: "pa.RecordBatch", with_header: bool) -> bytes:
    """Return Arrow's rows as CSV, without making a Python object for each cell."""
    import pyarrow as pa
    import pyarrow.compute
    import pyarrow.csv

    columns = []
    for column in batch.columns:
        if column.type in (pa.string(), pa.large_string(), pa.string_view()):
            texts = column.cast(pa.large_string())
            column = pyarrow.compute.replace_substring_regex(texts, _FORMULA.pattern, _ESCAPED)
        columns.append(column)
    escaped = pa.record_batch(columns, list(map(_escape_formula, batch.schema.names)))
    content = io.BytesIO()
    pyarrow.csv.write_csv(escaped, content, pyarrow.csv.WriteOptions(include_header=with_header))
    return content.getvalue()


class _UnixLines:
    """A file wrapper that changes each row's end to a line feed.

    Asked for that end itself, `csv` would leave a carriage return unquoted, to start a new row.
    """

    def __init__(self, file: TextIO) -> None:
        self._file = file

    def write(self, row: str) -> None:
        self._file.write(row.removesuffix("\r\n") + "\n")


def _escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return _FORMULA.sub(_ESCAPED, cell) if isinstance(cell, str) else cell
