"""The shape of a table's rows: how many cells they have, and which of those are numbers."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from somsweep_storage.datasets import cells
from somsweep_storage.datasets.options import ReadOptions
from somsweep_storage.datasets.text.dialects import COMMENT_MARKS, Dialect, Row

# The kinds of cell. Each is one letter, so that the kinds of a row form a string.
NUMBER = "n"
WORD = "w"
MISSING = "m"
EMPTY = "e"
_SPACED_MARK = re.compile(rf"[\s\"]*({'|'.join(COMMENT_MARKS)})+(\s|$)")

Classifier = Callable[[str], str]


def classifier(options: ReadOptions, allow_formatted: bool = False) -> Classifier:
    """Return a function that tells a cell's kind.

    With `allow_formatted`, percentages, money, and true and false count as numbers.
    """
    missing = cells.MISSING | {mark.strip().lower() for mark in options.missing or ()}
    point = "," if options.decimal == "comma" else "[.]"
    is_plain = re.compile(f"-?[0-9]+({point}[0-9]+)?(e[-+][0-9]+)?").fullmatch

    def kind(cell: str) -> str:
        if is_plain(cell):  # Most cells, in a quarter of the time.
            return NUMBER
        if cells.is_number(cell, options.decimal) or (allow_formatted and cells.is_formatted(cell)):
            return NUMBER
        cell = cells.trimmed(cell).lower()
        if not cell:
            return EMPTY
        return MISSING if cell in missing else WORD

    return kind


@dataclass(frozen=True)
class RowShape:
    """What the rows of one table look like."""

    dialect: Dialect
    width: int
    numeric: Sequence[int]
    """The columns of numbers, in order."""
    kind: Classifier

    def fitted(self, given: list[str]) -> list[str] | None:
        """Pad or trim a row to one cell for each column, or return None if that is ambiguous."""
        if len(given) == self.width:
            return given
        if len(given) < self.width:
            lacks_only_text = self.numeric and len(given) > self.numeric[-1]
            return given + [""] * (self.width - len(given)) if lacks_only_text else None
        if not any(map(str.strip, given[self.width :])):
            return given[: self.width]
        # People double a tab to line columns up.
        filled = [cell for cell in given if cell.strip()]
        return filled if self.dialect.delimiter in "\t " and len(filled) == self.width else None

    def kinds(self, given: list[str]) -> str:
        """Return a letter for the kind of the row's cell in each numeric column."""
        return "".join(self.kind(given[place]) for place in self.numeric if place < len(given))

    def is_comment(self, row: Row) -> bool:
        """Tell whether a row is a comment.

        Unless the user names the comment mark, a row of data may start with #ff0000 or #N/A.
        """
        if not self.dialect.is_marked(row.line):
            return False
        if self.dialect.comment or _SPACED_MARK.match(row.line) or not self.fitted(row.cells):
            return True
        kinds = self.kinds(row.cells)
        return WORD in kinds or NUMBER not in kinds


def voted_shape(rows: list[Row], dialect: Dialect, kind: Classifier) -> RowShape | None:
    """Return the shape that most numbers agree on, or None if there is no numeric column.

    Each number is a vote for the width of its row. Rows that start with a comment mark vote only if
    no other row has a number.
    """
    unmarked = [row for row in rows if not dialect.is_marked(row.line)]
    maybe_data = [] if dialect.comment else [r for r in rows if not _SPACED_MARK.match(r.line)]
    for candidates in (unmarked, maybe_data):
        kinds = ["".join(map(kind, row.cells)) for row in candidates]
        voters = [row_kinds for row_kinds in kinds if NUMBER in row_kinds]
        if voters:
            break
    else:
        return None
    votes = Counter[int]()
    for row_kinds in reversed(voters):
        votes[len(row_kinds)] += row_kinds.count(NUMBER)
    ((width, _),) = votes.most_common(1)
    voters = [row_kinds for row_kinds in voters if len(row_kinds) == width]
    numeric = [
        place
        for place, column in enumerate(zip(*voters, strict=True))
        if column.count(NUMBER) >= max(column.count(WORD), 1)
    ]
    # A header may name a last column of notes, which most rows leave off.
    header_widths = [
        len(row_kinds)
        for row_kinds in kinds
        if set(row_kinds) == {WORD} and len(row_kinds) in votes
    ]
    width = width if dialect.is_blank else max([width, *header_widths[:1]])
    return RowShape(dialect, width, numeric, kind) if numeric else None
