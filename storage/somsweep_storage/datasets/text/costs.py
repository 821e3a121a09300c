"""Scoring how badly a dialect and a heading explain a sample, so that readings can be compared."""

import re
import statistics
from itertools import pairwise

from somsweep_storage.datasets import cells
from somsweep_storage.datasets.options import ALIGNED, BLANKS, ReadOptions
from somsweep_storage.datasets.text.dialects import CLOCK
from somsweep_storage.datasets.text.heading import Heading
from somsweep_storage.datasets.text.sample import Sample
from somsweep_storage.datasets.text.shape import NUMBER

_CLUE = 0.3
"""What one clear sign for or against a reading is worth. A sign in every row is worth 1."""
# Penalties that break ties in favour of the more usual delimiters.
_RARITY = {" ": 0.04, BLANKS: 0.05, ALIGNED: 0.06, ":": 0.2}
_DATE = re.compile(
    r"(?i)\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)|^(\d\d \d\d \d{4}|\d{4} \d\d \d\d)$"
)
_DIGIT = re.compile(r"\d")
_ENOUGH_FRACTIONS = 50


def cost(sample: Sample, heading: Heading, options: ReadOptions) -> float:
    """Return the sum of the penalties for a reading's oddities. One without any costs 0.

    The main penalty is the share of lines with digits that do not become clean rows. A header that
    fits lowers the cost.
    """
    shape = sample.shape
    body = sample.body(heading.start)
    delimiter = shape.dialect.delimiter
    rows = sample.rows
    with_digits = [
        place
        for place, row in enumerate(rows)
        if place != heading.header and not sample.comments[place] and _DIGIT.search(row.line)
    ]
    used = [p for p in with_digits if p >= heading.start and sample.is_clean(p)]
    used = [place for place in used if NUMBER in sample.kinds[place]]
    lines = [rows[place].line for place in used]
    # Titles and closing notes are usual, but a line between rows that does not fit is an error.
    has_misfit = any(
        not sample.is_clean(place) and not sample.comments[place]
        for place in range(heading.start, max(used, default=len(rows)))
    )
    jumbled = sum(_hides_numbers(sample, place) for place in used)
    total = _RARITY.get(delimiter, 0) + _CLUE * has_misfit
    total += (len(with_digits) - len(used) + jumbled) / max(len(with_digits), 1)
    total += 0.01 * (shape.dialect.quote != '"' or bool(shape.dialect.escape))
    total += _CLUE * any(map(_has_loose_quotes, [heading.names.names, *body]))
    if delimiter == " ":
        total += _CLUE / 2 * any("" in rows[place].cells for place in used)
    if shape.dialect.is_blank and _has_tabs_beside_spaces(lines):
        total += 2 * _CLUE
    if delimiter == "," or shape.width == 1:
        # 5 123 may be one number, but more likely is two.
        total += 2 * _CLUE * any(" " in row[p].strip() for row in body for p in shape.numeric)
    if delimiter == "," and options.decimal == "comma":
        total += _CLUE * 1.5
    if shape.width == 1:
        return total + _one_column_cost(lines, heading.header is not None, options)
    if heading.header is None:
        return total
    return total - _CLUE * (1 if heading.names.is_exact else 0.5)


def _has_tabs_beside_spaces(lines: list[str]) -> bool:
    """Tell whether most lines have spaces and equally many tabs, so that tabs are the delimiter."""
    tabs = [line.count("\t") for line in lines if re.search(r"\S \S", line)]
    return bool(tabs) and 4 * tabs.count(statistics.mode(tabs) or -1) >= 3 * len(lines)


def _one_column_cost(lines: list[str], has_header: bool, options: ReadOptions) -> float:
    """Return the extra cost of reading the lines as a single column.

    A line such as 3,14 is either one number or two columns. The digits after the comma decide.
    """
    matches = (re.search(r"\d,(\d+)", line) for line in lines)
    fractions = [match[1] for match in matches if match]
    if not fractions or any('"' in line for line in lines):
        return -_CLUE * has_header
    longer = [digits for digits in fractions if digits[1:]]
    has_zeros = any(digits.startswith("0") for digits in longer)
    if has_header and (has_zeros or options.decimal):
        return -_CLUE
    # One fraction in ten starts with 0, and none ends in it unless all are equally long.
    lengths = set(map(len, fractions))
    is_padded = len(lengths) > 1 and any(digits.endswith("0") for digits in longer)
    is_few = len(lines) > 1 and len(longer) < _ENOUGH_FRACTIONS
    is_likely = (is_few and not is_padded) if longer else len(set(fractions)) > 4
    return 0 if options.decimal != "point" and (has_header or has_zeros or is_likely) else _CLUE


def _hides_numbers(sample: Sample, place: int) -> bool:
    """Tell whether an unquoted cell of this row would give numbers under another delimiter."""
    row = sample.rows[place]
    numeric = set(sample.shape.numeric)
    quote = sample.shape.dialect.quote
    for column, cell in enumerate(row.cells):
        if column in numeric or not _DIGIT.search(cell) or _DATE.search(cell):
            continue
        # 1950:1 may well label a row, but 5:2 in the middle of 1,5:2,5 is not a cell.
        delimiters = r"[\t;,|:]" if 0 < column < len(row.cells) - 1 else r"[\t;,|]"
        cell = CLOCK.sub("time", cell[:200])
        pieces = re.split(delimiters, cell)
        word_is_number = list(map(cells.is_number, cell.split()))
        is_split = pieces[1:] and any(map(cells.is_number, pieces))
        has_adjacent_numbers = (True, True) in pairwise(word_is_number)
        is_quoted = quote + cell[:20] in row.line
        if (is_split or has_adjacent_numbers) and not is_quoted:
            return not (cells.is_number(cell) or cells.is_formatted(cell))
    return False


def _has_loose_quotes(given: list[str]) -> bool:
    """Tell whether cells still hold quotes or escapes, which the right dialect would remove."""
    line = "\0".join(given)
    return bool(re.search(r"""(^|\0) ?(["'][^\0]*["']|"[^\0]*)(\0|$)|\\["'\0]""", line))
