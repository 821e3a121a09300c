"""Finding where a table's rows begin, and which of the lines above them is its header.

A `place` is an index into the sample's rows.
"""

import re
from typing import NamedTuple

from somsweep_storage.datasets.cells import PUNCTUATION, is_number
from somsweep_storage.datasets.options import ReadOptions
from somsweep_storage.datasets.text import number_names
from somsweep_storage.datasets.text.names import Names, is_sentence, names_in
from somsweep_storage.datasets.text.sample import Sample, is_whole, rough_values
from somsweep_storage.datasets.text.shape import EMPTY, MISSING, NUMBER, WORD
from somsweep_storage.errors import QueryError

_UNIT = re.compile(r"[\[(].*[\])]|.*[/°%].*|[kcmµμn]?[mgsVAWl]|min|h|K|[hk]?Pa|k?Hz|pp[mb]|deg|-+")
_RULE = re.compile(r"[-=_+|:,;\s]*")
_TITLE = re.compile(r"[:=] | \d[-\d:./]*$")
_HIGHEST_HEADER = 20


class Heading(NamedTuple):
    """Where the data starts in a sample, and the place and the names of the header, if any."""

    start: int
    """The place in the sample of the table's first row."""
    header: int | None = None
    names: Names = Names([], is_exact=False)
    error: QueryError | None = None
    """What to raise if this reading turns out to be the best."""


def find_heading(sample: Sample, options: ReadOptions) -> Heading:
    """Find the header: a line of words, or else a first row of numbers that is unlike the rest."""
    if options.header and options.skip_rows is not None:
        return _with_header(sample, 0, options)
    header = _best_header_of_words(sample, options)
    if options.header is False:
        is_data = header is not None and not sample.comments[header]
        return Heading(header if header is not None and is_data else _first_data_row(sample))
    if header is not None and _is_surely_header(sample, header):
        return _with_header(sample, header, options)

    top = _first_data_row(sample) if header is None else _with_header(sample, header, options).start
    row = names_in(sample, top, options) if top < len(sample.rows) else None
    body = sample.body(top + 1)
    is_alone = header is None
    is_header = row is not None and number_names.is_header(row.names, body, sample.shape, is_alone)
    if is_header or (options.header and (is_alone or is_header is None)):
        return _with_header(sample, top, options)
    if header is not None:
        return _with_header(sample, header, options)
    if is_header is None:
        message = f"Row {sample.rows[top].number} may be the columns' names, or a row of data"
        return Heading(top, error=QueryError("header", message, "Set header to true or false"))
    return Heading(top)


def _with_header(sample: Sample, header: int, options: ReadOptions) -> Heading:
    """Return the heading that has its header at this place."""
    names = names_in(sample, header, options)
    if not names:
        message = f"Row {sample.rows[header].number} does not have one name for each column"
        return Heading(header, error=QueryError("header", message, "Check skip_rows and delimiter"))
    start = header + 1
    while start < sample.first_full_row and _is_beneath_header(sample, start):
        start += 1
    return Heading(start, header, names, names.error)


def _is_surely_header(sample: Sample, header: int) -> bool:
    """Tell whether a line of words cannot be a mere title above a header of numbers."""
    is_weak = sample.comments[header] or sample.shape.dialect.is_blank
    return not (is_weak or sample.has_blank_between(header, header + 1))


def _best_header_of_words(sample: Sample, options: ReadOptions) -> int | None:
    """Return the place of the line that names most columns and is least like a title or units."""
    rows = sample.rows
    candidates: dict[int, Names] = {}
    shares: dict[int, float] = {}
    above = range(sample.first_full_row)
    first_with_numbers = next(
        (p for p in above if sample.is_clean(p) and NUMBER in sample.kinds[p]), len(rows)
    )
    wordy = [p for p in above if not sample.is_clean(p) or "Na" in rows[p].cells]
    for place in wordy[-_HIGHEST_HEADER:]:
        is_ruled_out = _gives_size(sample, place) or bool(_RULE.fullmatch(rows[place].line))
        # Settings may stand above a header, but a comment or one word must not cut off rows.
        is_ruled_out = is_ruled_out or (
            place > first_with_numbers and sample.kinds[place].count(WORD) < 2
        )
        names = None if is_ruled_out else names_in(sample, place, options)
        if not names:
            continue
        share = _share_named(sample, names.names)
        if share:
            candidates[place] = names
            shares[place] = share

    def rank(place: int) -> tuple[float, ...]:
        """Return the signs of being the header, the most important first."""
        names = candidates[place].names
        last = max(candidates)
        is_comment = sample.comments[place]
        is_second = place - 1 in candidates and not (is_comment or _is_prose(sample, place - 1))
        return (
            not (is_second and not sample.comments[place - 1] and _gives_units(names)),
            candidates[place].is_exact,
            not _is_prose(sample, place),
            shares[place],
            not sample.has_blank_between(place, last),
            not is_comment,
            len(set(names) - {""}),
            # Between blanks, any title of the right length fits. Below a header come descriptions.
            place if sample.shape.dialect.is_blank or is_comment else -place,
        )

    return max(candidates, key=rank, default=None)


def _is_prose(sample: Sample, place: int) -> bool:
    """Tell whether a line reads like a title or a sentence, and not like names."""
    row = sample.rows[place]
    first = sample.rows[sample.first_full_row]
    shape = sample.shape
    is_spaced = any(cell.startswith(" ") for cell in row.cells[1:])
    is_data_spaced = any(cell.startswith(" ") for cell in first.cells[1:])
    has_words = shape.width == 1 and " " in row.line.strip("#% ")
    return (is_spaced and not is_data_spaced) or has_words or bool(_TITLE.search(row.line))


def _share_named(sample: Sample, names: list[str]) -> float:
    """Return the share of numeric columns that have a word above them, or 0 if too few do."""
    shape = sample.shape
    # Among names, NA is sodium or North America.
    kinds = shape.kinds(["sodium" if name == "Na" else name for name in names])
    if NUMBER in kinds and all(map(_is_number_or_punctuation, (names[p] for p in shape.numeric))):
        return 0
    words = kinds.count(WORD)
    if words:
        words += kinds.count(MISSING)
    if kinds.startswith(EMPTY):
        index = rough_values(row[shape.numeric[0]] for row in sample.body(sample.first_full_row))
        is_index = index == sorted(index) or (kinds[:2] == EMPTY + WORD and kinds[2:3] != EMPTY)
        kinds = kinds.lstrip(EMPTY) if is_index else kinds
    is_title = 2 * words < len(kinds) + kinds.endswith(EMPTY) and NUMBER not in kinds
    return 0 if is_title or words <= kinds.count(NUMBER) else words / len(kinds)


def _is_number_or_punctuation(cell: str) -> bool:
    return is_number(cell) or bool(re.match(PUNCTUATION, cell))


def _gives_units(cells: list[str]) -> bool:
    """Tell whether most of the filled cells look like units of measurement."""
    units = [bool(_UNIT.fullmatch(cell.strip())) for cell in cells if cell.strip()]
    return 2 * sum(units) > len(units)


def _gives_size(sample: Sample, place: int) -> bool:
    """Tell whether a line starts with the numbers of rows and of columns."""
    cells = sample.rows[place].cells
    shape = sample.shape
    sizes = {str(shape.width), str(len(shape.numeric)), str(shape.width - 1)}
    is_pair = len(cells) >= 2 and all(map(is_whole, cells[:2])) and not rough_values(cells[2:])
    return is_pair and cells[1].strip() in sizes and not sample.is_clean(place)


def _is_beneath_header(sample: Sample, place: int) -> bool:
    """Tell whether a line below the header holds units, a rule or descriptions, and no data.

    If the table has only one numeric column, a word in it may be a stray value instead.
    """
    row = sample.rows[place]
    shape = sample.shape
    kinds = "".join(map(shape.kind, row.cells))
    if sample.comments[place] or _RULE.fullmatch(row.line):
        return sample.comments[place] or bool(re.search("---|===|___", row.line))
    if NUMBER in shape.kinds(row.cells) or WORD not in kinds:
        return False
    if sample.is_clean(place):  # pandas gives the name of its index a line of its own.
        return sample.shape.dialect.is_blank and len(row.cells) < shape.width
    return len(shape.numeric) > 1 or not sample.fitted[place] or _gives_units(row.cells)


def _first_data_row(sample: Sample) -> int:
    """Return the place of the first row of a table that has no header.

    A faulty row counts as data, so that it is refused later and not skipped as a title.
    """
    top = sample.first_full_row
    for place in reversed(range(top)):
        if sample.comments[place]:
            continue
        row = sample.rows[place]
        kinds = sample.shape.kinds(row.cells)
        values = rough_values(row.cells)
        if sample.is_clean(place):
            is_row = NUMBER in kinds or MISSING in kinds
        elif sample.fitted[place]:
            is_row = NUMBER in kinds
        else:
            is_row = WORD not in kinds and (len(values) > 1 or any(v % 1 for v in values))
        is_apart = top > place + 1 or sample.has_blank_between(place, top) or is_sentence(row.line)
        if not is_row or _gives_size(sample, place) or (is_apart and not sample.is_clean(place)):
            break
        top = place
    # Empty rows keep their places, unless they separate a title from the table.
    return top if any(cell for row in sample.rows[:top] for cell in row.cells) else 0
