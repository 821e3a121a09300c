"""Parquet and Feather, whose columns have types. Data frames travel as Feather."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, compress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from somsweep_storage.datasets.table import (
    ROW_LABELS,
    RawTable,
    TableFile,
    index_columns,
    numbered,
    part_length,
    plain_name,
    unique_names,
)
from somsweep_storage.errors import QueryError


def read_parquet(source: TableFile, stack: ExitStack) -> RawTable:
    file = stack.enter_context(_opened(source))
    metadata = pq.read_metadata(file)
    groups = list(map(metadata.row_group, range(metadata.num_row_groups)))
    source.check_unpacked(max((group.total_byte_size for group in groups), default=0))
    leaves = list(metadata.schema)
    lists = [place for place, leaf in enumerate(leaves) if leaf.max_repetition_level]
    items = sum(group.column(place).num_values for group in groups for place in lists)
    source.check_unpacked(8 * items)
    # A long text that is repeated stays small, until its size has been checked.
    texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
    reader = pq.ParquetFile(
        file, metadata=metadata, read_dictionary=texts, buffer_size=2**16, pre_buffer=False
    )
    batches = reader.iter_batches(part_length(len(leaves) + items // max(metadata.num_rows, 1)))
    # The reader's own schema would declare every column of text categorical.
    schema = pq.ParquetFile(file, metadata=metadata).schema_arrow
    return _table(source, schema, batches, metadata.num_rows)


def read_feather(source: TableFile, stack: ExitStack) -> RawTable:
    """Read either version of Feather, or an Arrow IPC stream."""
    from pyarrow import dataset, feather

    file = stack.enter_context(_opened(source))
    start = file.read_at(4, 0)
    if start == b"FEA1":  # The first version is never compressed.
        whole = feather.read_table(file)
        return _table(source, whole.schema, _shortened(whole.to_batches()), len(whole))
    if start != b"ARRO":
        stream = pa.ipc.open_stream(file)
        return _table(source, stream.schema, _shortened(stream), 0)
    reader = pa.ipc.open_file(file)
    length = dataset.IpcFileFormat().make_fragment(file).count_rows()
    # A batch is unpacked whole.
    width = sum(getattr(kind, "list_size", 1) for kind in reader.schema.types)
    source.check_unpacked(8 * width * length // max(reader.num_record_batches, 1))
    batches = map(reader.get_batch, range(reader.num_record_batches))
    return _table(source, reader.schema, _shortened(batches), length)


def _opened(source: TableFile) -> pa.NativeFile:
    data = source.data
    return pa.memory_map(bytes(data)) if isinstance(data, Path) else pa.BufferReader(data)


def _shortened(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Validate the batches, and cut them to the length of a part."""
    for batch in batches:
        batch.validate(full=True)
        step = part_length(batch.num_columns)
        yield from (batch.slice(first, step) for first in range(0, len(batch), step))


def _table(
    source: TableFile, schema: pa.Schema, batches: Iterator[pa.RecordBatch], length: int
) -> RawTable:
    """Return record batches as a table, in which a column of lists becomes several columns."""
    first = next(filter(len, batches), None)
    if first is None:
        first = pa.RecordBatch.from_pylist([], schema)
    widths: dict[int, int] = {}
    for place, kind in enumerate(schema.types):
        width = _width(first[place]) if _is_list_of_numbers(kind) else 0
        if width:
            widths[place] = width
    source.check_unpacked(8 * len(first) * sum(widths.values()))
    given = [
        f"{name}_{number + 1}" if place in widths else name
        for place, name in enumerate(schema.names)
        for number in range(widths.get(place, 1))
    ]
    names = unique_names(given)
    indexes = (schema.pandas_metadata or {}).get("index_columns", ())
    non_features = index_columns(names) | {plain_name(n): ROW_LABELS for n in indexes if n in names}
    if any(given) and not given[0]:
        non_features[names[0]] = ROW_LABELS

    def flat(batch: pa.RecordBatch) -> pa.Table:
        columns = []
        for place, column in enumerate(batch.columns):
            if place in widths:
                columns += _split_lists(schema.names[place], column, widths[place])
            else:
                columns.append(_plain(source, column))
        return pa.table(columns, names)

    types = [kind for place, kind in enumerate(schema.types) for _ in range(widths.get(place, 1))]
    categorical = frozenset(compress(names, map(pa.types.is_dictionary, types)))
    parts = numbered(map(flat, chain([first], batches)))
    return RawTable(names, parts, non_features, length=length, categorical=categorical)


def _plain(source: TableFile, column: pa.Array) -> pa.Array:
    """Replace categories by their values, and cast every type of text to `pa.string()`."""
    if pa.types.is_dictionary(column.type):
        values = _plain(source, column.dictionary)
        if values.type in (pa.string(), pa.binary()):
            source.check_unpacked(
                pc.sum(pc.binary_length(values).take(column.indices)).as_py() or 0
            )
        return values.take(column.indices)
    is_text = column.type in (pa.large_string(), pa.string_view())
    return column.cast(pa.string()) if is_text else column


def _is_list_of_numbers(kind: pa.DataType) -> bool:
    """Tell whether a type is a list of numbers."""
    tests = (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list)
    return any(test(kind) for test in tests) and (
        pa.types.is_floating(kind.value_type) or pa.types.is_integer(kind.value_type)
    )


def _width(lists: pa.Array) -> int:
    """Return the length that all the lists share, or 0 if they differ."""
    lengths = pc.unique(pc.list_value_length(lists)).drop_null().to_pylist()
    return int(lengths[0]) if len(lengths) == 1 else 0


def _split_lists(name: str, lists: pa.Array, width: int) -> list[pa.Array]:
    """Return a column for each position in the lists, with NaN where a list is missing."""
    present = np.asarray(lists.is_valid())
    if present.any() and _width(lists) != width:
        message = f"The lists in column {name!r} do not all have {width} numbers"
        raise QueryError("file", message, "Make them equally long, or remove the column")
    values = np.full((width, len(lists)), np.nan)
    values.T[present] = lists.flatten().to_numpy(zero_copy_only=False).reshape(-1, width)
    return list(map(pa.array, values))
