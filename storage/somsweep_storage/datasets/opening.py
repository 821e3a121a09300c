"""Opening a new table by a map's recipe.

The file may be laid out as the map's table was, or not. So the recipe's options are tried, and
then fewer and fewer of them, until the map's columns appear. The user's options hold throughout.
"""

import codecs
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain, combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from somsweep_storage.datasets import cells
from somsweep_storage.datasets.formats import opened_table
from somsweep_storage.datasets.matching import Match, MissingColumns, match_columns
from somsweep_storage.datasets.numbers import NumberConverter
from somsweep_storage.datasets.options import ReadOptions
from somsweep_storage.datasets.recipe import Recipe, is_named_by_place, is_unnamed
from somsweep_storage.datasets.table import RawTable, TableFile
from somsweep_storage.errors import QueryError

Options = dict[str, Any]

_SNIFFED_BYTES = 2**18


class MatchedTable(NamedTuple):
    """An open table, and which of its columns hold the map's features."""

    source: TableFile
    table: RawTable
    match: Match


@contextmanager
def opened_by_recipe(
    data: bytes | Path, features: Sequence[str], recipe: Recipe, options: ReadOptions
) -> Iterator[MatchedTable]:
    """Yield the first reading that surely has the features, or else the first that may."""
    fixed = {"missing": _missing_marks(recipe)} | options.model_dump(exclude_defaults=True)
    errors: list[QueryError] = []
    tried: list[TableFile] = []
    chosen = None
    with ExitStack() as kept_open:
        for attempt in _attempts(TableFile(data, options, []), recipe):
            source = TableFile(data, ReadOptions(**attempt | fixed), [], recipe=recipe)
            if any(_reads_alike(earlier, source.options) for earlier in tried):
                continue
            tried.append(source)
            try:
                reading = kept_open.enter_context(_opened(source, features, options))
            except QueryError as error:
                errors.append(error)
                continue
            if reading.match.is_certain or not chosen:
                chosen = reading
            if reading.match.is_certain or not source.is_text:
                break
        if not chosen:
            raise max(errors, key=_share_found)
        if not (chosen.match.is_certain or is_unnamed(recipe.columns)):
            _check_header_is_absent(errors)
        yield chosen


def count_rows_skipped(source: TableFile) -> int:
    """Count the lines that `skip_rows` skips and that would otherwise be read as rows."""
    if not (source.options.skip_rows and source.is_text):
        return 0
    kept = source.options.model_dump(include={"sheet", "encoding", "comment"})
    unskipped = ReadOptions(header=False, delimiter=source.detected.get("delimiter"), **kept)
    try:
        with opened_table(TableFile(source.data, unskipped, [], source.most_bytes)) as table:
            first = next(table.parts, None)
    except QueryError:
        return 0
    return int(np.count_nonzero(first.rows <= source.options.skip_rows)) if first else 0


def _attempts(source: TableFile, recipe: Recipe) -> Iterator[Options]:
    """Yield the sets of options to try, from all of the recipe's to none."""
    known = recipe.detected.model_dump(exclude_defaults=True)
    known |= recipe.given.model_dump(exclude_defaults=True)
    given = recipe.given.model_dump(exclude_defaults=True)

    def picked(options: Options, *names: str) -> Options:
        return {name: options[name] for name in names if name in options}

    carried = [picked(known, "sheet")]
    if "encoding" in known and not _is_plainly_unicode(source):
        carried.append(picked(known, "encoding"))
    carried += [picked(given, name) for name in ("delimiter", "comment", "header", "skip_rows")]
    if not is_unnamed(recipe.columns) and any(map(is_named_by_place, recipe.columns)):
        # Where a header has too few names, these tell which columns lack theirs.
        carried.append(picked(given, "columns", "exclude", "label"))
    carried = list(filter(None, carried))
    # Forced on a file of another layout, these could turn rows into titles. So they come last.
    forced = [picked(known, *("header", "delimiter", "decimal")[:count]) for count in range(4)]

    for count in reversed(range(len(carried) + 1)):
        for subset in combinations(carried, count):
            options = {name: value for group in subset for name, value in group.items()}
            yield from (more | options for more in forced)


@contextmanager
def _opened(
    source: TableFile, features: Sequence[str], asked: ReadOptions
) -> Iterator[MatchedTable]:
    """Open the file with one set of options. `asked` are those of them that the user gave."""
    recipe = source.recipe
    with opened_table(source) as table:
        if recipe.given.sheet and "sheet" in source.detected:
            message = f"The map's table was in {recipe.given.sheet!r}, and this file has others"
            raise QueryError("sheet", message, "Set sheet to the one that holds the rows")
        column_names = [table.aliases.get(name, name) for name in features]
        match = match_columns(column_names, table.names, recipe)
        if is_unnamed(table.names) and source.is_text and recipe.columns:
            # No names confirm this reading, so its rows are checked instead.
            if asked.skip_rows is None:
                _check_skipped_rows(source)
            table = _with_first_part_checked(source, table, match)
        source.assumed.extend(match.remarks)
        yield MatchedTable(source, table, match)


def _check_header_is_absent(errors: list[QueryError]) -> None:
    """Refuse a match by position if another reading found at least half the features by name.

    Otherwise a header of numbers that lacks one of the features would pass for a row.
    """
    for error in errors:
        if _share_found(error) >= 0.5:
            fix = "If its first row is data and not a header, set header to false"
            raise QueryError("header", str(error), fix)


def _check_skipped_rows(source: TableFile) -> None:
    """Refuse to let the recipe's `skip_rows` cut rows off a file that has no title."""
    count = count_rows_skipped(source)
    if count > source.recipe.rows_skipped:
        raise QueryError("skip_rows", "The table starts higher than the map's did", "Set skip_rows")
    if count:
        source.assumed.append(
            f"The table starts below row {source.options.skip_rows}, as the map's did. "
            "If the rows above are data, set skip_rows to 0"
        )


def _with_first_part_checked(source: TableFile, table: RawTable, match: Match) -> RawTable:
    """Check that the first part has numbers in the matched columns, and return the whole table."""
    first = next(table.parts, None)
    if not first:
        return table
    numbers = NumberConverter(replace(source, assumed=[]), table, match.columns, named=True)
    numbers.convert(first)
    numbers.require_features()
    return replace(table, parts=chain([first], table.parts))


def _reads_alike(earlier: TableFile, options: ReadOptions) -> bool:
    """Tell whether the options differ from an earlier attempt's only in what that one detected."""
    return all(
        value == getattr(earlier.options, name)
        or (value is not None and value == earlier.detected.get(name))
        for name, value in options
    )


def _share_found(error: QueryError) -> float:
    return error.share_found if isinstance(error, MissingColumns) else 0


def _missing_marks(recipe: Recipe) -> list[str] | None:
    """Return the recipe's marks of missing values, with -9,5 also spelt for a decimal point."""
    marks = recipe.given.missing
    if not marks or (recipe.given.decimal or recipe.detected.decimal) != "comma":
        return marks
    numbers = [mark for mark in marks if "," in mark and cells.is_number(mark, "comma")]
    return marks + [mark.replace(".", "").replace(",", ".") + "e0" for mark in numbers]


def _is_plainly_unicode(source: TableFile) -> bool:
    """Tell whether a file starts as UTF-16, or as UTF-8 that is more than ASCII.

    Text in a code page is hardly ever valid UTF-8 as well.
    """
    with source.open() as file:
        start = file.read(_SNIFFED_BYTES)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return True
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(start).isascii()
    except UnicodeDecodeError:
        return False
