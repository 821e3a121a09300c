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

from somsweep_storage import ledger
from somsweep_storage.database import Database
from somsweep_storage.files import Files
from somsweep_storage.ranges import subtract
from somsweep_storage.records import Results, Span
from somsweep_storage.sweeps import read_layouts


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
            rows = db.execute(
                "SELECT start, stop FROM spans "
                "WHERE point_id = ? AND seed = ? AND stop > ? AND start < ?",
                (span.point_id, span.seed, span.replicates.start, span.replicates.stop),
            )
            return subtract(span.replicates, [range(*row) for row in rows])

    def commit(self, results: list[Results]) -> None:
        """Store the runs that are new, and credit them to every sweep that plans them."""
        with self.writing():
            for model in dict.fromkeys(part.model for part in results):
                parts = [part for part in results if part.model == model]
                if new := self._new_runs(parts):
                    table = self._table(model, new, pa.concat_tables(p.outputs for p in parts))
                    file = self._files.write(model, table)
                    with self._database.transaction() as db:
                        ledger.record(db, file, [runs.span for runs in new])
                        _credit(db, new)

    def _new_runs(self, parts: list[Results]) -> list[_NewRuns]:
        """Without the runs that are stored, that come twice, or whose sweep has been deleted."""
        new: list[_NewRuns] = []
        accepted: defaultdict[tuple[str, int], list[range]] = defaultdict(list)
        row = 0
        for sweep_id, span in ((part.sweep_id, span) for part in parts for span in part.spans):
            with self._database.connection() as db:
                planned = ledger.planned_part(db, span)
            others = accepted[span.point_id, span.seed]
            for unstored in self.missing(planned):
                for gap in subtract(unstored, others):
                    first_row = row + gap.start - span.replicates.start
                    new.append(_NewRuns(sweep_id, span._replace(replicates=gap), first_row))
                    others.append(gap)
            row += len(span.replicates)
        return new

    def _table(self, model: str, new: list[_NewRuns], outputs: pa.Table) -> pa.Table:
        """Whole rows: each run's identity and parameters beside its outputs."""
        with self._database.connection() as db:
            schema = read_layouts(db)[model].schema()
            heads = [_head(db, runs.span) for runs in new]
        constant = [f for f in schema if f.name not in (*outputs.column_names, "replicate")]
        lengths = [len(runs.span.replicates) for runs in new]
        table = pa.Table.from_pylist(heads, pa.schema(constant)).take(
            np.repeat(np.arange(len(new)), lengths)
        )
        within_span = np.concatenate([np.arange(length) for length in lengths])
        replicates = np.repeat([runs.span.replicates.start for runs in new], lengths) + within_span
        outputs = outputs.take(np.repeat([runs.first_row for runs in new], lengths) + within_span)
        columns = {name: part[name] for part in (table, outputs) for name in part.column_names}
        return pa.table(columns | {"replicate": replicates}, schema)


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
