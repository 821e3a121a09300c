"""The rows of a text file, whatever its encoding and delimiter."""

import codecs
import csv
import io
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import charset_normalizer

from somsweep_storage.datasets.cells import is_missing, is_number
from somsweep_storage.datasets.options import ReadOptions, Row
from somsweep_storage.errors import QueryError

_DELIMITERS = "\t;,| "
_SAMPLE_LINES = 500
_BLOCK = 2**20


def opened(data: bytes | Path) -> BinaryIO:
    return data.open("rb") if isinstance(data, Path) else io.BytesIO(data)


def text_rows(data: bytes | Path, options: ReadOptions, assumed: list[str]) -> Iterator[Row]:
    encoding = _encoding(data, assumed)

    def lines() -> Iterator[str]:
        with io.TextIOWrapper(opened(data), encoding, "replace", newline="") as file:
            yield from file

    sample = [line for line in islice(lines(), _SAMPLE_LINES) if not line.startswith("#")]
    if sum(line.count("\0") for line in sample) > 2:
        raise QueryError("file", "Is not a table", "Save it as CSV, TSV, Parquet, .npy or xlsx")
    delimiter = max(_DELIMITERS, key=lambda candidate: _fitness(sample, candidate))
    if delimiter == "," and _may_be_one_column(sample):
        if options.decimal is None:
            message = "Its commas may part two columns, or mark the decimals of one"
            raise QueryError("decimal", message, "Set decimal to point or comma")
        delimiter = ";" if options.decimal == "comma" else ","
    return _split(lines(), delimiter)


def _encoding(data: bytes | Path, assumed: list[str]) -> str:
    with opened(data) as file:
        # This knows every Unicode encoding, by its byte-order mark or by the zeros in ASCII text.
        encoding: str = json.detect_encoding(block := file.read(_BLOCK))
        decoder = codecs.getincrementaldecoder(encoding)()
        try:
            while block:
                following = file.read(_BLOCK)
                decoder.decode(block, not following)
                block = following
            return encoding
        except UnicodeDecodeError:
            if encoding not in ("utf-8", "utf-8-sig"):
                raise QueryError("file", f"Is not valid {encoding}", "Save it as UTF-8") from None
    # Digits and delimiters are the same in every code page, so a wrong guess garbles only names.
    matches = charset_normalizer.from_bytes(block)
    likely = {name for match in matches if not match.chaos for name in match.could_be_from_charset}
    best = matches.best()
    encoding = "cp1252" if "cp1252" in likely else best.encoding if best else "latin_1"
    encoding = (
        "latin_1" if encoding.startswith("utf") or "\n".encode(encoding) != b"\n" else encoding
    )
    assumed.append(f"The encoding is {encoding}")
    return encoding


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise QueryError("file", f"Row {number}: {error}", "Check its quotes") from None


def _fitness(sample: list[str], delimiter: str) -> float:
    """The share of the text that a delimiter turns into numbers, in rows of one width."""
    rows: list[list[str]] = []
    with suppress(QueryError):
        rows.extend(cells for _, cells in _split(sample, delimiter) if any(cells))
    if not rows:
        return 0
    ((width, count),) = Counter(map(len, reversed(rows))).most_common(1)
    cells = [cell for row in rows if len(row) == width for cell in row]
    numeric = sum(len(cell) + 1 for cell in cells if is_number(cell) or is_missing(cell))
    share = numeric / sum(len(line) + 1 for line in sample)
    # Spaces also stand between words, and 1,2 is also one number: those must do clearly better.
    return share * count / len(rows) * (0.8 if delimiter == " " else 1) * (0.5 if width == 1 else 1)


def _may_be_one_column(sample: list[str]) -> bool:
    """One name, and under it nothing but lines such as 3,14."""
    first, *rest = [line.strip() for line in sample if line.strip()] or [""]
    decimals = [line for line in rest if not is_missing(line)]
    return (
        "," not in first
        and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in decimals)
        and any("," in line for line in decimals)
    )
