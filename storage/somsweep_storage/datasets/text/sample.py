"""The first rows of a file, as one dialect splits them."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import pairwise

from somsweep_storage.datasets.text.dialects import COMMENT_MARKS, Row
from somsweep_storage.datasets.text.shape import NUMBER, WORD, RowShape

_ROWS = 500
_CHARACTERS = 2**17
_LONG_LINE = 1000
_LONG_LINES = 6
_MOST_LINES = 50_000
_MOST_CHARACTERS = 2**25


def first_lines(lines: Iterable[str]) -> Iterator[str]:
    """Yield the lines from which the layout is detected.

    They are few enough to be split by every dialect, but hold some rows even of a very wide table.
    """
    rows = characters = long_lines = 0
    for count, line in enumerate(lines):
        yield line
        characters += len(line)
        if line.strip() and not line.startswith(COMMENT_MARKS):
            rows += 1
            if len(line) > _LONG_LINE:
                long_lines += 1
        is_enough = rows >= _ROWS or (characters > _CHARACTERS and long_lines >= _LONG_LINES)
        if is_enough or count > _MOST_LINES or characters > _MOST_CHARACTERS:
            return


class Sample:
    """The first rows of a file, each compared with the shape of the table's rows.

    For each row, `comments` tells whether it is a comment, `fitted` has its cells if they fit the
    table, and `kinds` has a letter for the kind of cell in each numeric column.
    """

    def __init__(self, rows: list[Row], shape: RowShape) -> None:
        self.rows = rows
        self.shape = shape
        self.comments = list(map(shape.is_comment, rows))
        self.fitted = [
            None if is_comment or row.has_bad_quotes else shape.fitted(row.cells)
            for row, is_comment in zip(rows, self.comments, strict=True)
        ]
        self.kinds = [shape.kinds(cells) if cells else "" for cells in self.fitted]

    def is_clean(self, place: int) -> bool:
        """Tell whether a row fits the table, and has no word where numbers belong."""
        return bool(self.fitted[place]) and WORD not in self.kinds[place]

    @cached_property
    def first_full_row(self) -> int:
        """The place of the first row that is surely not a title. It may be a header of numbers."""
        places = range(len(self.rows))
        counts = [self.kinds[p].count(NUMBER) if self.is_clean(p) else 0 for p in places]
        counts = counts if any(counts) else [kinds.count(NUMBER) for kinds in self.kinds]
        most = max(counts)
        return next((place for place in places if 2 * counts[place] > most), 0)

    def has_blank_between(self, upper: int, lower: int) -> bool:
        """Tell whether blank lines separate two rows, beyond any that follow every line."""
        return self.rows[lower].number - self.rows[upper].number > self._spacing * (lower - upper)

    @cached_property
    def _spacing(self) -> int:
        return min((b.number - a.number for a, b in pairwise(self.rows)), default=1)

    def body(self, start: int) -> list[list[str]]:
        """Return the cells of the clean rows that have numbers, from the place `start` on."""
        return [
            cells
            for cells, kinds in zip(self.fitted[start:], self.kinds[start:], strict=True)
            if cells and NUMBER in kinds and WORD not in kinds
        ]


def rough_values(cells: Iterable[str]) -> list[float]:
    """Return the numbers among the cells, under either decimal mark, to compare their sizes."""
    values = []
    for cell in cells:
        with suppress(ValueError):
            value = float(cell.replace(",", "."))
            if abs(value) < 1e150:
                values.append(value)
    return values


def is_whole(cell: str) -> bool:
    return cell.strip().lstrip("+-").isdecimal()


def counts_from_start(cells: list[str]) -> bool:
    """Tell whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    cells = [cell.strip() for cell in cells]
    return any(cells == list(map(str, range(first, first + len(cells)))) for first in (0, 1))
