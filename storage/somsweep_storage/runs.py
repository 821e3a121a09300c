"""Storing runs, each once or not at all."""

import json
import sqlite3
import threading
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from somsweep_storage.catalog import ledger
from somsweep_storage.catalog.database import Database
from somsweep_storage.catalog.sweeps import read_layouts
from somsweep_storage.files.parquet import ROW_GROUP, Files
from somsweep_storage.ranges import subtract
from somsweep_storage.records import Results, Span


class _NewRuns(NamedTuple):
    sweep_id: str
    span: Span
    first_row: int


class Runs:
    def __init__(self, database: Database, files: Files) -> None:
        self._database, self._files = database, files
        self._writing = threading.Lock()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Be the only one to change files, and leave none behind that a failure kept unlisted."""
        with self._writing:
            try:
                yield
            except Exception:
                self.discard_unlisted()
                raise

    def discard_unlisted(self) -> None:
        with self._database.connection() as db:
            listed = {file.name for file in ledger.listed_files(db)}
        self._files.retire(self._files.on_disk() - listed)

    def missing(self, span: Span) -> list[range]:
        """The replicates of a span that are not stored."""
        with self._database.connection() as db:
            return subtract(span.replicates, ledger.stored_parts(db, span))

    def commit(self, results: list[Results]) -> None:
        """Store the runs that are new, and credit them to every sweep that plans them."""
        with self.writing():
            for model in dict.fromkeys(part.model for part in results):
                parts = [part for part in results if part.model == model]
                with self._database.connection() as db:
                    schema, new = read_layouts(db)[model].schema(), _new_runs(db, parts)
                    heads = [_head(db, runs.span) for runs in new]
                if new:
                    outputs = pa.concat_tables(part.outputs for part in parts)
                    file = self._files.write(model, schema, _rows(schema, new, heads, outputs))
                    with self._database.transaction() as db:
                        ledger.record(db, file, [runs.span for runs in new])
                        _credit(db, new)


def _new_runs(db: sqlite3.Connection, parts: list[Results]) -> list[_NewRuns]:
    """Without the runs that are stored, that come twice, or whose sweep has been deleted."""
    new: list[_NewRuns] = []
    accepted: defaultdict[tuple[str, int], list[range]] = defaultdict(list)
    row = 0
    for sweep_id, span in ((part.sweep_id, span) for part in parts for span in part.spans):
        planned, others = ledger.planned_part(db, span), accepted[span.point_id, span.seed]
        for gap in subtract(planned.replicates, ledger.stored_parts(db, planned) + others):
            first_row = row + gap.start - span.replicates.start
            new.append(_NewRuns(sweep_id, Span(span.point_id, span.seed, gap), first_row))
            others.append(gap)
        row += len(span.replicates)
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


def _head(db: sqlite3.Connection, span: Span) -> dict[str, object]:
    version, params = db.execute(
        "SELECT model_version, params FROM points WHERE id = ?", (span.point_id,)
    ).fetchone()
    head = {"point_id": span.point_id, "seed": span.seed, "model_version": version}
    return head | dict(json.loads(params))


def _credit(db: sqlite3.Connection, new: list[_NewRuns]) -> None:
    done: Counter[str] = Counter()
    reused: Counter[str] = Counter()
    for computed_for, span, _ in new:
        for sweep_id, replicates in ledger.planners(db, span).items():
            done[sweep_id] += len(replicates)
            reused[sweep_id] += 0 if sweep_id == computed_for else len(replicates)
    for sweep_id, runs in done.items():
        db.execute(
            "UPDATE sweeps SET runs_done = runs_done + ?, runs_reused = runs_reused + ? "
            "WHERE id = ?",
            (runs, reused[sweep_id], sweep_id),
        )
        db.execute(
            "UPDATE sweeps SET state = 'done', detail = NULL, runs_failed = 0 "
            "WHERE id = ? AND runs_done = runs_total AND precision IS NULL",
            (sweep_id,),
        )
