"""From the bytes of a file in any of the formats to a matrix of features."""

import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray
from python_calamine import CalamineError, CalamineWorkbook

from somsweep_storage.datasets import cells
from somsweep_storage.datasets.delimited import opened, text_rows
from somsweep_storage.datasets.framing import CELLS_PER_CHUNK, frames
from somsweep_storage.datasets.labels import may_be_identifier, read_labels, why_identifier
from somsweep_storage.datasets.options import Matrix, ReadOptions, Remarks, Row
from somsweep_storage.errors import QueryError

_LARGEST = 1e150  # Its square must still fit.
_ROW_LABELS = re.compile(r"|unnamed: 0|__index_level_\d+__", re.IGNORECASE)


def read_matrix(data: bytes, options: ReadOptions) -> Matrix:
    remarks = Remarks()
    parts, numbers = zip(*tables(data, options, remarks.assumed), strict=True)
    table, row_numbers = pa.concat_tables(parts), np.concatenate(numbers)
    columns, label = _chosen(*named_columns(table), options, remarks)
    texts = {name: cells.tidy(c) for name, c in columns.items() if pa.types.is_string(c.type)}
    mark = options.decimal or cells.decimal_mark(texts, remarks.assumed)

    features: dict[str, NDArray[np.float64]] = {}
    for name, column in columns.items():
        if name in texts:
            column = as_numbers(name, column, texts.pop(name), mark, row_numbers)
        if reason := why_no_feature(column):
            if options.columns:
                raise QueryError("columns", f"Column {name!r} is {reason}", "Choose only numbers")
            remarks.left_out[name] = reason
        else:
            features[name] = finite(name, column, row_numbers)
            if np.nanmin(features[name]) == np.nanmax(features[name]):
                remarks.assumed.append(f"Column {name!r} is constant, and changes no distance")
    if options.skip_identifiers and not options.columns:
        _skip_identifiers(features, remarks)
    if not features and (options.label or options.exclude or options.skip_identifiers):
        gone = ", ".join(f"{name} ({reason})" for name, reason in remarks.left_out.items())
        raise QueryError("file", f"Has no column of measurements, only {gone}", "Add some")
    if not features:
        raise QueryError("file", "Has no column of numbers", "Use plain numbers, without units")

    values = np.column_stack(list(features.values()))
    empty = np.isnan(values).all(axis=1)
    if empty.any():
        rows = ", ".join(map(str, row_numbers[empty][:10])) + (", ..." if empty.sum() > 10 else "")
        remarks.assumed.append(f"Rows without any number are left out: {rows}")
        values = values[~empty]
    if missing := np.count_nonzero(np.isnan(values)):
        remarks.assumed.append(f"Missing values are passed over: {missing:,}")
    matrix = Matrix(list(features), values, np.flatnonzero(empty).tolist(), remarks)
    if label:
        labels = read_labels(label[0], label[1].filter(pa.array(~empty)))
        if unlabelled := labels.count(None):
            remarks.assumed.append(f"Rows without a label: {unlabelled:,}")
        return replace(matrix, label=label[0], labels=labels)
    return matrix


def _skip_identifiers(features: dict[str, NDArray[np.float64]], remarks: Remarks) -> None:
    for name, values in list(features.items()):
        if reason := why_identifier(name, values):
            remarks.left_out[name] = reason
            del features[name]
        elif may_be_identifier(name, values):
            remarks.assumed.append(f"Column {name!r} is kept. If it is an identifier, exclude it")


def tables(
    data: bytes | Path, options: ReadOptions, assumed: list[str]
) -> Iterator[tuple[pa.Table, NDArray[np.int64]]]:
    """The table in parts, each with the numbers of its rows. A file is not read whole."""
    with opened(data) as file:
        start = file.read(8)
    if start.startswith((b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")):
        raise QueryError("file", "Is compressed", "Unpack it first")
    try:
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            yield from frames(_sheet_rows(data, options.sheet, assumed), options, assumed)
        elif start.startswith((b"PAR1\x15", b"\x93NUMPY")):
            done = 0
            for table in (_parquet_parts if start.startswith(b"PAR1") else _array_parts)(data):
                yield table, done + np.arange(1, len(table) + 1)
                done += len(table)
        else:
            yield from frames(text_rows(data, options, assumed), options, assumed)
    except (CalamineError, pa.ArrowException, ValueError, OSError, EOFError, MemoryError) as error:
        raise QueryError("file", f"Cannot be read: {error}", "Check that it is whole") from None


def _parquet_parts(data: bytes | Path) -> Iterator[pa.Table]:
    source = data if isinstance(data, Path) else pa.BufferReader(data)
    with pq.ParquetFile(source, buffer_size=2**16, pre_buffer=False) as file:
        if isinstance(data, bytes) or not file.metadata.num_rows:
            yield file.read()
        else:
            yield from map(pa.table, file.iter_batches(CELLS_PER_CHUNK // len(file.schema) + 1))


def _array_parts(data: bytes | Path) -> Iterator[pa.Table]:
    if isinstance(data, bytes):
        yield _array_table(np.load(io.BytesIO(data), allow_pickle=False))
        return
    if (array := np.load(data, "r")).ndim not in (1, 2) or not array.size:
        raise _shapeless(array)
    step = CELLS_PER_CHUNK * len(array) // array.size + 1
    for first in range(0, len(array), step):
        # Mapped anew, since pages that have been read stay in memory until a mapping ends.
        yield _array_table(np.array(np.load(data, "r")[first : first + step]))


def _shapeless(array: NDArray[Any]) -> QueryError:
    return QueryError("file", f"The array's shape is {array.shape}", "Give rows by features")


def _sheet_rows(data: bytes | Path, sheet: str | None, assumed: list[str]) -> Iterator[Row]:
    with opened(data) as file:
        book = CalamineWorkbook.from_filelike(file)
    if sheet is not None and sheet not in book.sheet_names:
        raise QueryError(
            "sheet", f"There is no {sheet!r}", f"Use one of {', '.join(book.sheet_names)}"
        )
    sheets = {
        name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for name in ([sheet] if sheet else book.sheet_names)
    }
    counts = {
        name: sum(type(c) in (int, float) for row in rows for c in row)
        for name, rows in sheets.items()
    }
    chosen = max(counts, key=counts.__getitem__)
    if len(sheets) > 1:
        assumed.append(f"The sheet is {chosen!r}, which has the most numbers")
    return ((number, list(map(_cell_text, row))) for number, row in enumerate(sheets[chosen], 1))


def _cell_text(value: object) -> str:
    """A spreadsheet's own numbers are written so that no decimal mark can be misread."""
    if not isinstance(value, float):
        return str(value)
    if value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    digits, _, exponent = f"{value:.16e}".partition("e")
    return f"{digits.replace('.', '')}e{int(exponent or 0) - 16}"


def _array_table(array: NDArray[Any]) -> pa.Table:
    if array.ndim not in (1, 2) or not array.size:
        raise _shapeless(array)
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    if names := array.dtype.names:
        return pa.table({name: array[name] for name in names})
    columns = list(array.reshape(len(array), -1).T)
    return pa.table(columns, [f"column_{number}" for number in range(1, len(columns) + 1)])


def named_columns(table: pa.Table) -> tuple[dict[str, pa.ChunkedArray], list[str]]:
    """All columns, and the names of those that hold a data frame's index."""
    columns: dict[str, pa.ChunkedArray] = {}
    indexes = []
    has_header = any(table.column_names)
    for number, (given, column) in enumerate(
        zip(table.column_names, table.columns, strict=True), 1
    ):
        name = unicodedata.normalize("NFC", " ".join(given.split())) or f"column_{number}"
        name = f"{name}_{number}" if name in columns else name
        if pa.types.is_dictionary(column.type) or pa.types.is_large_string(column.type):
            column = column.cast(pa.string())
        if has_header and _ROW_LABELS.fullmatch(given) and (given or number == 1):
            indexes.append(name)
        columns[name] = column
    return columns, indexes


def _chosen(
    columns: dict[str, pa.ChunkedArray], indexes: list[str], options: ReadOptions, remarks: Remarks
) -> tuple[dict[str, pa.ChunkedArray], tuple[str, pa.ChunkedArray] | None]:
    """The columns that may be features, and the label's name and column."""

    def found(option: str, given: str, choices: list[str]) -> str:
        if (name := unicodedata.normalize("NFC", " ".join(given.split()))) not in choices:
            raise QueryError(option, f"There is no {name!r}", f"Use any of {', '.join(choices)}")
        return name

    every, plain = list(columns), [name for name in columns if name not in indexes]
    label = None if options.label is None else found("label", options.label, every)
    remarks.left_out |= dict.fromkeys(indexes, "row labels")
    remarks.left_out |= {found("exclude", n, every): "excluded" for n in options.exclude or ()}
    remarks.left_out |= {label: "the label"} if label else {}
    wanted = [found("columns", name, plain) for name in options.columns or ()]
    for name in (name for name in wanted if name in remarks.left_out):
        message = f"Column {name!r} is also {remarks.left_out[name]}"
        raise QueryError("columns", message, "Name it only once")
    features = {name: columns[name] for name in wanted or plain if name not in remarks.left_out}
    return features, (label, columns[label]) if label else None


def as_numbers(
    name: str,
    cells_given: pa.ChunkedArray,
    texts: pa.ChunkedArray,
    mark: cells.Mark,
    row_numbers: NDArray[np.int64],
) -> pa.ChunkedArray:
    """A column that is mostly numbers must be all numbers. Any other stays text."""
    readable = cells.reads_as(texts, mark)
    numbers, filled = pc.sum(readable).as_py() or 0, len(texts) - texts.null_count
    if 2 * numbers < filled:
        return texts
    if numbers < filled:
        place = pc.index(readable, False).as_py()
        cell = cells_given[place].as_py()[:60]
        message = f"Row {row_numbers[place]}, column {name!r}: {cell!r} is no number"
        more = f", nor are {filled - numbers - 1:,} more cells" * (filled - numbers > 1)
        raise QueryError("file", message + more, "Correct or empty it, or choose other columns")
    return cells.numbers(texts, mark)


def why_no_feature(column: pa.ChunkedArray) -> str | None:
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return (
            "empty" if pc.all(pc.is_null(column, nan_is_null=True), min_count=0).as_py() else None
        )
    return (
        "empty"
        if pa.types.is_null(kind)
        else "text"
        if pa.types.is_string(kind)
        else f"of type {kind}"
    )


def finite(
    name: str, column: pa.ChunkedArray, row_numbers: NDArray[np.int64]
) -> NDArray[np.float64]:
    values = column.cast(pa.float64(), safe=False).to_numpy()
    if len(huge := np.flatnonzero(abs(values) > _LARGEST)):
        row, value = row_numbers[huge[0]], values[huge[0]]
        message = f"Row {row}, column {name!r}: {value} is infinite or too large"
        raise QueryError("file", message, "Correct it, or empty it to mark it as missing")
    # One bit pattern for zero and one for NaN, since a dataset is known by its bytes.
    return np.where(np.isnan(values), np.nan, values + 0.0)
