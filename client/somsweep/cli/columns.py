"""Laying a table out within the width of a terminal, without cutting a number."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

_SPACING = 2  # Between two columns.
_NARROWEST_TEXT = 20
_KEYS_SHARE = 0.6  # Key columns that take more of the width are not repeated.


class Column(NamedTuple):
    """A column to print. A numeric one is aligned right, and its cells are never wrapped."""

    label: str
    numeric: bool
    cells: Sequence[str]


class _SizedColumn(NamedTuple):
    """A column with three widths that it could have, from the narrowest to the widest."""

    column: Column
    least: int
    """With its label and its text wrapped."""
    unwrapped: int
    """With its cells on one line each, though its label may take several."""
    whole: int
    """With nothing wrapped."""


def lines(columns: Sequence[Column], width: int, keys: int = 1) -> Iterator[str]:
    """Yield the lines of a table of at most this width.

    Columns that do not fit go into further blocks below. Each block repeats the first `keys`
    columns, which identify a row, or else the rows' numbers if those columns are too wide.
    """
    sized = [_measure(column, width) for column in columns]
    if _least_width(sized) <= width:
        yield from _block_lines(sized, width)
        return
    if _least_width(sized[:keys]) > _KEYS_SHARE * width:
        numbers = [str(row + 1) for row in range(len(columns[0].cells))]
        sized.insert(0, _measure(Column("row", True, numbers), width))
        keys = 1
    block = sized[:keys]
    for column in sized[keys:]:
        if len(block) > keys and _least_width([*block, column]) > width:
            yield from _block_lines(block, width)
            yield ""
            block = sized[:keys]
        block.append(column)
    yield from _block_lines(block, width)


def _measure(column: Column, width: int) -> _SizedColumn:
    """Work out the widths that a column could have in a terminal of this width."""
    label = min(max(map(cell_len, _label_words(column.label)), default=1), width // 2)
    text = "\n".join(column.cells)
    cells = _widest(text.split("\n"))
    least = cells
    if not column.numeric:
        least = max(min(cells, _NARROWEST_TEXT), min(_widest(text.split()), width // 2))
    return _SizedColumn(
        column,
        least=max(least, label),
        unwrapped=max(cells, label),
        whole=max(cells, cell_len(column.label), 1),
    )


def _block_lines(block: list[_SizedColumn], width: int) -> Iterator[str]:
    """Yield the lines of columns that stand side by side."""
    widths = [sized.whole for sized in block]
    # Labels are wrapped first, and cells only if that is not enough.
    _shrink(widths, [sized.unwrapped for sized in block], width)
    _shrink(widths, [sized.least for sized in block], width)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for sized, size in zip(block, widths, strict=True):
        side: JustifyMethod = "right" if sized.column.numeric else "left"
        label = Text(_wrap_label(sized.column.label, size))
        table.add_column(label, justify=side, max_width=size, overflow="fold")
    for row in zip(*(sized.column.cells for sized in block), strict=True):
        table.add_row(*map(Text, row))
    console = Console(width=max(width, _total_width(widths)) + _SPACING * len(block))
    with console.capture() as captured:
        console.print(table)
    yield from (line.rstrip() for line in captured.get().splitlines())


def _shrink(widths: list[int], floors: list[int], width: int) -> None:
    """Narrow `widths` in place until they fit, always the one that is furthest above its floor."""
    while _total_width(widths) > width and widths != floors:
        excess = _total_width(widths) - width
        slack = [current - floor for current, floor in zip(widths, floors, strict=True)]
        widths[slack.index(max(slack))] -= max(min(excess, max(slack)) // 2, 1)


def _wrap_label(label: str, width: int) -> str:
    wrapped = [""]
    for word in _label_words(label):
        if wrapped[-1] and cell_len(wrapped[-1] + word) > width:
            wrapped.append("")
        wrapped[-1] += word
    return "\n".join(line.rstrip() for line in wrapped)


def _label_words(label: str) -> list[str]:
    """Split a label after each underscore and space."""
    return re.findall(r"[^_ ]*[_ ]|[^_ ]+", label)


def _widest(texts: Iterable[str]) -> int:
    return max(map(cell_len, texts), default=0)


def _least_width(columns: Sequence[_SizedColumn]) -> int:
    return _total_width([sized.least for sized in columns])


def _total_width(widths: Sequence[int]) -> int:
    return sum(widths) + _SPACING * (len(widths) - 1)
