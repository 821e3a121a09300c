"""Where a table's rows begin, and which of the lines above them is its header."""

import re
from typing import NamedTuple

from somsweep_storage.datasets.cells import PUNCTUATION, is_number
from somsweep_storage.datasets.options import ReadOptions
from somsweep_storage.datasets.text import number_names
from somsweep_storage.datasets.text.names import Names, is_sentence, names_in
from somsweep_storage.datasets.text.sample import Sample, is_whole, values_of
from somsweep_storage.datasets.text.shape import EMPTY, MISSING, NUMBER, WORD
from somsweep_storage.errors import QueryError

_UNIT = re.compile(r"[\[(].*[\])]|.*[/°%].*|[kcmµμn]?[mgsVAWl]|min|h|K|[hk]?Pa|k?Hz|pp[mb]|deg|-+")
_RULE = re.compile(r"[-=_+|:,;\s]*")
_TITLE = re.compile(r"[:=] | \d[-\d:./]*$")
_HIGHEST_HEADER = 20


class Heading(NamedTuple):
    start: int
    """The place in the sample of the table's first row."""
    header: int | None = None
    names: Names = Names([], is_exact=False)
    doubt: QueryError | None = None
    """Why this reading must be refused, should its dialect be the best."""


def find_heading(sample: Sample, options: ReadOptions) -> Heading:
    if options.header and options.skip_rows is not None:
        return _headed(sample, 0, options)
    header = _line_of_words(sample, options)
    if options.header is False:
        is_data = header is not None and not sample.comments[header]
        return Heading(header if header is not None and is_data else _top(sample))
    if header is not None and _is_firm(sample, header):
        return _headed(sample, header, options)

    top = _top(sample) if header is None else _headed(sample, header, options).start
    row = names_in(sample, top, options) if top < len(sample.rows) else None
    body, is_alone = sample.body(top + 1), header is None
    is_header = row is not None and number_names.is_header(row.names, body, sample.shape, is_alone)
    if is_header or (options.header and (is_alone or is_header is None)):
        return _headed(sample, top, options)
    if header is not None:
        return _headed(sample, header, options)
    message = f"Row {sample.rows[top].number} may be the columns' names, or a row of data"
    doubt = QueryError("header", message, "Set header to true or false")
    return Heading(top, doubt=doubt if is_header is None else None)


def _headed(sample: Sample, header: int, options: ReadOptions) -> Heading:
    if not (names := names_in(sample, header, options)):
        message = f"Row {sample.rows[header].number} has not one name for each column"
        return Heading(header, doubt=QueryError("header", message, "Check skip_rows and delimiter"))
    start = header + 1
    while start < sample.first_full and _is_beneath_header(sample, start):
        start += 1
    return Heading(start, header, names, names.doubt)


def _is_firm(sample: Sample, header: int) -> bool:
    """Otherwise it may be a title, above a header of numbers."""
    is_weak = sample.comments[header] or sample.shape.dialect.is_blank
    return not (is_weak or sample.is_parted(header, header + 1))


def _line_of_words(sample: Sample, options: ReadOptions) -> int | None:
    """The line that names most columns, and looks least like a title or a row of units."""
    rows, found, shares = sample.rows, {}, {}
    above = range(sample.first_full)
    numbers = next(
        (p for p in above if sample.is_clean(p) and NUMBER in sample.kinds[p]), len(rows)
    )
    wordy = [p for p in above if not sample.is_clean(p) or "Na" in rows[p].cells]
    for place in wordy[-_HIGHEST_HEADER:]:
        is_other = _gives_size(sample, place) or bool(_RULE.fullmatch(rows[place].line))
        # Settings may stand above a header, but a comment or one word must not cut off rows.
        is_other = is_other or (place > numbers and sample.kinds[place].count(WORD) < 2)
        names = None if is_other else names_in(sample, place, options)
        if names and (share := _share_named(sample, names.names)):
            found[place], shares[place] = names, share

    def rank(place: int) -> tuple[float, ...]:
        names, last, is_comment = found[place].names, max(found), sample.comments[place]
        is_second = place - 1 in found and not (is_comment or _is_prose(sample, place - 1))
        return (
            not (is_second and not sample.comments[place - 1] and _gives_units(names)),
            found[place].is_exact,
            not _is_prose(sample, place),
            shares[place],
            not sample.is_parted(place, last),
            not is_comment,
            len(set(names) - {""}),
            # Between blanks, any title of the right length fits. Below a header come descriptions.
            place if sample.shape.dialect.is_blank or is_comment else -place,
        )

    return max(found, key=rank, default=None)


def _is_prose(sample: Sample, place: int) -> bool:
    row, first, shape = sample.rows[place], sample.rows[sample.first_full], sample.shape
    is_spaced, is_usual = (any(c.startswith(" ") for c in r.cells[1:]) for r in (row, first))
    has_words = shape.width == 1 and " " in row.line.strip("#% ")
    return (is_spaced and not is_usual) or has_words or bool(_TITLE.search(row.line))


def _share_named(sample: Sample, names: list[str]) -> float:
    """Of the columns of numbers, those with a word above them; 0 if too few for a header."""
    shape = sample.shape
    # Among names, NA is sodium or North America.
    kinds = shape.kinds(["sodium" if name == "Na" else name for name in names])
    if NUMBER in kinds and all(map(_is_number_or_punctuation, (names[p] for p in shape.numeric))):
        return 0
    words = kinds.count(WORD) + kinds.count(MISSING) * (WORD in kinds)
    if kinds.startswith(EMPTY):
        index = values_of(row[shape.numeric[0]] for row in sample.body(sample.first_full))
        is_index = index == sorted(index) or (kinds[:2] == EMPTY + WORD and kinds[2:3] != EMPTY)
        kinds = kinds.lstrip(EMPTY) if is_index else kinds
    is_title = 2 * words < len(kinds) + kinds.endswith(EMPTY) and NUMBER not in kinds
    return 0 if is_title or words <= kinds.count(NUMBER) else words / len(kinds)


def _is_number_or_punctuation(cell: str) -> bool:
    return is_number(cell) or bool(re.match(PUNCTUATION, cell))


def _gives_units(cells: list[str]) -> bool:
    units = [bool(_UNIT.fullmatch(cell.strip())) for cell in cells if cell.strip()]
    return 2 * sum(units) > len(units)


def _gives_size(sample: Sample, place: int) -> bool:
    """Whether a line starts with the numbers of rows and of columns."""
    cells, shape = sample.rows[place].cells, sample.shape
    sizes = {str(shape.width), str(len(shape.numeric)), str(shape.width - 1)}
    is_pair = len(cells) >= 2 and all(map(is_whole, cells[:2])) and not values_of(cells[2:])
    return is_pair and cells[1].strip() in sizes and not sample.is_clean(place)


def _is_beneath_header(sample: Sample, place: int) -> bool:
    """Units, rules and descriptions. In a lone column of numbers, a word may be a stray value."""
    row, shape = sample.rows[place], sample.shape
    kinds = "".join(map(shape.kind, row.cells))
    if sample.comments[place] or _RULE.fullmatch(row.line):
        return sample.comments[place] or bool(re.search("---|===|___", row.line))
    if NUMBER in shape.kinds(row.cells) or WORD not in kinds:
        return False
    if sample.is_clean(place):  # pandas gives the name of its index a line of its own.
        return sample.shape.dialect.is_blank and len(row.cells) < shape.width
    return len(shape.numeric) > 1 or not sample.fitted[place] or _gives_units(row.cells)


def _top(sample: Sample) -> int:
    """The first row of a table without a header. A faulty row is no title, and must be refused."""
    top = sample.first_full
    for place in reversed(range(top)):
        if sample.comments[place]:
            continue
        row = sample.rows[place]
        kinds, values = sample.shape.kinds(row.cells), values_of(row.cells)
        if sample.is_clean(place):
            is_row = NUMBER in kinds or MISSING in kinds
        elif sample.fitted[place]:
            is_row = NUMBER in kinds
        else:
            is_row = WORD not in kinds and (len(values) > 1 or any(v % 1 for v in values))
        is_apart = top > place + 1 or sample.is_parted(place, top) or is_sentence(row.line)
        if not is_row or _gives_size(sample, place) or (is_apart and not sample.is_clean(place)):
            break
        top = place
    # Empty rows keep their places, unless they part a title from the table.
    return top if any(cell for row in sample.rows[:top] for cell in row.cells) else 0
