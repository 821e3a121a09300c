"""Encode tables as JSON, CSV, Arrow or Parquet, streamed a batch at a time."""

import io
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, Literal

import pyarrow as pa
import pyarrow.parquet
from pydantic_core import to_json

from somsweep_storage.csv_writer import encode_batch

Format = Literal["json", "csv", "arrow", "feather", "parquet"]

_WRITERS = {
    "arrow": pa.ipc.new_stream,
    "feather": pa.ipc.new_file,
    "parquet": lambda sink, schema: pyarrow.parquet.ParquetWriter(sink, schema, compression="zstd"),
}


def encode(rows: pa.RecordBatchReader, format: Format, **metadata: Any) -> Iterator[bytes]:
    """Yield the rows in a format, in chunks.

    `metadata` goes beside the rows in JSON, into the schema in binary formats, and not into CSV.
    """
    if format == "json":
        yield from _json(rows, metadata)
        return
    if format == "csv":
        yield from _csv(rows)
        return
    sink = _Sink()
    as_json = {key: _json_text(value) for key, value in metadata.items()}
    with _WRITERS[format](sink, rows.schema.with_metadata(as_json)) as writer:
        for batch in rows:
            writer.write_batch(batch)
            yield sink.drain()
    yield sink.drain()


def _csv(rows: pa.RecordBatchReader) -> Iterator[bytes]:
    # The header waits for the first rows, so that a query's error comes before any of the body.
    header = encode_batch(_flat(pa.RecordBatch.from_pylist([], rows.schema)), with_header=True)
    for batch in rows:
        yield header + encode_batch(_flat(batch), with_header=False)
        header = b""
    yield header


def _json(rows: pa.RecordBatchReader, metadata: dict[str, Any]) -> Iterator[bytes]:
    opening = b'{"rows":['
    for batch in filter(len, rows):
        yield opening + _json_text(_values(batch))[1:-1]
        opening = b","
    closing = b"".join(
        b"," + to_json(key) + b":" + to_json(value) for key, value in metadata.items()
    )
    yield opening.strip(b",") + b"]" + closing + b"}\n"


def _values(rows: pa.RecordBatch | pa.Array) -> Any:
    values = rows.to_pylist()
    # DuckDB's sums of integers are decimals, which would otherwise turn into strings.
    types = rows.schema if isinstance(rows, pa.RecordBatch) else rows.type
    return _plain_numbers(values) if "decimal" in str(types) else values


def _plain_numbers(value: Any) -> Any:
    match value:
        case Decimal():
            return int(value) if value.as_tuple().exponent == 0 else float(value)
        case dict():
            return {key: _plain_numbers(item) for key, item in value.items()}
        case list() | tuple():
            return [_plain_numbers(item) for item in value]
    return value


def _json_text(value: Any) -> bytes:
    return to_json(value, inf_nan_mode="null", bytes_mode="base64", fallback=str)


def _flat(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Write lists, structures, intervals and bytes as JSON text, since CSV has no such cells."""
    columns = []
    for column in batch.columns:
        column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
        kind = column.type
        if pa.types.is_nested(kind) or pa.types.is_interval(kind) or pa.types.is_binary(kind):
            texts = [None if value is None else _json_text(value) for value in _values(column)]
            column = pa.array(texts, pa.string())
        columns.append(column)
    return pa.record_batch(columns, batch.schema.names)


class _Sink(io.RawIOBase):
    """A file in memory, from which `drain` takes what has been written so far."""

    def __init__(self) -> None:
        self._pending = bytearray()

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._pending += memoryview(data)
        return len(data)

    def drain(self) -> bytes:
        data = bytes(self._pending)
        self._pending = bytearray()
        return data
