"""Storing runs, each once or not at all, and reading them back."""

import json
import sqlite3
from collections.abc import Iterator
from functools import cache, partial
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from somsweep_storage.catalog import ledger
from somsweep_storage.catalog.database import Database
from somsweep_storage.catalog.rows import read_layouts
from somsweep_storage.files.encoding import ROW_GROUP
from somsweep_storage.files.parquet import Files
from somsweep_storage.files.rows import first_rows, only
from somsweep_storage.ownership import Ownership
from somsweep_storage.ranges import RunSet
from somsweep_storage.records import Results, Span


class _NewRuns(NamedTuple):
    sweep_id: str | None
    span: Span
    first_row: int


class Runs:
    def __init__(self, database: Database, files: Files, ownership: Ownership) -> None:
        self._database, self._files, self._writing = database, files, ownership.writing

    def missing(self, *spans: Span) -> list[range]:
        """The replicates of the spans that are not stored, each run once."""
        with self._database.connection() as db:
            return [gap for gaps in ledger.unstored(db, list(spans)) for gap in gaps]

    def read(self, spans: list[Span]) -> Iterator[pa.Table]:
        """The stored runs among the spans, a file at a time. Damaged files are passed over."""
        wanted = RunSet(spans)
        with self._files.kept():
            with self._database.at_one_moment() as db:
                files = ledger.files_holding(db, spans)
            for file in files:
                if found := self._files.open(file.name, file.sha256):
                    yield only(found.table, wanted.inside)

    def commit(self, results: list[Results]) -> None:
        """Store the runs that are new, and credit them to every sweep that plans them."""
        with self._writing():
            for model in dict.fromkeys(part.model for part in results):
                parts = [part for part in results if part.model == model]
                with self._database.connection() as db:
                    layout, new = read_layouts(db)[model], _new_runs(db, parts)
                    head = cache(partial(_head, db))
                    heads = [head(span.point_id, span.seed) for _, span, _ in new]
                if new:
                    schema, outputs = layout.schema(), pa.concat_tables(p.outputs for p in parts)
                    file = self._files.write(layout, schema, _rows(schema, new, heads, outputs))
                    with self._database.transaction() as db:
                        ledger.record(db, file, [runs.span for runs in new])
                        for sweep_id, group in groupby(new, itemgetter(0)):
                            ledger.credit(db, [runs.span for runs in group], sweep_id)


def _new_runs(db: sqlite3.Connection, parts: list[Results]) -> list[_NewRuns]:
    """Without the runs that are stored, that come twice, or whose sweep has been deleted."""
    most_planned = cache(lambda *key: max(ledger.plans(db, *key).values(), default=0))
    stored = RunSet(span for span, _ in ledger.stored_near(db, (s for p in parts for s in p.spans)))

    def new_part(span: Span) -> list[range]:
        stop = min(span.replicates.stop, most_planned(span.point_id, span.seed))
        return stored.add(span._replace(replicates=range(span.replicates.start, stop)))

    new: list[_NewRuns] = []
    rows_before = 0
    for part in parts:
        for span, row in first_rows(part.spans, map(new_part, part.spans)):
            new.append(_NewRuns(part.sweep_id, span, rows_before + row))
        rows_before += len(part.outputs)
    return new


def _rows(
    schema: pa.Schema, new: list[_NewRuns], heads: list[dict[str, object]], outputs: pa.Table
) -> Iterator[pa.Table]:
    """Each run's identity and parameters beside its outputs, a row group at a time."""
    constant = [field for field in schema if field.name not in (*outputs.column_names, "replicate")]
    identities = pa.Table.from_pylist(heads, pa.schema(constant))
    lengths, first_replicates, first_rows = np.transpose(
        [(len(span.replicates), span.replicates.start, row) for _, span, row in new]
    )
    ends = lengths.cumsum()
    for first in range(0, ends[-1], ROW_GROUP):
        places = np.arange(first, min(first + ROW_GROUP, ends[-1]))
        spans = ends.searchsorted(places, "right")
        within = places - (ends - lengths)[spans]
        halves = identities.take(spans), outputs.take(first_rows[spans] + within)
        columns = {name: half[name] for half in halves for name in half.column_names}
        yield pa.table(columns | {"replicate": first_replicates[spans] + within}, schema)


def _head(db: sqlite3.Connection, point_id: str, seed: int) -> dict[str, object]:
    version, params = db.execute(
        "SELECT model_version, params FROM points WHERE id = ?", (point_id,)
    ).fetchone()
    return {"point_id": point_id, "seed": seed, "model_version": version} | dict(json.loads(params))
