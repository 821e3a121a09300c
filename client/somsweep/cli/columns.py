"""Laying a table out within the width of a terminal, without cutting a number."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

_GAP = 2
_NARROWEST_TEXT = 20
_KEYS_SHARE = 0.6


class Column(NamedTuple):
    label: str
    numeric: bool
    cells: Sequence[str]


class _Sized(NamedTuple):
    column: Column
    least: int
    unwrapped: int
    """With its cells on one line each, though its label may take several."""
    whole: int


def lines(columns: Sequence[Column], width: int, keys: int = 1) -> Iterator[str]:
    """Columns that do not fit go on below, after a repeat of the first `keys`."""
    sized = [_measured(column, width) for column in columns]
    if _span([each.least for each in sized]) <= width:
        yield from _block(sized, width)
        return
    if _span([each.least for each in sized[:keys]]) > _KEYS_SHARE * width:
        numbers = [str(row + 1) for row in range(len(columns[0].cells))]
        sized, keys = [_measured(Column("row", True, numbers), width), *sized], 1
    block = sized[:keys]
    for each in sized[keys:]:
        if len(block) > keys and _span([one.least for one in (*block, each)]) > width:
            yield from (*_block(block, width), "")
            block = sized[:keys]
        block.append(each)
    yield from _block(block, width)


def _measured(column: Column, width: int) -> _Sized:
    label = min(max(map(cell_len, _pieces(column.label)), default=1), width // 2)
    cells = max((cell_len(line) for cell in column.cells for line in cell.split("\n")), default=0)
    least = cells
    if not column.numeric:
        word = max((cell_len(word) for cell in column.cells for word in cell.split()), default=0)
        least = max(min(cells, _NARROWEST_TEXT), min(word, width // 2))
    return _Sized(
        column, max(least, label), max(cells, label), max(cells, cell_len(column.label), 1)
    )


def _block(block: list[_Sized], width: int) -> Iterator[str]:
    widths = [each.whole for each in block]
    for floors in ([each.unwrapped for each in block], [each.least for each in block]):
        while (excess := _span(widths) - width) > 0 and widths != floors:
            slack = [now - floor for now, floor in zip(widths, floors, strict=True)]
            widths[slack.index(max(slack))] -= max(min(excess, max(slack)) // 2, 1)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for (column, *_), size in zip(block, widths, strict=True):
        side: JustifyMethod = "right" if column.numeric else "left"
        table.add_column(
            Text(_folded(column.label, size)), justify=side, max_width=size, overflow="fold"
        )
    for row in zip(*(each.column.cells for each in block), strict=True):
        table.add_row(*map(Text, row))
    console = Console(width=max(width, _span(widths)) + _GAP * len(block))
    with console.capture() as captured:
        console.print(table)
    yield from (line.rstrip() for line in captured.get().splitlines())


def _folded(label: str, width: int) -> str:
    folded = [""]
    for piece in _pieces(label):
        if folded[-1] and cell_len(folded[-1] + piece) > width:
            folded.append("")
        folded[-1] += piece
    return "\n".join(line.rstrip() for line in folded)


def _pieces(label: str) -> list[str]:
    return re.findall(r"[^_ ]*[_ ]|[^_ ]+", label)


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)
