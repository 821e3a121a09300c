"""An FCS file's data sets: their HEADER, the keywords of their TEXT, and where their DATA lies.

A data set's offsets count from its own first byte, and a segment's end is its last byte.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

from somsweep_storage.errors import QueryError

HEADER = re.compile(rb"FCS\d\.\d {4}")
_WHOLE_HEADER = re.compile(HEADER.pattern + rb"(?= *\d)[ \d]{32}")
_HEADER_BYTES = 58
_SEARCHED_AT_ONCE = 2**20
_STANDARD_KEYWORD = r"\$(?:P\d+[A-Z]+|(?:BEGIN|END)[A-Z]+|BYTEORD|DATATYPE|MODE|NEXTDATA|PAR|TOT)"


class Segment(NamedTuple):
    """A range of bytes, counted from the start of the file."""

    start: int
    length: int

    @property
    def stop(self) -> int:
        return self.start + self.length


@dataclass(frozen=True)
class DataSet:
    """One data set of an FCS file: its first byte, its keywords and its segments."""

    start: int
    keywords: dict[str, str]
    """By their names in upper case."""
    text: Segment
    data: list[Segment]
    """Where the TEXT and the HEADER say that the events are. They do not always agree."""

    def get(self, keyword: str) -> str:
        """Return a standard keyword's value, or "". Some writers leave out the $."""
        value = self.keywords.get(keyword, self.keywords.get(keyword.removeprefix("$"), ""))
        return value.strip().strip("\0")

    def whole_number(self, keyword: str) -> int:
        """Return the value of a keyword that the events cannot be read without."""
        value = self.get(keyword)
        if not re.fullmatch(r"\+?[0-9]{1,18}", value):
            raise self.invalid(keyword)
        return int(value)

    def invalid(self, keyword: str) -> QueryError:
        value = self.get(keyword)
        if not value:
            return damaged(f"it lacks the keyword {keyword}")
        return damaged(f"its keyword {keyword} has the value {value[:40]!r}")


def damaged(cause: str) -> QueryError:
    fix = "Check that the file is complete, or export it again from the instrument's software"
    return QueryError("file", f"Cannot be read as FCS: {cause}", fix)


def find_data_sets(file: BinaryIO, remarks: list[str]) -> list[DataSet]:
    """Return the data sets that $NEXTDATA links, and those of concatenated files."""
    data_sets = [_data_set(file, 0)]
    while True:
        start = _next_start(file, data_sets[-1])
        if start is None:
            if _offset(data_sets[-1].get("$NEXTDATA")):
                remarks.append(
                    f"Data set {len(data_sets) + 1} is announced, but is not in the file"
                )
            return data_sets
        try:
            data_sets.append(_data_set(file, start))
        except QueryError:
            remarks.append(f"Data set {len(data_sets) + 1} is damaged, and is skipped")
            return data_sets


def _data_set(file: BinaryIO, start: int) -> DataSet:
    file.seek(start)
    header = file.read(_HEADER_BYTES).decode("latin_1")
    text = _segment(start, header[10:18], header[18:26])
    if text is None or text.length < 2:
        raise damaged("its HEADER does not say where the TEXT is")
    if text.stop > file.seek(0, io.SEEK_END):
        raise damaged("it ends within its TEXT")
    primary = _read_text(file, text)
    keywords = _keywords(primary)

    extra = _segment(start, keywords.get("$BEGINSTEXT", ""), keywords.get("$ENDSTEXT", ""))
    if extra and extra.stop <= file.seek(0, io.SEEK_END):
        supplement = _read_text(file, extra)
        # Some instruments keep XML or a zip file there instead.
        if supplement.startswith(primary[0]):
            keywords = _keywords(supplement) | keywords

    by_text = _segment(start, keywords.get("$BEGINDATA", ""), keywords.get("$ENDDATA", ""))
    by_header = _segment(start, header[26:34], header[34:42])
    # FCS 2.0 has no such keywords, so a writer that adds them need not keep them right.
    if header.startswith("FCS2") and by_header:
        by_text = None
    data = [segment for segment in dict.fromkeys([by_text, by_header]) if segment]
    return DataSet(start, keywords, text, data)


def _offset(text: str) -> int:
    digits = re.fullmatch(r"[\s\0]*\+?([0-9]{1,30})[\s\0]*", text)
    return int(digits[1]) if digits else 0


def _segment(origin: int, first: str, last: str) -> Segment | None:
    """Return the segment between two offsets, which are given as text.

    Return None if the first is blank or 0, as in the HEADER of a file of over 100 MB.
    """
    if not _offset(first):
        return None
    return Segment(origin + _offset(first), max(_offset(last) - _offset(first) + 1, 0))


def _read_text(file: BinaryIO, segment: Segment) -> str:
    file.seek(segment.start)
    content = file.read(segment.length)
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin_1")


def _keywords(text: str) -> dict[str, str]:
    return {keyword.strip().upper(): value for keyword, value in _pairs(text)}


def _pairs(text: str) -> Iterator[tuple[str, str]]:
    """Yield keywords and values. The first character is the delimiter.

    By the standard, a delimiter within a value is doubled, and no value is empty. Writers break
    both rules. So a delimiter doubled right after a keyword is an empty value, and a standard
    keyword always starts a new pair.
    """
    delimiter = re.escape(text[0])
    standard = f"(?i:{_STANDARD_KEYWORD}){delimiter}"
    # In a comment that quotes a keyword, the delimiter after that keyword is doubled too.
    escaped = f"{delimiter}{delimiter}(?!{standard}(?!{delimiter}))"
    value = f"(?:[^{delimiter}]|{escaped})*+"
    stray = f"{delimiter}(?!\\$)[^{delimiter}]++(?={delimiter}{standard})"
    pair = f"([^{delimiter}]++)(?:{delimiter}({value}(?:{stray})?))?"
    for match in re.finditer(pair, text):
        yield match[1], (match[2] or "").replace(2 * text[0], text[0])


def _next_start(file: BinaryIO, last: DataSet) -> int | None:
    """Return where the data set after `last` starts, or None if there is none."""
    size = file.seek(0, io.SEEK_END)
    announced = last.start + _offset(last.get("$NEXTDATA"))
    if last.start < announced < size:
        file.seek(announced)
        if HEADER.match(file.read(_HEADER_BYTES)):
            return announced
    # Many instruments count the DATA's last byte wrongly, so the search starts a little early.
    data_stop = min((segment.stop for segment in last.data), default=0)
    first = max(last.text.stop - 1, data_stop - _HEADER_BYTES, last.start + 1)
    for start in range(first, size, _SEARCHED_AT_ONCE):
        file.seek(start)
        header = _WHOLE_HEADER.search(file.read(_SEARCHED_AT_ONCE + _HEADER_BYTES))
        if header:
            return start + header.start()
    return None
