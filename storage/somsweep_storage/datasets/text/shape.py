"""What a table's rows look like, and so which lines are no rows of it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from somsweep_storage.datasets import cells
from somsweep_storage.datasets.options import ReadOptions
from somsweep_storage.datasets.text.dialects import COMMENT_MARKS, Dialect, Row

NUMBER, WORD, MISSING, EMPTY = "nwme"
_SPACED_MARK = re.compile(rf"[\s\"]*({'|'.join(COMMENT_MARKS)})+(\s|$)")

Classifier = Callable[[str], str]


def classifier(options: ReadOptions, dressed: bool = False) -> Classifier:
    """Tells a cell's kind. Percentages and the like are numbers if `dressed`."""
    missing = cells.MISSING | {mark.strip().lower() for mark in options.missing or ()}
    point = "," if options.decimal == "comma" else "[.]"
    is_plain = re.compile(f"-?[0-9]+({point}[0-9]+)?(e[-+][0-9]+)?").fullmatch

    def kind(cell: str) -> str:
        if is_plain(cell):  # Most cells, in a quarter of the time.
            return NUMBER
        if cells.is_number(cell, options.decimal) or (dressed and cells.is_dressed(cell)):
            return NUMBER
        cell = cells.trimmed(cell).lower()
        return EMPTY if not cell else MISSING if cell in missing else WORD

    return kind


@dataclass(frozen=True)
class Shape:
    dialect: Dialect
    width: int
    numeric: Sequence[int]
    """The columns of numbers, in order."""
    kind: Classifier

    def fitted(self, given: list[str]) -> list[str] | None:
        """As many cells as the table has columns, if there is no doubt about which they are."""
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
        """Of the cells in the columns of numbers."""
        return "".join(self.kind(given[place]) for place in self.numeric if place < len(given))

    def is_comment(self, row: Row) -> bool:
        """Unless the user names the mark, a row may also start with #ff0000 or #N/A."""
        if not self.dialect.is_marked(row.line):
            return False
        if self.dialect.comment or _SPACED_MARK.match(row.line) or not self.fitted(row.cells):
            return True
        kinds = self.kinds(row.cells)
        return WORD in kinds or NUMBER not in kinds


def voted_shape(rows: list[Row], dialect: Dialect, kind: Classifier) -> Shape | None:
    """By the rows that have numbers, each of which is a vote."""
    plain = [row for row in rows if not dialect.is_marked(row.line)]
    doubtful = [] if dialect.comment else [r for r in rows if not _SPACED_MARK.match(r.line)]
    for heard in (plain, doubtful):
        kinds = ["".join(map(kind, row.cells)) for row in heard]
        if voters := [each for each in kinds if NUMBER in each]:
            break
    else:
        return None
    votes = Counter[int]()
    for each in reversed(voters):
        votes[len(each)] += each.count(NUMBER)
    ((width, _),) = votes.most_common(1)
    voters = [each for each in voters if len(each) == width]
    numeric = [
        place
        for place, column in enumerate(zip(*voters, strict=True))
        if column.count(NUMBER) >= max(column.count(WORD), 1)
    ]
    # A header may name a last column of notes, which most rows leave off.
    named = [len(each) for each in kinds if set(each) == {WORD} and len(each) in votes]
    width = width if dialect.is_blank else max([width, *named[:1]])
    return Shape(dialect, width, numeric, kind) if numeric else None
