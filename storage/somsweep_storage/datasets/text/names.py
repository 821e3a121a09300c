"""The names that a line would give a table's columns, if it were the header."""

import re
from dataclasses import replace
from typing import NamedTuple

from somsweep_storage.datasets.cells import trimmed
from somsweep_storage.datasets.options import ALIGNED, BLANKS, ReadOptions
from somsweep_storage.datasets.text.dialects import COMMENT_MARKS, Row
from somsweep_storage.datasets.text.sample import Sample, counts_from_start, is_whole, rough_values
from somsweep_storage.datasets.text.shape import RowShape
from somsweep_storage.errors import QueryError

_PROSE = re.compile(r"\s(the|of|by|for|from|with|and|in|on|at)\s|[:=]\s|^(the|my|our)\s", re.I)
LABELS_NAME = re.compile(
    r"(?i)(.*[ _])?(id|name|label|sample|subject|gene|country|region|site|date|time|wavelength)"
)
"""What people call a column of row labels."""
_SPACED = re.compile("[,;] ")
_SURELY_SORTED = 20


class Names(NamedTuple):
    """The column names that one line gives."""

    names: list[str]
    """One for each column, empty where it has none."""
    is_exact: bool = True
    """False if the line has more or fewer names than there are columns."""
    error: QueryError | None = None


def names_in(sample: Sample, place: int, options: ReadOptions) -> Names | None:
    """Return the names that the sample's row at `place` gives, or None if it is not a header."""
    row = sample.rows[place]
    shape = sample.shape
    body = sample.body(max(sample.first_full_row, place + 1))
    filled = [p for p in range(shape.width) if any(cells[p].strip() for cells in body)]
    used_width = filled[-1] + 1 if filled else shape.width
    splits = _splits(row, shape, sample.comments[place], bool(options.header))
    for names in splits:
        fitted = shape.fitted(names + [""] * (shape.width - len(names)))
        if fitted and used_width <= len(names):
            return Names(fitted)
    if sample.comments[place] or not splits or not body:
        return None
    names = splits[0]
    if len(names) > used_width:
        # Rows may leave off the empty cells at their ends.
        is_title = shape.dialect.is_blank or ", " in row.line or used_width == 1
        return None if is_title else Names(names[: shape.width], is_exact=False)
    return _align_names(sample, names, used_width, body, row.number, options)


def is_sentence(line: str) -> bool:
    return bool(_PROSE.search(line))


def labels_rows(column: list[str]) -> bool:
    """Tell whether an unnamed leading column looks like row labels, and not like measurements."""
    values = rough_values(column)
    is_sorted = values == sorted(values)
    return len(values) < len(column) / 2 or is_sorted or all(map(float.is_integer, values))


def _splits(
    row: Row, shape: RowShape, is_comment: bool, is_declared_header: bool
) -> list[list[str]]:
    """Return the ways to split a possible header into names, the likeliest first.

    A header in a comment was typed by hand, and may have another delimiter than the rows.
    """
    dialect = shape.dialect
    line = row.line
    if not is_comment or _starts_with_a_name(row, shape):
        splits = [] if row.has_bad_quotes else [(dialect, row.cells)]
        delimiters = [ALIGNED] if dialect.is_blank else []
    else:
        line = line.lstrip().removeprefix(dialect.comment or "")
        line = line.lstrip("".join(COMMENT_MARKS)).strip(" ")
        splits = [(dialect, [line])] if shape.width == 1 else []
        delimiters = [] if dialect.is_blank else [dialect.delimiter]
        delimiters += [",", ";", "\t", ALIGNED, BLANKS]
    for delimiter in delimiters:
        other = replace(dialect, delimiter=delimiter, comment="")
        splits += [
            (other, split_row.cells) for split_row in other.split([line]) if split_row.cells[1:]
        ]
    is_prose = not is_declared_header and is_sentence(line) and dialect.quote not in line
    return [
        list(map(trimmed, cells))
        for split_by, cells in splits
        if not (is_prose and (split_by.is_blank or (is_comment and _SPACED.search(line))))
    ]


def _starts_with_a_name(row: Row, shape: RowShape) -> bool:
    """Tell whether a line's comment mark belongs to a name, such as "# of rooms" or "% fat".

    NumPy and MATLAB put their headers in real comments, but write tables of numbers alone.
    """
    first = row.cells[0].strip()
    is_by_hand = len(shape.numeric) < shape.width or "%" in row.line[2:] or '"' in row.line
    is_name = first == "#" or first.startswith("# of ") or (first.startswith("%") and is_by_hand)
    return is_name and not shape.dialect.is_blank and shape.dialect.comment is None


def _align_names(
    sample: Sample,
    names: list[str],
    used_width: int,
    body: list[list[str]],
    number: int,
    options: ReadOptions,
) -> Names | None:
    """Assign the names of a header that has too few, or return None if it is more like a title.

    Either the first columns are row labels, or the last ones have no name. `body` holds the rows of
    data, which fill `used_width` columns. `number` is the header's line number.
    """
    shape = sample.shape
    lacking = used_width - len(names)
    first_unnamed = Names(
        ([""] * lacking + names + [""] * shape.width)[: shape.width], is_exact=False
    )
    last_unnamed = Names((names + [""] * shape.width)[: shape.width], is_exact=False)
    may_be_title = shape.dialect.is_blank or len(names) == 1

    named_by_user = {options.label, *(options.exclude or ()), *(options.columns or ())}
    if "column_1" in named_by_user or f"column_{used_width}" in named_by_user:
        return first_unnamed if "column_1" in named_by_user else last_unnamed
    first_column = [cells[0] for cells in body]
    ends_in_text = shape.numeric[-1] < len(names)
    if shape.numeric[0] >= lacking:
        return last_unnamed if ends_in_text and LABELS_NAME.fullmatch(names[0]) else first_unnamed
    if (
        lacking == 1
        and all(map(is_whole, first_column))
        and len(set(first_column)) == len(first_column)
    ):
        line = sample.rows[sample.first_full_row].line
        values = rough_values(first_column)
        is_quoted = (
            line.startswith(shape.dialect.quote)
            and line.count(shape.dialect.quote) < 2 * used_width
        )
        is_long = len(values) >= _SURELY_SORTED and values == sorted(values) and not ends_in_text
        if is_quoted or (names[1:] and (counts_from_start(first_column) or is_long)):
            return first_unnamed
        if names[1:]:
            message = f"Row {number} has one name fewer than there are columns"
            fix = (
                "If the first column holds row labels, exclude column_1. If the last lacks its "
                f"name, give column_{used_width} as label, in exclude or in columns. For a title, "
                "set skip_rows"
            )
            return last_unnamed._replace(error=QueryError("header", message, fix))
    return last_unnamed if ends_in_text or (lacking == 1 and not may_be_title) else None
