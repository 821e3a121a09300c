"""Checking a layout against each row, and passing over comments, notes and summaries."""

import re
from collections.abc import Iterable, Iterator
from itertools import takewhile

from somsweep_storage.datasets.text.dialects import Row
from somsweep_storage.datasets.text.layout import Layout
from somsweep_storage.datasets.text.shape import NUMBER, WORD
from somsweep_storage.errors import QueryError

_SURE = (
    "(grand |sub|column |overall )?(total|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne"
    r"|median|st(an)?d(ard|\.)? ?(dev(iation)?|error)\.?|variance)(s| values?| ?\(.*\))?"
)
_SUMMARY = re.compile(rf"(?i) *({_SURE})[ :]*")
# These also name people and places, so they count only beside one of the others.
STATISTIC = re.compile(rf"(?i) *({_SURE}|min(imum)?|max(imum)?|count|sd|std|sem|range)[ :]*")
_MOST_TOLD = 10

Kept = tuple[int, list[str]]
"""A row's number and its cells."""


class Sieve:
    """A note or a summary is passed over only if no row of data follows it."""

    def __init__(self, layout: Layout, assumed: list[str]) -> None:
        self._layout, self._shape, self._assumed = layout, layout.shape, assumed
        texts = sorted(set(range(self._shape.width)) - set(self._shape.numeric))
        self.label_places = sorted({0, *texts[:1]}) if layout.has_extras else []
        self.held: list[Row] = []
        """The last rows so far, if they are no data or are empty."""
        self._classes = set[str]()
        """Labels such as "average" that rows of data have had."""
        self._told = 0
        self._last_number = layout.skip
        for row in layout.above:
            self._pass_over(row)

    def data(self, rows: Iterable[Row]) -> Iterator[Kept]:
        for row in rows:
            if self._shape.is_comment(row) or row.cells == self._layout.header:
                self._pass_over(row)
            elif self._statistic(row) or _is_empty(row) or self._is_note(row):
                self.held.append(row)
            else:
                yield from self._released(len(self.held))
                yield from self._checked(row)
            self._last_number = row.number

    def finish(self) -> Iterator[Kept]:
        """Of the rows that are held, those that are data after all."""
        labels = set(map(self._statistic, self.held)) - self._classes
        is_all = self.held and self.held[0].number == self._layout.skip + 1
        is_summed_up = any(map(_SUMMARY.fullmatch, labels)) and not is_all

        def is_extra(row: Row) -> bool:
            return is_summed_up or not self._statistic(row)

        extras = list(takewhile(is_extra, reversed(self.held)))[::-1]
        extras = [] if all(map(_is_empty, extras)) else extras
        yield from self._released(len(self.held) - len(extras))
        for row in extras:
            self._pass_over(row)
        if self._told > _MOST_TOLD:
            self._assumed.append(f"{self._told - _MOST_TOLD:,} more rows are no part of the table")

    def _is_note(self, row: Row) -> bool:
        """Words that no measurement can be lost with, or that stand where numbers belong."""
        shape, fitted = self._shape, self._shape.fitted(row.cells)
        first = next(filter(str.strip, row.cells))
        if not self._layout.has_extras or shape.kind(first) != WORD:
            return False
        numbers = sum(shape.kind(cell) == NUMBER for cell in row.cells)
        has_word, is_prose = WORD in shape.kinds(row.cells), len(first.split()) > 2
        if not fitted:  # With all its numbers, it is a row whose label holds a delimiter.
            is_whole = numbers >= len(shape.numeric)
            return ": " in row.line or not (is_whole or (numbers and not (has_word or is_prose)))
        is_apart = bool(self.held) or row.number > self._last_number + 1
        is_odd = is_prose or ": " in row.line or (has_word and len(shape.numeric) > 1)
        return not numbers and (is_apart or is_odd)

    def _statistic(self, row: Row) -> str:
        for cell in (row.cells[place] for place in self.label_places if place < len(row.cells)):
            if STATISTIC.fullmatch(cell):
                return cell
        return ""

    def _released(self, count: int) -> Iterator[Kept]:
        """The first rows that are held have turned out to be data."""
        rows, self.held = self.held[:count], []
        for row in rows:
            yield from self._checked(row)
            if (label := self._statistic(row)) and label not in self._classes:
                self._classes.add(label)
                remark = f"Row {row.number} is kept, but may be a summary: {_shown(row)}"
                self._assumed.append(remark)

    def _checked(self, row: Row) -> Iterator[Kept]:
        shape, mend = self._shape, self._layout.mend
        row = mend(row) if mend else row
        if row.has_bad_quotes:
            message = f"Row {row.number} has a quote that encloses no cell: {_shown(row)}"
            raise QueryError("file", message, "Check its quotes")
        if cells := shape.fitted(row.cells):
            yield row.number, cells
        elif not _is_empty(row):
            count = f"{len(row.cells)} cells where the others have {shape.width}"
            fix = "Mend or remove that row, or set comment, skip_rows or delimiter"
            raise QueryError("file", f"Row {row.number} has {count}: {_shown(row)}", fix)

    def _pass_over(self, row: Row) -> None:
        self._told += not _is_empty(row)
        if self._told <= _MOST_TOLD and not _is_empty(row):
            self._assumed.append(f"Row {row.number} is no part of the table: {_shown(row)}")


def _is_empty(row: Row) -> bool:
    return not any(map(str.strip, row.cells))


def _shown(row: Row) -> str:
    return repr(" ".join(row.line[:200].split()).strip(",;| ")[:60])
