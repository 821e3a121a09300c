"""Storing runs, each once or not at all, and merging small files."""

import json
import sqlite3
import threading
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from somsweep_storage.database import Database
from somsweep_storage.files import Files
from somsweep_storage.ranges import subtract
from somsweep_storage.records import Results, Span
from somsweep_storage.sweeps import read_layouts

# Merging files of one order of size rewrites each run a few times at most.
_FILES_PER_MERGE = 8
_LARGE_FILE_BYTES = 2**25


class _NewRuns(NamedTuple):
    sweep_id: str
    span: Span
    first_row: int


class Runs:
    def __init__(self, database: Database, files: Files) -> None:
        self._database, self._files = database, files
        self._writing = threading.Lock()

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
        with self._writing:
            for model in dict.fromkeys(part.model for part in results):
                parts = [part for part in results if part.model == model]
                if new := self._new_runs(parts):
                    table = self._table(model, new, pa.concat_tables(p.outputs for p in parts))
                    name = self._files.write(model, table)
                    with self._database.transaction() as db:
                        _record(db, name, model, table.nbytes, [runs.span for runs in new])
                        _credit(db, new)

    def compact(self) -> None:
        """Merge small files of like size."""
        with self._writing:
            while merge := self._next_merge():
                model, names = merge
                tables = [self._files.read(name) for name in names]
                table = pa.concat_tables(tables, promote_options="default").sort_by(
                    [(column, "ascending") for column in ("point_id", "seed", "replicate")]
                )
                merged = self._files.write(model, table)
                with self._database.transaction() as db:
                    spans = [span for name in names for span in _forget(db, name)]
                    _record(db, merged, model, table.nbytes, spans)
                self._files.retire(names)

    def _new_runs(self, parts: list[Results]) -> list[_NewRuns]:
        new: list[_NewRuns] = []
        accepted: defaultdict[tuple[str, int], list[range]] = defaultdict(list)
        row = 0
        for part in parts:
            for span in part.spans:
                others = accepted[span.point_id, span.seed]
                for gap in [
                    g for unstored in self.missing(span) for g in subtract(unstored, others)
                ]:
                    first_row = row + gap.start - span.replicates.start
                    new.append(_NewRuns(part.sweep_id, span._replace(replicates=gap), first_row))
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

    def _next_merge(self) -> tuple[str, list[str]] | None:
        alike: defaultdict[tuple[str, int], list[str]] = defaultdict(list)
        with self._database.connection() as db:
            small = db.execute(
                "SELECT name, model, bytes FROM files WHERE bytes < ?", (_LARGE_FILE_BYTES,)
            ).fetchall()
        for name, model, size in small:
            names = alike[model, (size.bit_length() + 1) // 3]
            names.append(name)
            if len(names) == _FILES_PER_MERGE:
                return model, names
        return None


def _head(db: sqlite3.Connection, span: Span) -> dict[str, object]:
    version, params = db.execute(
        "SELECT model_version, params FROM points WHERE id = ?", (span.point_id,)
    ).fetchone()
    head = {"point_id": span.point_id, "seed": span.seed, "model_version": version}
    return head | dict(json.loads(params))


def _record(
    db: sqlite3.Connection, name: str, model: str, size: int, spans: Iterable[Span]
) -> None:
    """Enter a file, with its adjoining spans joined."""
    rows: list[tuple[str, int, int, int]] = []
    for point_id, seed, start, stop in sorted(
        (span.point_id, span.seed, span.replicates.start, span.replicates.stop) for span in spans
    ):
        if rows and (*rows[-1][:2], rows[-1][3]) == (point_id, seed, start):
            start = rows.pop()[2]
        rows.append((point_id, seed, start, stop))
    runs = sum(stop - start for *_, start, stop in rows)
    db.execute("INSERT INTO files VALUES (?, ?, ?, ?)", (name, model, runs, size))
    db.executemany("INSERT INTO spans VALUES (?, ?, ?, ?, ?)", ((*row, name) for row in rows))


def _forget(db: sqlite3.Connection, name: str) -> list[Span]:
    db.execute("DELETE FROM files WHERE name = ?", (name,))
    rows = db.execute(
        "DELETE FROM spans WHERE file = ? RETURNING point_id, seed, start, stop", (name,)
    )
    return [Span(point_id, seed, range(start, stop)) for point_id, seed, start, stop in rows]


def _credit(db: sqlite3.Connection, new: list[_NewRuns]) -> None:
    done: Counter[str] = Counter()
    reused: Counter[str] = Counter()
    for computed_for, span, _ in new:
        for sweep_id, replicates in db.execute(
            "SELECT id, sweep_points.replicates FROM sweep_points JOIN sweeps ON id = sweep_id "
            "WHERE point_id = ? AND seed = ?",
            (span.point_id, span.seed),
        ):
            runs = len(range(span.replicates.start, min(span.replicates.stop, replicates)))
            done[sweep_id] += runs
            reused[sweep_id] += 0 if sweep_id == computed_for else runs
    for sweep_id, runs in done.items():
        db.execute(
            "UPDATE sweeps SET runs_done = runs_done + ?, runs_reused = runs_reused + ? "
            "WHERE id = ?",
            (runs, reused[sweep_id], sweep_id),
        )
        db.execute(
            "UPDATE sweeps SET state = 'done', detail = NULL, runs_failed = 0 "
            "WHERE id = ? AND runs_done = runs_total",
            (sweep_id,),
        )
