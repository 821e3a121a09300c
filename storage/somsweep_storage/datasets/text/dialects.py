"""Dialects of delimited text: splitting lines into cells, and listing the dialects to try."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from somsweep_storage.datasets.options import ALIGNED, BLANKS, ReadOptions

LINES_IN_A_CELL = 1000
COMMENT_MARKS = ("#", "%", "//", "!")
ONE_COLUMN = "\x1f"
"""A delimiter that no text has."""
_ALIGNED_DELIMITER = re.compile(r" *\t[ \t]*| {2,}")
_TRAILING_COMMENT = re.compile(r"(?<=\d)[ \t]+# ")
"""Starts a comment after a row of blank-separated numbers, as for `numpy.loadtxt`."""
CLOCK = re.compile(r"\b\d\d?:\d\d(:\d\d(\.\d+)?)?\b")


class Row(NamedTuple):
    """One row of a file: the number and the text of its first line, and its cells."""

    number: int
    cells: list[str]
    line: str
    has_bad_quotes: bool = False


@dataclass(frozen=True)
class Dialect:
    """The characters that separate, quote and escape cells, and that start a comment."""

    delimiter: str
    """A character; BLANKS for any run of spaces and tabs; ALIGNED for a tab or two spaces."""
    quote: str = '"'
    escape: str | None = None
    comment: str | None = None
    """Starts a comment anywhere outside quotes. With None, it depends on a line's looks."""

    @property
    def is_blank(self) -> bool:
        """Whether spaces are the delimiter, so that any sentence is split into cells too."""
        return self.delimiter in (" ", BLANKS)

    @property
    def character(self) -> str:
        """The single character that separates cells once a line has been normalized."""
        return {BLANKS: " ", ALIGNED: "\t"}.get(self.delimiter, self.delimiter)

    def is_marked(self, line: str) -> bool:
        """Tell whether a line starts with a comment mark."""
        marks = COMMENT_MARKS if self.comment is None else (self.comment or ())
        return line.lstrip(' \t"').startswith(marks)

    def split(self, lines: Sequence[str], first_number: int = 1) -> Iterator[Row]:
        """Yield the rows of these lines, without the blank lines."""
        place = 0
        while place < len(lines):
            number = first_number + place
            line = lines[place]
            plain = self._normalized(line)
            length = 1
            is_bad = False
            cells = plain.split(self.character)
            if (self.quote and self.quote in plain) or (self.escape and self.escape in plain):
                try:
                    cells, length = self._split_quoted(lines, place)
                except csv.Error:
                    is_bad = True
            if len(cells) > 1 or plain.strip():
                yield Row(number, cells, line, is_bad)
            place += length

    def _normalized(self, line: str) -> str:
        """Return a line without its trailing comment, and with one character between cells."""
        if self.comment and self.comment in line and not self.is_marked(line):
            start = line.index(self.comment)
            is_quoted = self.quote and line.count(self.quote, 0, start) % 2
            line = line if is_quoted else line[:start].rstrip(" ")
        elif self.comment is None and self.is_blank and "# " in line and self.quote not in line:
            line = _TRAILING_COMMENT.split(line)[0]
        if self.delimiter == BLANKS:
            return " ".join(filter(None, line.replace("\t", " ").split(" ")))
        return _ALIGNED_DELIMITER.sub("\t", line.strip()) if self.delimiter == ALIGNED else line

    def _split_quoted(self, lines: Sequence[str], place: int) -> tuple[list[str], int]:
        """Return the cells of the row that starts at this line, and how many lines it has."""
        # A quote in a comment must not swallow the rows below.
        most = 1 if self.is_marked(lines[place]) else LINES_IN_A_CELL
        reader = csv.reader(
            (
                f"{self._normalized(lines[p])}\n"
                for p in range(place, min(place + most, len(lines)))
            ),
            delimiter=self.character,
            quotechar=self.quote or None,
            escapechar=self.escape,
            skipinitialspace=self.character != " ",
            strict=True,
        )
        return next(reader), reader.line_num


def candidates(lines: Sequence[str], options: ReadOptions) -> Iterator[Dialect]:
    """Yield the dialects that might split these lines, the most usual first."""
    text = "\n".join(lines)
    if options.delimiter:
        delimiters = [options.delimiter]
        if options.delimiter == " ":
            delimiters.append(BLANKS)
    else:
        delimiters = [character for character in "\t;,| " if character in text]
        if " " in text or "\t" in text:
            delimiters.append(BLANKS)
        if "  " in text:
            delimiters.append(ALIGNED)
        is_clock = any(CLOCK.fullmatch(line.strip()) for line in lines)
        if ":" in text and not is_clock:
            delimiters.append(":")
        delimiters.append(ONE_COLUMN)
    quotes = ['"']
    if re.search(r"(?m)(^|[\t;,|: ])'", text):
        quotes.append("'")
    escapes: list[str | None] = [None]
    if re.search(r"""\\["'\t;,|: ]""", text):
        escapes.append("\\")
    for escape in escapes:
        for quote in quotes:
            for delimiter in delimiters:
                if delimiter not in (quote, escape):
                    yield Dialect(delimiter, quote, escape, options.comment)
