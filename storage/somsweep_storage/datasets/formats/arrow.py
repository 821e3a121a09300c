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
    Source,
    Table,
    index_columns,
    numbered,
    part_length,
    plain_name,
    unique_names,
)
from somsweep_storage.errors import QueryError


def read_parquet(source: Source, stack: ExitStack) -> Table:
    metadata = pq.read_metadata(file := stack.enter_context(_opened(source)))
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


def read_feather(source: Source, stack: ExitStack) -> Table:
    from pyarrow import dataset, feather

    start = (file := stack.enter_context(_opened(source))).read_at(4, 0)
    if start == b"FEA1":  # The first version is never compressed.
        whole = feather.read_table(file)
        return _table(source, whole.schema, _shortened(whole.to_batches()), len(whole))
    if start != b"ARRO":
        return _table(source, (stream := pa.ipc.open_stream(file)).schema, _shortened(stream), 0)
    reader, length = (
        pa.ipc.open_file(file),
        dataset.IpcFileFormat().make_fragment(file).count_rows(),
    )
    # A batch is unpacked whole.
    width = sum(getattr(kind, "list_size", 1) for kind in reader.schema.types)
    source.check_unpacked(8 * width * length // max(reader.num_record_batches, 1))
    batches = map(reader.get_batch, range(reader.num_record_batches))
    return _table(source, reader.schema, _shortened(batches), length)


def _opened(source: Source) -> pa.NativeFile:
    data = source.data
    return pa.memory_map(bytes(data)) if isinstance(data, Path) else pa.BufferReader(data)


def _shortened(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        batch.validate(full=True)
        step = part_length(batch.num_columns)
        yield from (batch.slice(first, step) for first in range(0, len(batch), step))


def _table(
    source: Source, schema: pa.Schema, batches: Iterator[pa.RecordBatch], length: int
) -> Table:
    if (first := next(filter(len, batches), None)) is None:
        first = pa.RecordBatch.from_pylist([], schema)
    widths = {
        p: n for p, kind in enumerate(schema.types) if _is_list(kind) and (n := _width(first[p]))
    }
    source.check_unpacked(8 * len(first) * sum(widths.values()))
    given = [
        f"{name}_{number + 1}" if place in widths else name
        for place, name in enumerate(schema.names)
        for number in range(widths.get(place, 1))
    ]
    names = unique_names(given)
    indexes = (schema.pandas_metadata or {}).get("index_columns", ())
    aside = index_columns(names) | {plain_name(n): ROW_LABELS for n in indexes if n in names}
    if any(given) and not given[0]:
        aside[names[0]] = ROW_LABELS

    def flat(batch: pa.RecordBatch) -> pa.Table:
        columns = [
            _spread(schema.names[place], column, widths[place])
            if place in widths
            else [_plain(source, column)]
            for place, column in enumerate(batch.columns)
        ]
        return pa.table(list(chain.from_iterable(columns)), names)

    types = [kind for place, kind in enumerate(schema.types) for _ in range(widths.get(place, 1))]
    categorical = frozenset(compress(names, map(pa.types.is_dictionary, types)))
    parts = numbered(map(flat, chain([first], batches)))
    return Table(names, parts, aside, length=length, categorical=categorical)


def _plain(source: Source, column: pa.Array) -> pa.Array:
    """Categories as their values, and every kind of text as the one."""
    if pa.types.is_dictionary(column.type):
        values = _plain(source, column.dictionary)
        if values.type in (pa.string(), pa.binary()):
            source.check_unpacked(
                pc.sum(pc.binary_length(values).take(column.indices)).as_py() or 0
            )
        return values.take(column.indices)
    is_text = column.type in (pa.large_string(), pa.string_view())
    return column.cast(pa.string()) if is_text else column


def _is_list(kind: pa.DataType) -> bool:
    """Of numbers."""
    tests = (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list)
    return any(test(kind) for test in tests) and (
        pa.types.is_floating(kind.value_type) or pa.types.is_integer(kind.value_type)
    )


def _width(lists: pa.Array) -> int:
    """0 unless all are equally long."""
    lengths = pc.unique(pc.list_value_length(lists)).drop_null().to_pylist()
    return int(lengths[0]) if len(lengths) == 1 else 0


def _spread(name: str, lists: pa.Array, width: int) -> list[pa.Array]:
    present = np.asarray(lists.is_valid())
    if present.any() and _width(lists) != width:
        message = f"The lists in column {name!r} do not all have {width} numbers"
        raise QueryError("file", message, "Make them equally long, or remove the column")
    values = np.full((width, len(lists)), np.nan)
    values.T[present] = lists.flatten().to_numpy(zero_copy_only=False).reshape(-1, width)
    return list(map(pa.array, values))
