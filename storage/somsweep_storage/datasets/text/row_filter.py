"""Checking each row against the layout, and skipping comments, notes and summaries."""

import re
from collections.abc import Iterable, Iterator
from itertools import takewhile

from somsweep_storage.datasets.text.dialects import Row
from somsweep_storage.datasets.text.layout import TextLayout
from somsweep_storage.datasets.text.shape import NUMBER, WORD
from somsweep_storage.errors import QueryError

_SUMMARY_WORDS = (
    "(grand |sub|column |overall )?(total|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne"
    r"|median|st(an)?d(ard|\.)? ?(dev(iation)?|error)\.?|variance)(s| values?| ?\(.*\))?"
)
_SUMMARY = re.compile(rf"(?i) *({_SUMMARY_WORDS})[ :]*")
# These also name people and places, so they count only beside one of the others.
STATISTIC = re.compile(
    rf"(?i) *({_SUMMARY_WORDS}|min(imum)?|max(imum)?|count|sd|std|sem|range)[ :]*"
)
_MOST_REPORTED = 10

DataRow = tuple[int, list[str]]
"""A row's number and its cells."""


class RowFilter:
    """Separates the rows of data from other lines, and reports those others in `assumed`.

    A note or a summary is skipped only if no row of data follows it. So such a row is held back
    until the next row of data, or the end of the file.
    """

    def __init__(self, layout: TextLayout, assumed: list[str]) -> None:
        self._layout = layout
        self._shape = layout.shape
        self._assumed = assumed
        texts = sorted(set(range(self._shape.width)) - set(self._shape.numeric))
        self.label_places = sorted({0, *texts[:1]}) if layout.may_have_footer else []
        """The columns in which a label such as "Total" is looked for."""
        self.held: list[Row] = []
        """The latest rows, if they are empty or look like notes or summaries."""
        self._classes = set[str]()
        """Labels such as "average" that rows of data have had."""
        self._skipped = 0
        self._last_number = layout.skip
        for row in layout.above:
            self._skip(row)

    def data(self, rows: Iterable[Row]) -> Iterator[DataRow]:
        """Yield the rows of data among the next rows of the file."""
        for row in rows:
            if self._shape.is_comment(row) or row.cells == self._layout.header:
                self._skip(row)
            elif self._statistic(row) or _is_empty(row) or self._is_note(row):
                self.held.append(row)
            else:
                yield from self._release(len(self.held))
                yield from self._checked(row)
            self._last_number = row.number

    def finish(self) -> Iterator[DataRow]:
        """Yield the held rows that are data after all, and skip the rest as the table's footer."""
        labels = set(map(self._statistic, self.held)) - self._classes
        is_whole_table = self.held and self.held[0].number == self._layout.skip + 1
        is_summed_up = any(map(_SUMMARY.fullmatch, labels)) and not is_whole_table

        def is_footer(row: Row) -> bool:
            return is_summed_up or not self._statistic(row)

        footer = list(takewhile(is_footer, reversed(self.held)))[::-1]
        footer = [] if all(map(_is_empty, footer)) else footer
        yield from self._release(len(self.held) - len(footer))
        for row in footer:
            self._skip(row)
        if self._skipped > _MOST_REPORTED:
            self._assumed.append(
                f"{self._skipped - _MOST_REPORTED:,} more rows are not part of the table"
            )

    def _is_note(self, row: Row) -> bool:
        """Tell whether a row is a note: words without measurements, or where numbers belong."""
        shape = self._shape
        fitted = self._shape.fitted(row.cells)
        first = next(filter(str.strip, row.cells))
        if not self._layout.may_have_footer or shape.kind(first) != WORD:
            return False
        numbers = sum(shape.kind(cell) == NUMBER for cell in row.cells)
        has_word = WORD in shape.kinds(row.cells)
        is_prose = len(first.split()) > 2
        if not fitted:  # With all its numbers, it is a row whose label holds a delimiter.
            has_all_numbers = numbers >= len(shape.numeric)
            return ": " in row.line or not (
                has_all_numbers or (numbers and not (has_word or is_prose))
            )
        is_apart = bool(self.held) or row.number > self._last_number + 1
        is_odd = is_prose or ": " in row.line or (has_word and len(shape.numeric) > 1)
        return not numbers and (is_apart or is_odd)

    def _statistic(self, row: Row) -> str:
        """Return the row's label if it names a statistic, such as "Mean", and otherwise ""."""
        for cell in (row.cells[place] for place in self.label_places if place < len(row.cells)):
            if STATISTIC.fullmatch(cell):
                return cell
        return ""

    def _release(self, count: int) -> Iterator[DataRow]:
        """Yield the first `count` held rows, which have turned out to be data, and hold no more."""
        rows = self.held[:count]
        self.held = []
        for row in rows:
            yield from self._checked(row)
            label = self._statistic(row)
            if label and label not in self._classes:
                self._classes.add(label)
                remark = f"Row {row.number} is kept, but may be a summary: {_shown(row)}"
                self._assumed.append(remark)

    def _checked(self, row: Row) -> Iterator[DataRow]:
        """Yield a row with one cell for each column, or raise QueryError if it does not fit."""
        shape = self._shape
        repair = self._layout.repair
        row = repair(row) if repair else row
        if row.has_bad_quotes:
            message = f"Row {row.number} has a quote that encloses no cell: {_shown(row)}"
            raise QueryError("file", message, "Check its quotes")
        cells = shape.fitted(row.cells)
        if cells:
            yield row.number, cells
        elif not _is_empty(row):
            count = f"{len(row.cells)} cells where the others have {shape.width}"
            fix = "Correct or remove that row, or set comment, skip_rows or delimiter"
            raise QueryError("file", f"Row {row.number} has {count}: {_shown(row)}", fix)

    def _skip(self, row: Row) -> None:
        if _is_empty(row):
            return
        self._skipped += 1
        if self._skipped <= _MOST_REPORTED:
            self._assumed.append(f"Row {row.number} is not part of the table: {_shown(row)}")


def _is_empty(row: Row) -> bool:
    return not any(map(str.strip, row.cells))


def _shown(row: Row) -> str:
    return repr(" ".join(row.line[:200].split()).strip(",;| ")[:60])
