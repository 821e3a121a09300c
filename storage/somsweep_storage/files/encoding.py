"""Runs as the bytes of a Parquet file that describes itself."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from importlib.metadata import version
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import TypeAdapter

from somsweep_storage.errors import UnusableFile
from somsweep_storage.records import FORMAT, Layout

ROW_GROUP = 122_880  # DuckDB's own size, and its unit of parallel work
_ROW_GROUP_BYTES = 2**25
_KEY = b"somsweep.store"
_VERSION = version("somsweep")


def description(layout: Layout) -> dict[str, Any]:
    """Return what a file says of itself, to be understood without a catalog or the model."""
    return {"format": FORMAT, "somsweep_version": _VERSION, "layout": asdict(layout)}


def described_layout(description: dict[str, Any]) -> Layout:
    """Return the layout in a file's description. Raise UnusableFile for a later format."""
    if description["format"] > FORMAT:
        raise UnusableFile(f"It has format {description['format']}. Upgrade somsweep")
    return TypeAdapter(Layout).validate_python(description["layout"])


def encode(
    sink: BinaryIO, layout: Layout, schema: pa.Schema, parts: Iterable[pa.Table]
) -> tuple[int, int]:
    """Write runs as Parquet, and return their number and their size in memory.

    Only one of the parts needs to be in memory at a time.
    """
    runs = size = 0
    with pq.ParquetWriter(
        sink,
        schema.with_metadata({_KEY: json.dumps(description(layout))}),
        compression="zstd",
        use_dictionary=[column for column in schema.names if column != "replicate"],
        column_encoding={"replicate": "DELTA_BINARY_PACKED"},
    ) as writer:
        for part in parts:
            group_size = min(ROW_GROUP, len(part) * _ROW_GROUP_BYTES // (part.nbytes + 1) + 1)
            writer.write_table(part, group_size)
            runs += len(part)
            size += part.nbytes
    return runs, size


def decode(content: bytes) -> tuple[pa.Table, Layout | None]:
    """Return a file's runs, and the layout that it states. A file of format 1 states none."""
    table = pq.ParquetFile(pa.BufferReader(content)).read()
    stated = (table.schema.metadata or {}).get(_KEY)
    return table.replace_schema_metadata(), described_layout(json.loads(stated)) if stated else None
