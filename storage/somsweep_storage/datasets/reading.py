"""From a file in any of the formats to a matrix of features."""

import math
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from somsweep_storage.datasets.formats import opened_table
from somsweep_storage.datasets.labels import as_text, read_labels, without_identifiers
from somsweep_storage.datasets.numbers import Block, NumberConverter
from somsweep_storage.datasets.opening import count_rows_skipped
from somsweep_storage.datasets.options import Matrix, ReadOptions, Remarks
from somsweep_storage.datasets.recipe import Recipe
from somsweep_storage.datasets.table import RawTable, TableFile, columns_called, listed
from somsweep_storage.datasets.warnings import find_warnings
from somsweep_storage.errors import QueryError, TooLarge


def read_matrix(data: bytes | Path, options: ReadOptions, most_bytes: float = math.inf) -> Matrix:
    """Read a whole table. Raises TooLarge if its numbers take more than `most_bytes`."""
    try:
        return _matrix(TableFile(data, options, assumed=[], most_bytes=most_bytes))
    except MemoryError:
        raise TooLarge("Needs more memory than there is") from None


def _matrix(source: TableFile) -> Matrix:
    """Convert the wanted columns to numbers, and note all that was left out or assumed."""
    options = source.options
    remarks = Remarks(assumed=source.assumed)
    with opened_table(source) as table:
        wanted, label = _chosen(table, options, remarks)
        numbers = NumberConverter(source, table, wanted, named=bool(options.columns))
        blocks = list[Block]()
        row_numbers = []
        classes = []
        length = 0
        for part in table.parts:
            blocks.append(numbers.convert(part))
            row_numbers.append(part.rows)
            length += len(part.rows)
            source.check_numbers(max(length, table.length) * numbers.count_features())
            if label:
                classes += as_text(label, part.cells.column(table.names.index(label))).chunks
    if not length:
        raise QueryError("file", "Has no rows", "Check that it is the right file")

    names, values = _assembled(numbers, _features(numbers, options, remarks), blocks)
    if options.skip_identifiers and not options.columns:
        names, values = without_identifiers(names, values, remarks)
    if not names:
        raise _no_features(options, remarks)
    remarks.assumed += find_warnings(names, values)

    is_missing = np.isnan(values)
    empty = is_missing.all(axis=1) if is_missing.any() else np.zeros(length, bool)
    if empty.any():
        rows = listed(np.concatenate(row_numbers)[empty].tolist())
        remarks.assumed.append(f"Rows without any number are left out: {rows}")
        values = values[~empty]
    missing = np.count_nonzero(is_missing) - len(names) * np.count_nonzero(empty)
    if missing:
        remarks.assumed.append(f"Missing values are passed over: {missing:,}")
    labels = None
    if label:
        column = pa.chunked_array(classes).filter(pa.array(~empty))
        labels = read_labels(label, column, [*table.missing, *(options.missing or ())])
        unlabelled = labels.count(None)
        if unlabelled:
            remarks.assumed.append(f"Rows without a label: {unlabelled:,}")
    recipe = _recipe(source, table.names, names, numbers.symbols()).as_json()
    return Matrix(names, values, np.flatnonzero(empty).tolist(), remarks, label, labels, recipe)


def _recipe(
    source: TableFile, columns: list[str], features: list[str], symbols: dict[str, str]
) -> Recipe:
    """Return what it takes to read another file in the same way.

    `symbols` has the % or the currency sign of each column whose numbers had one.
    """
    places = {name: place for place, name in enumerate(columns)}
    return Recipe(
        given=ReadOptions(**source.options.model_dump(include=set(ReadOptions.model_fields))),
        detected=ReadOptions(**source.detected),
        columns=columns,
        places=[places[name] for name in features],
        symbols=symbols,
        rows_skipped=count_rows_skipped(source),
    )


def _chosen(
    table: RawTable, options: ReadOptions, remarks: Remarks
) -> tuple[list[str], str | None]:
    """Return the columns that may be features, and the label's. Notes the others in `remarks`."""

    def resolve(option: str, given: list[str] | None) -> list[str]:
        given = [table.aliases.get(name, name) for name in given or ()]
        return columns_called(given, table.names, option)

    label, *others = [None] if options.label is None else resolve("label", [options.label])
    if others:
        raise QueryError("label", f"{options.label!r} is several columns", "Choose one")
    unwanted = dict.fromkeys(resolve("exclude", options.exclude), "excluded")
    if label:
        unwanted[label] = "the label"
    wanted = dict.fromkeys(resolve("columns", options.columns))
    for name in wanted.keys() & unwanted:
        message = f"Column {name!r} is also {unwanted[name]}"
        raise QueryError("columns", message, "Name it only once")
    remarks.left_out |= {
        column: why for column, why in table.non_features.items() if column not in wanted
    } | unwanted
    return [name for name in wanted or table.names if name not in remarks.left_out], label


def _features(numbers: NumberConverter, options: ReadOptions, remarks: Remarks) -> list[int]:
    """Return the places of the columns that are features. Notes the others in `remarks`."""
    for place, name in enumerate(numbers.names):
        reason = numbers.why_no_feature(place)
        if reason:
            if options.columns:
                raise QueryError("columns", f"Column {name!r} is {reason}", "Choose only numbers")
            remarks.left_out[name] = reason
    return [place for place, name in enumerate(numbers.names) if name not in remarks.left_out]


def _assembled(
    numbers: NumberConverter, features: list[int], blocks: list[Block]
) -> tuple[list[str], NDArray[np.float64]]:
    """Return the features' names and their matrix, and empty `blocks`.

    Each block is freed once it is copied, so the table is never in memory twice.
    """
    end = sum(len(block.values) for block in blocks)
    values = np.empty((end, len(features)))
    while blocks:
        block = blocks.pop()
        block.copy_to(values[end - len(block.values) : end], features)
        end -= len(block.values)
    return [numbers.names[place] for place in features], values


def _no_features(options: ReadOptions, remarks: Remarks) -> QueryError:
    by_reason = defaultdict(list)
    for name, reason in remarks.left_out.items():
        by_reason[reason].append(name)
    left_out = "; ".join(f"{listed(names, 5)} ({why})" for why, names in [*by_reason.items()][:5])
    if options.label or options.exclude or options.skip_identifiers:
        return QueryError(
            "file",
            f"Has no column of measurements, only {left_out}",
            "Add a column of measurements, or leave out fewer columns",
        )
    fix = "Use plain numbers, without units, or choose columns by name"
    return QueryError("file", f"Has no column of numbers, only {left_out or 'none at all'}", fix)
