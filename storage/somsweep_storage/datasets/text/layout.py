"""Settling a text's layout: each dialect's reading of a sample is scored as a whole."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from somsweep_storage.datasets import cells
from somsweep_storage.datasets.options import ALIGNED, BLANKS, DELIMITERS, ReadOptions
from somsweep_storage.datasets.table import ROW_LABELS, index_columns, unique_names
from somsweep_storage.datasets.text import dialects
from somsweep_storage.datasets.text.costs import cost
from somsweep_storage.datasets.text.dialects import ONE_COLUMN, Dialect, Row
from somsweep_storage.datasets.text.heading import Heading, find_heading
from somsweep_storage.datasets.text.names import labels_rows
from somsweep_storage.datasets.text.sample import Sample, counts_from_start
from somsweep_storage.datasets.text.shape import Shape, classifier, voted_shape
from somsweep_storage.errors import QueryError

_ABOUT_EQUAL = 0.1


@dataclass(frozen=True)
class Layout:
    shape: Shape
    skip: int
    """The number of lines above the first row."""
    names: list[str]
    aside: dict[str, str] = field(default_factory=dict)
    above: Sequence[Row] = ()
    """Titles, units and comments."""
    header: Sequence[str] = ()
    """Its cells, should it come again."""
    remarks: Sequence[str] = ()
    has_extras: bool = True
    """Whether notes and summaries may close the table, as they may where people write it."""
    missing: Sequence[str] = ()
    mend: Callable[[Row], Row] | None = None
    """For formats whose lines need more than splitting."""
    mend_sign: bytes = b""
    """What any line that needs mending contains."""


class _Reading(NamedTuple):
    cost: float
    sample: Sample
    heading: Heading

    def numbers(self) -> list[list[str]]:
        numeric = self.sample.shape.numeric
        body = self.sample.body(self.heading.start)
        return [[row[place].strip().rstrip(",") for place in numeric] for row in body]


def settle(lines: list[str], options: ReadOptions, dialect: Dialect | None = None) -> Layout:
    if not any(map(str.strip, lines)):
        below = f" below row {options.skip_rows}" * bool(options.skip_rows)
        raise QueryError("file", f"Is empty{below}", "Check that it is the right file")
    splits: dict[Dialect, list[Row]] = {}
    for each in [dialect] if dialect else dialects.candidates(lines, options):
        if (rows := list(each.split(lines, (options.skip_rows or 0) + 1))) not in splits.values():
            splits[each] = rows
    readings = [
        found
        for each, rows in splits.items()
        if (found := _reading(each, rows, options, False) or _reading(each, rows, options, True))
    ]
    if not readings:
        fix = "Use plain numbers, without units. If it has such, set delimiter or skip_rows"
        raise QueryError("file", "Has no numbers", fix)
    best, *others = sorted(readings, key=lambda reading: reading.cost)
    for other in others:
        if other.cost < best.cost + _ABOUT_EQUAL and other.numbers() != best.numbers():
            raise _undecided(best.sample.shape, other.sample.shape, options)
    if best.heading.doubt:
        raise best.heading.doubt
    return _layout(best.sample, best.heading, options)


def _reading(
    dialect: Dialect, rows: list[Row], options: ReadOptions, dressed: bool
) -> _Reading | None:
    if not (shape := voted_shape(rows, dialect, classifier(options, dressed))):
        return None
    heading = find_heading(sample := Sample(rows, shape), options)
    return _Reading(cost(sample, heading, options), sample, heading)


def _undecided(one: Shape, other: Shape, options: ReadOptions) -> QueryError:
    delimiters = [shape.dialect.delimiter for shape in (one, other)]
    if "," in delimiters and 1 in (one.width, other.width) and not options.decimal:
        message = "Its commas may part two columns, or mark the decimals of one"
        return QueryError("decimal", message, "Set decimal to point or comma")
    words = {value: word for word, value in DELIMITERS.items()}
    words |= {BLANKS: "space", ONE_COLUMN: "tab (for one column)", ALIGNED: "aligned"}
    names = list(dict.fromkeys(words.get(each, each) for each in delimiters))
    counts = " or ".join(str(len(shape.numeric)) for shape in (one, other))
    message = f"It can be split in two ways, which give {counts} columns of numbers"
    fix = f"Set delimiter to {' or '.join(names)}" if names[1:] else "Save it as ordinary CSV"
    return QueryError("delimiter", message, fix)


def _layout(sample: Sample, heading: Heading, options: ReadOptions) -> Layout:
    rows, header, width = sample.rows, heading.header, sample.shape.width
    if heading.start >= len(rows):
        raise QueryError("file", "Has a header but no rows", "Check that it is the right file")
    given, body = heading.names.names or [""] * width, sample.body(heading.start)
    names, remarks = unique_names(given), []
    aside = index_columns(names)
    if header is None:
        remarks.append("There is no header")
        if len(body) > 3 and width > 1 and counts_from_start([row[0] for row in body]):
            remarks.append("Column 'column_1' counts the rows. If it is no feature, exclude it")
    elif not options.header and any(map(cells.is_number, given)):
        remarks.append(
            f"Row {rows[header].number} is taken for the header, although it has numbers"
        )
    for place in takewhile(lambda place: not given[place], range(width * any(given))):
        if labels_rows([row[place] for row in body]):
            aside[names[place]] = ROW_LABELS
    if unnamed := [names[p] for p in sample.shape.numeric if not given[p] and any(given)]:
        remarks += [
            f"The header has no name for {name}" for name in unnamed[:3] if name not in aside
        ]
    has_words = header is not None and not all(map(cells.is_number, filter(None, given)))
    return Layout(
        sample.shape,
        rows[heading.start].number - 1,
        names,
        aside,
        [row for place, row in enumerate(rows[: heading.start]) if place != header],
        rows[header].cells if header is not None and has_words else (),
        remarks,
    )
