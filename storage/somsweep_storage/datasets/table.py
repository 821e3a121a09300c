"""The input and the output of every format's reader: a `TableFile` and a `RawTable`."""

import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from somsweep_storage.datasets.cells import MarkEvidence
from somsweep_storage.datasets.options import FILE_TO_NUMBERS, Mark, ReadOptions
from somsweep_storage.datasets.recipe import Recipe
from somsweep_storage.errors import QueryError, TooLarge

CELLS_PER_PART = 500_000
ROW_LABELS = "row labels"
_INDEX = re.compile(r"unnamed: 0|__index_level_\d+__", re.IGNORECASE)


@dataclass(frozen=True)
class TableFile:
    """A file to be read, with its options and limits, and the notes that its reader takes."""

    data: bytes | Path
    options: ReadOptions
    assumed: list[str]
    """Readers add their remarks here."""
    most_bytes: float = math.inf
    """The limit on the decoded numbers."""
    recipe: Recipe = field(default_factory=Recipe)
    """If these are new rows for a trained map, the recipe of that map."""
    detected: dict[str, Any] = field(default_factory=dict)
    """Readers note here the options that they worked out."""

    @property
    def is_text(self) -> bool:
        """Whether the table was read as text, as a workbook's sheet is too."""
        return "delimiter" in self.detected

    def decimal_mark(self, evidence: MarkEvidence, is_comma_delimited: bool = False) -> Mark | None:
        """Return and note the mark that the cells prove, or the recipe's, or the likely one."""
        expected = self.recipe.decimal_mark(self.detected.get("delimiter"))
        mark = expected
        if evidence.is_proof or not expected:
            remarks: list[str] = []
            mark = evidence.verdict(remarks, is_comma_delimited)
            if mark != expected:
                self.assumed.extend(remarks)
        self.detected["decimal"] = mark
        return mark

    def open(self) -> BinaryIO:
        return self.data.open("rb") if isinstance(self.data, Path) else io.BytesIO(self.data)

    def check_numbers(self, count: int) -> None:
        """Raise TooLarge if so many numbers exceed the limit."""
        if 8 * count > self.most_bytes:
            raise TooLarge(f"Has {count:,} numbers or more, which take {count / 2**17:,.1f} MB")

    def check_unpacked(self, size: int) -> None:
        """Raise TooLarge if so many bytes of unpacked content are too many for the limit."""
        if size > FILE_TO_NUMBERS * self.most_bytes:
            raise TooLarge(f"Unpacks to more than {FILE_TO_NUMBERS} times the limit on numbers")


class Part(NamedTuple):
    """Some consecutive rows of a table."""

    cells: pa.Table
    rows: NDArray[np.int64]
    """Each row's number as an editor or a spreadsheet shows it."""


@dataclass(frozen=True)
class RawTable:
    """A table as its file has it, before features are chosen and converted to numbers.

    Its parts can be iterated only once.
    """

    names: list[str]
    parts: Iterator[Part]
    non_features: dict[str, str] = field(default_factory=dict)
    """Columns that are not features unless the user names them, each with the reason."""
    mark: Mark | None = None
    missing: Sequence[str] = ()
    """The format's own marks of a missing value."""
    length: int = 0
    """The number of rows, if the file tells it beforehand."""
    aliases: dict[str, str] = field(default_factory=dict)
    """Other names by which columns can be chosen, each with its entry in `names`."""
    categorical: frozenset[str] = frozenset()
    """The columns that the file declares to hold categories."""


def numbered(tables: Iterable[pa.Table]) -> Iterator[Part]:
    """Yield the tables as parts, with their rows numbered from 1."""
    done = 0
    for table in tables:
        yield Part(table, done + np.arange(1, len(table) + 1))
        done += len(table)


def part_length(width: int) -> int:
    """Return how many rows a part should have, in a table of `width` columns."""
    # Each part costs something for each column, so that of a wide table is not made too short.
    return max(CELLS_PER_PART // max(width, 1), min(100, CELLS_PER_PART // 100), 1)


def plain_name(given: str) -> str:
    return unicodedata.normalize("NFC", " ".join(given.split()))


def unique_names(given: Sequence[str]) -> list[str]:
    """Make names unique. An empty or repeated one gets the number of its column."""
    plain = list(map(plain_name, given))
    names = dict[str, None]()
    taken = set(plain)
    for number, original in enumerate(plain, 1):
        name = original or f"column_{number}"
        while name in names or (name != original and name in taken):
            name += f"_{number}"
        names[name] = None
    return list(names)


def index_columns(names: Sequence[str]) -> dict[str, str]:
    """Return the columns that are named as pandas names an index, each with `ROW_LABELS`."""
    return {name: ROW_LABELS for name in names if _INDEX.fullmatch(name)}


def columns_called(given: Sequence[str] | None, names: Sequence[str], option: str) -> list[str]:
    """Return the columns that the user means by the names given in an option."""
    known = set(names)
    columns = []
    for name in given or ():
        columns += [name] if name in known else _meant(name, names, option)
    return columns


def _meant(given: str, names: Sequence[str], option: str) -> list[str]:
    """Return the columns meant by a name that no column has exactly, or raise QueryError."""
    name = plain_name(given)
    if name in names:
        return [name]
    # A header's first name may have been taken with a comment's mark, or without.
    if names and name.lstrip("#% ") == names[0].lstrip("#% "):
        return [names[0]]
    # The name of a column of lists stands for all the columns that it became.
    members = list(filter(re.compile(rf"{re.escape(name)}_\d+").fullmatch, names))
    if members:
        return members
    raise QueryError(option, f"There is no {name!r}", f"Use any of {listed(names, 40)}")


def listed(items: Sequence[object], most: int = 10) -> str:
    """Join up to `most` items for a message, and say how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more
