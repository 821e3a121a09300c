"""Storing runs, each once or not at all, and reading them back."""

import json
import sqlite3
from collections.abc import Iterator
from itertools import chain, groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from somsweep_storage.catalog import ledger
from somsweep_storage.catalog.batches import gather
from somsweep_storage.catalog.database import Database
from somsweep_storage.catalog.rows import read_layouts
from somsweep_storage.files.encoding import ROW_GROUP
from somsweep_storage.files.parquet import Files
from somsweep_storage.files.rows import first_rows, only
from somsweep_storage.ownership import Ownership
from somsweep_storage.ranges import RunSet
from somsweep_storage.records import Layout, Results, Span


class _NewRuns(NamedTuple):
    """A span that is to be stored, with the row of the outputs at which it begins."""

    sweep_id: str | None
    span: Span
    first_row: int


class Runs:
    """The runs of a store: their Parquet files, and the catalog's index of them."""

    def __init__(self, database: Database, files: Files, ownership: Ownership) -> None:
        self._database = database
        self._files = files
        self._writing = ownership.writing

    def missing(self, *spans: Span) -> list[range]:
        """Return the replicates of the spans that are not stored, each run once."""
        return list(chain.from_iterable(self.missing_of_each(list(spans))))

    def missing_of_each(self, spans: list[Span]) -> list[list[range]]:
        """Return, for each span, the replicates that are neither stored nor in an earlier span."""
        with self._database.connection() as db:
            return ledger.unstored(db, spans)

    def read(self, spans: list[Span]) -> Iterator[pa.Table]:
        """Yield the stored runs among the spans, a file at a time. Damaged files are skipped."""
        wanted = RunSet(spans)
        with self._files.kept():
            with self._database.at_one_moment() as db:
                files = ledger.files_holding(db, spans)
            for file in files:
                opened = self._files.open(file.name, file.sha256)
                if opened:
                    yield only(opened.table, wanted.inside)

    def commit(self, results: list[Results]) -> None:
        """Store the runs that are new, and credit them to every sweep that plans them."""
        with self._writing():
            for model in dict.fromkeys(part.model for part in results):
                parts = [part for part in results if part.model == model]
                with self._database.connection() as db:
                    layout = read_layouts(db)[model]
                    new = _new_runs(db, parts)
                    spans = [runs.span for runs in new]
                    if not spans:
                        continue
                    identities = _identities(db, layout, spans)
                schema = layout.schema()
                outputs = pa.concat_tables(part.outputs for part in parts)
                file = self._files.write(layout, schema, _rows(schema, new, identities, outputs))
                with self._database.transaction() as db:
                    ledger.record(db, file, spans)
                    for sweep_id, group in groupby(new, itemgetter(0)):
                        ledger.credit(db, [runs.span for runs in group], sweep_id)


def _new_runs(db: sqlite3.Connection, parts: list[Results]) -> list[_NewRuns]:
    """Return the runs to store, leaving out those that are stored, come twice or are unplanned.

    Runs are unplanned if their sweep has been deleted meanwhile.
    """
    spans = [span for part in parts for span in part.spans]
    stored = RunSet(span for span, _ in ledger.stored_near(db, spans))
    planned = ledger.plans(db, spans)

    def new_part(span: Span) -> list[range]:
        return stored.add(ledger.planned_part(span, planned))

    new: list[_NewRuns] = []
    rows_before = 0
    for part in parts:
        for span, row in first_rows(part.spans, map(new_part, part.spans)):
            new.append(_NewRuns(part.sweep_id, span, rows_before + row))
        rows_before += len(part.outputs)
    return new


def _rows(
    schema: pa.Schema, new: list[_NewRuns], identities: pa.Table, outputs: pa.Table
) -> Iterator[pa.Table]:
    """Yield each run's identity and parameters beside its outputs, a row group at a time."""
    lengths, first_replicates, first_rows = np.transpose(
        [(len(span.replicates), span.replicates.start, row) for _, span, row in new]
    )
    ends = lengths.cumsum()
    for first in range(0, ends[-1], ROW_GROUP):
        rows = np.arange(first, min(first + ROW_GROUP, ends[-1]))
        span_of_row = ends.searchsorted(rows, "right")
        offsets = rows - (ends - lengths)[span_of_row]
        tables = identities.take(span_of_row), outputs.take(first_rows[span_of_row] + offsets)
        columns = {name: table[name] for table in tables for name in table.column_names}
        yield pa.table(columns | {"replicate": first_replicates[span_of_row] + offsets}, schema)


def _identities(db: sqlite3.Connection, layout: Layout, spans: list[Span]) -> pa.Table:
    """Return a table with a row for each span, of the columns that all its runs share."""
    ids, seeds, _ = zip(*spans, strict=True)
    keys = [(point_id,) for point_id in set(ids)]
    line = """printf('{"point_id":%s,"model_version":%d,"params":%s}' || char(10),
        json_quote(points.id), model_version, params)"""
    text = "".join(gather(db, f"group_concat({line}, '')", "points ON points.id = $0", keys))
    params = pa.struct([field for field in layout.schema() if field.name in layout.params])
    schema = pa.schema({"point_id": pa.string(), "model_version": pa.int64(), "params": params})
    points = _parsed(text.encode(), schema).flatten()
    points = points.rename_columns([*schema.names[:2], *params.names])
    rows = pc.index_in(pa.array(ids), points["point_id"])
    return points.take(rows).append_column("seed", [seeds])


def _parsed(lines: bytes, schema: pa.Schema) -> pa.Table:
    """Return JSON lines as a table."""
    try:
        return pyarrow.json.read_json(
            pa.BufferReader(lines),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(lines)),
            pyarrow.json.ParseOptions(schema, unexpected_field_behavior="ignore"),
        )
    except pa.ArrowInvalid:  # Arrow's reader takes no 1e6 for an integer, as a default may be.
        return pa.Table.from_pylist(list(map(json.loads, lines.splitlines())), schema)
