"""Detecting a text file's layout: every dialect is tried on a sample, and the best one wins."""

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
from somsweep_storage.datasets.text.shape import RowShape, classifier, voted_shape
from somsweep_storage.errors import QueryError

_ABOUT_EQUAL = 0.1


@dataclass(frozen=True)
class TextLayout:
    """All that is needed to parse a text file: how its rows look, and where they start."""

    shape: RowShape
    skip: int
    """The number of lines above the first row."""
    names: list[str]
    non_features: dict[str, str] = field(default_factory=dict)
    """Columns that are not features unless the user names them, each with the reason."""
    above: Sequence[Row] = ()
    """Titles, units and comments."""
    header: Sequence[str] = ()
    """The header's cells, by which a repeated header is recognised."""
    remarks: Sequence[str] = ()
    may_have_footer: bool = True
    """Whether notes and summaries may close the table, as they may where people write it."""
    missing: Sequence[str] = ()
    """The format's own marks of a missing value."""
    repair: Callable[[Row], Row] | None = None
    """Rewrites a row, in formats whose lines need more than splitting."""
    repair_trigger: bytes = b""
    """Bytes that occur in every line that needs `repair`."""


class _Reading(NamedTuple):
    """One way to read the sample, and its cost. The lower the cost, the likelier the reading."""

    cost: float
    sample: Sample
    heading: Heading

    def numbers(self) -> list[list[str]]:
        """Return the cells of the numeric columns, by which two readings are compared."""
        numeric = self.sample.shape.numeric
        body = self.sample.body(self.heading.start)
        return [[row[place].strip().rstrip(",") for place in numeric] for row in body]


def detect_layout(
    lines: list[str], options: ReadOptions, dialect: Dialect | None = None
) -> TextLayout:
    """Return the layout that explains a file's first lines best.

    Raises QueryError if another layout is about as good but gives other numbers.
    """
    if not any(map(str.strip, lines)):
        below = f" below row {options.skip_rows}" if options.skip_rows else ""
        raise QueryError("file", f"Is empty{below}", "Check that it is the right file")
    splits: dict[Dialect, list[Row]] = {}
    candidates = [dialect] if dialect else dialects.candidates(lines, options)
    for candidate in candidates:
        rows = list(candidate.split(lines, (options.skip_rows or 0) + 1))
        if rows not in splits.values():
            splits[candidate] = rows
    readings = []
    for candidate, rows in splits.items():
        reading = _reading(candidate, rows, options, allow_formatted=False)
        if not reading:
            reading = _reading(candidate, rows, options, allow_formatted=True)
        if reading:
            readings.append(reading)
    if not readings:
        fix = "Use plain numbers, without units. If it already has them, set delimiter or skip_rows"
        raise QueryError("file", "Has no numbers", fix)
    best, *others = sorted(readings, key=lambda reading: reading.cost)
    for other in others:
        if other.cost < best.cost + _ABOUT_EQUAL and other.numbers() != best.numbers():
            raise _ambiguity_error(best.sample.shape, other.sample.shape, options)
    if best.heading.error:
        raise best.heading.error
    return _layout(best.sample, best.heading, options)


def _reading(
    dialect: Dialect, rows: list[Row], options: ReadOptions, allow_formatted: bool
) -> _Reading | None:
    shape = voted_shape(rows, dialect, classifier(options, allow_formatted))
    if not shape:
        return None
    sample = Sample(rows, shape)
    heading = find_heading(sample, options)
    return _Reading(cost(sample, heading, options), sample, heading)


def _ambiguity_error(one: RowShape, other: RowShape, options: ReadOptions) -> QueryError:
    """Return an error that names the option which decides between two readings."""
    delimiters = [shape.dialect.delimiter for shape in (one, other)]
    if "," in delimiters and 1 in (one.width, other.width) and not options.decimal:
        message = "Its commas may separate two columns, or mark the decimals of one"
        return QueryError("decimal", message, "Set decimal to point or comma")
    words = {value: word for word, value in DELIMITERS.items()}
    words |= {BLANKS: "space", ONE_COLUMN: "tab (for one column)", ALIGNED: "aligned"}
    names = list(dict.fromkeys(words.get(delimiter, delimiter) for delimiter in delimiters))
    counts = " or ".join(str(len(shape.numeric)) for shape in (one, other))
    message = f"It can be split in two ways, which give {counts} columns of numbers"
    fix = f"Set delimiter to {' or '.join(names)}" if names[1:] else "Save it as ordinary CSV"
    return QueryError("delimiter", message, fix)


def _layout(sample: Sample, heading: Heading, options: ReadOptions) -> TextLayout:
    """Build the layout of the chosen reading, with remarks on what was assumed."""
    rows = sample.rows
    header = heading.header
    width = sample.shape.width
    if heading.start >= len(rows):
        raise QueryError("file", "Has a header but no rows", "Check that it is the right file")
    given = heading.names.names or [""] * width
    body = sample.body(heading.start)
    names = unique_names(given)
    remarks = []
    non_features = index_columns(names)
    if header is None:
        remarks.append("There is no header")
        if len(body) > 3 and width > 1 and counts_from_start([row[0] for row in body]):
            remarks.append("Column 'column_1' counts the rows. If it is not a feature, exclude it")
    elif not options.header and any(map(cells.is_number, given)):
        remarks.append(
            f"Row {rows[header].number} is taken for the header, although it has numbers"
        )
    if any(given):
        for place in takewhile(lambda place: not given[place], range(width)):
            if labels_rows([row[place] for row in body]):
                non_features[names[place]] = ROW_LABELS
        unnamed = [names[place] for place in sample.shape.numeric if not given[place]]
        for name in unnamed[:3]:
            if name not in non_features:
                remarks.append(f"The header has no name for {name}")
    has_words = header is not None and not all(map(cells.is_number, filter(None, given)))
    return TextLayout(
        sample.shape,
        rows[heading.start].number - 1,
        names,
        non_features,
        [row for place, row in enumerate(rows[: heading.start]) if place != header],
        rows[header].cells if header is not None and has_words else (),
        remarks,
    )
