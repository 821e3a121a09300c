"""Printing tables: aligned for people, or as CSV or JSON for programs."""

import json
import math
import re
import shutil
import sys
import textwrap
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from somsweep.cli.columns import Column, lines
from somsweep.cli.options import Format
from somsweep_storage.csv_writer import write_rows

Row = dict[str, Any]

_WIDEST_PROSE = 100


def print_rows(
    columns: Sequence[str], rows: list[Row], format: Format, title: str = "", **members: bool
) -> None:
    """Print these columns of the rows. Only the format for people shows the title.

    In JSON, `members` stand beside the rows, as they do in the REST interface.
    """
    cells = []
    for row in rows:
        cells.append([_plain(row[column]) for column in columns])
    if format is Format.json:
        objects = [dict(zip(columns, row, strict=True)) for row in cells]
        print(json.dumps({"rows": objects, **members}))
    elif format is Format.csv:
        write_rows(sys.stdout, (map(_csv_cell, row) for row in [columns, *cells]))
    else:
        printed = []
        for index, name in enumerate(columns):
            printed.append(_column(name, [row[index] for row in cells]))
        print_columns(printed, title)


def note(message: str) -> None:
    """Print a message on standard error, after all that has been printed so far."""
    sys.stdout.flush()
    print(message, file=sys.stderr)


def print_columns(columns: Sequence[Column], title: str = "", keys: int = 1) -> None:
    """Print a table for people. The first `keys` columns identify a row."""
    if title:
        print(f"\n{wrapped(title)}")
    print("\n".join(lines(columns, _width(), keys)) if columns else "No rows")


def wrapped(text: str, indent: str = "") -> str:
    """Wrap prose to the terminal, but never within `a command`, at a ± or at an =."""
    glued = re.sub(r"`[^`]*`| [±=] ", lambda match: match[0].replace(" ", "\0"), text)
    return textwrap.fill(
        glued,
        min(_width(), _WIDEST_PROSE),
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    ).replace("\0", " ")


def _width() -> int:
    """Return the width of the terminal or that in COLUMNS, and 80 for a pipe or a file."""
    return shutil.get_terminal_size().columns


def _column(name: str, values: list[Any]) -> Column:
    has_text = any(isinstance(value, str | list | dict) for value in values)
    return Column(name, not has_text, list(map(_rounded, values)))


def _plain(value: Any) -> Any:
    """Convert a value into one that JSON can hold."""
    match value:
        case float():
            return value if math.isfinite(value) else None
        case Decimal():
            return int(value) if value.as_tuple().exponent == 0 else float(value)
        case list() | tuple():
            return [_plain(item) for item in value]
        case dict():
            return {key: _plain(item) for key, item in value.items()}
        case None | int() | str():
            return value
    return str(value)


def _text(value: Any) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value)


def _csv_cell(value: Any) -> Any:
    return value if type(value) in (int, float) else _text(value)


def _rounded(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.5g}"
    return "-" if value is None else _text(value)
