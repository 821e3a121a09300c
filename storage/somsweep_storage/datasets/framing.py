"""Finding the table among a file's rows: past titles and units, and short of totals and notes."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import dropwhile, islice, tee

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from somsweep_storage.datasets.cells import is_missing, is_number, trimmed
from somsweep_storage.datasets.options import ReadOptions, Row
from somsweep_storage.errors import QueryError

_SAMPLE_ROWS = 500
CELLS_PER_CHUNK = 500_000
_TOTAL = re.compile(r" *((grand )?totals?|sum|summe|gesamt)[ :]*", re.IGNORECASE)


def frames(
    rows: Iterator[Row], options: ReadOptions, assumed: list[str]
) -> Iterator[tuple[pa.Table, NDArray[np.int64]]]:
    """The table's cells as text under its column names, in parts, with each row's number."""
    rows, ahead = tee(rows)
    sample = list(islice((row for row in ahead if any(map(str.strip, row[1]))), _SAMPLE_ROWS))
    del ahead  # Or it would keep every row that is read from here on.
    if not sample:
        raise QueryError("file", "Is empty", "Check that it is the right file")
    widths = Counter(len(cells) for _, cells in sample if any(map(is_number, cells)))
    if not widths:
        raise QueryError("file", "Has no numbers", "Use plain numbers, without units or symbols")
    ((width, _),) = widths.most_common(1)
    numeric = _numeric_columns([cells for _, cells in sample if len(cells) == width])
    first, names = _header(sample, width, numeric, options, assumed)

    above, found = sample[first - 1][0] if first else 0, False
    body = _body(dropwhile(lambda row: row[0] <= above, rows), names, numeric, assumed)
    while chunk := list(islice(body, CELLS_PER_CHUNK // width + 1)):
        columns, found = zip(*(cells for _, cells in chunk), strict=True), True
        table = pa.table([pa.array(column, pa.string()) for column in columns], names)
        yield table, np.array([number for number, _ in chunk])
    if not found:
        raise QueryError("file", "Has a header but no rows", "Check that it is the right file")


def _numeric_columns(rows: list[list[str]]) -> list[int]:
    counts = [
        (sum(map(is_number, cells)), sum(not is_missing(cell) for cell in cells))
        for cells in zip(*rows, strict=True)
    ]
    # Up to two of the words may be a name and a unit.
    return [
        index for index, (found, filled) in enumerate(counts) if found and 2 * found >= filled - 2
    ]


def _header(
    sample: list[Row], width: int, numeric: list[int], options: ReadOptions, assumed: list[str]
) -> tuple[int, list[str]]:
    """Where the data begins, and the columns' names."""

    def count(place: int, test: Callable[[str], bool]) -> int:
        return sum(test(cell) for index, cell in enumerate(sample[place][1]) if index in numeric)

    def words(place: int) -> int:
        return count(place, lambda cell: not (is_number(cell) or is_missing(cell)))

    def is_data(place: int) -> bool:
        cells = sample[place][1]
        fits = len(cells) >= width and not cells[0].startswith("#")
        return fits and count(place, is_number) >= max(words(place), 1)

    first = next(filter(is_data, range(len(sample))), 0)
    named = [p for p in range(first) if len(sample[p][1]) >= width - 1 and words(p)]
    header: int | None = max(
        named, key=lambda p: (words(p), len({*sample[p][1]} - {""})), default=None
    )
    if header is None and options.header is not False:
        counted = [trimmed(cell) for cell in sample[first][1] if cell.strip()]
        if options.header or (counted[1:] and counted == list(map(str, range(len(counted))))):
            header, first = first, first + 1
            assumed += [] if options.header else [f"Row {sample[header][0]} numbers the columns"]
    if options.header is False and header is not None:
        first = header
        header = None

    if header is None:
        assumed.append("There is no header")
    else:
        # Only a row of units may come between: with one column it is more likely a stray value.
        units = [p for p in range(header + 1, first) if words(p) and not count(p, is_number)]
        first = header + 2 if header + 1 in units and len(numeric) > 1 else header + 1
    assumed += [
        f"Row {number} is no part of the table: {_quoted(cells)}"
        for place, (number, cells) in enumerate(sample[:first])
        if place != header
    ]
    names = [] if header is None else [trimmed(cell) for cell in sample[header][1]]
    # R writes no name above its row names.
    return first, ([""] * (width - len(names)) + names)[:width]


def _body(
    rows: Iterator[Row], names: list[str], numeric: list[int], assumed: list[str]
) -> Iterator[Row]:
    """The data. A row that is no data is let pass only if none follows it."""
    width, tail = len(names), list[Row]()
    labels = [0, *[index for index in range(width) if index not in numeric][:1]]
    for number, cells in rows:
        if len(cells) > width and not any(map(str.strip, cells[width:])):
            cells = cells[:width]
        if not any(map(str.strip, cells)):
            # A blank line is no row, but a row of empty cells keeps its place.
            yield from [(number, cells)] * (len(cells) == width and not tail)
            continue
        is_note = len(cells) == 1 or not any(cells[1:])
        is_note = is_note and width > 1 and not is_number(cells[0]) and not is_missing(cells[0])
        if cells == names or (is_note and cells[0].startswith("#")):
            assumed.append(f"Row {number} is no part of the table: {_quoted(cells)}")
        elif is_note or (len(cells) == width and any(_TOTAL.fullmatch(cells[i]) for i in labels)):
            tail.append((number, cells))
        else:
            yield from (_checked(row, width) for row in (*tail, (number, cells)))
            tail.clear()
    assumed += [f"Row {number} is no part of the table: {_quoted(cells)}" for number, cells in tail]


def _checked(row: Row, width: int) -> Row:
    number, cells = row
    if len(cells) != width:
        message = (
            f"Row {number} has {len(cells)} cells where the others have {width}: {_quoted(cells)}"
        )
        raise QueryError("file", message, "Mend or remove that row")
    return row


def _quoted(cells: list[str]) -> str:
    return repr(", ".join(filter(None, cells))[:60])
