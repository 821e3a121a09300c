"""Printing tables: aligned for people, or as CSV or JSON for programs."""

import csv
import json
import math
import sys
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from somsweep.cli.options import Format

Row = dict[str, Any]

# Wider than any table, so that no number is ever cut to fit.
_WIDTH = 100_000


def print_rows(
    columns: Sequence[str], rows: list[Row], format: Format, title: str = "", **members: bool
) -> None:
    """In JSON, `members` stand beside the rows, as they do in the REST interface."""
    cells = [[_plain(row[column]) for column in columns] for row in rows]
    if format is Format.json:
        objects = [dict(zip(columns, row, strict=True)) for row in cells]
        print(json.dumps({"rows": objects, **members}))
    elif format is Format.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerows(map(_csv_cell, row) for row in [columns, *cells])
    else:
        _print_aligned(columns, cells, title)


def note(message: str) -> None:
    print(message, file=sys.stderr)


def _print_aligned(columns: Sequence[str], cells: list[list[Any]], title: str) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, column in enumerate(columns):
        words = any(isinstance(row[index], str | list | dict) for row in cells)
        table.add_column(Text(column), justify="left" if words else "right")
    for row in cells:
        table.add_row(*(Text(_rounded(cell)) for cell in row))
    console = Console(width=_WIDTH)
    if title:
        console.print(Text(f"\n{title}", "bold"))
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def _plain(value: Any) -> Any:
    """A value that JSON can hold."""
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
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)


def _csv_cell(value: Any) -> str:
    """As in the service's CSV, an apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and value.startswith(tuple("=+-@\t\r"))
    return f"'{value}" if risky else _text(value)


def _rounded(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.5g}"
    return "-" if value is None else _text(value)
