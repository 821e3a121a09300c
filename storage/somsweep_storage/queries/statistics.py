"""The statistics of one sweep, from the same macros that users' SQL calls."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import duckdb
import pyarrow as pa
import pyarrow.compute

from somsweep_storage.errors import QueryError, StoreError
from somsweep_storage.queries import connections
from somsweep_storage.queries.snapshot import Snapshot
from somsweep_storage.records import Sweep
from somsweep_storage.store import Store

Macro = Literal[
    "sweep_runs",
    "sweep_points",
    "summary",
    "series",
    "ordering_times",
    "exponents",
    "local_slopes",
    "compare_exponents",
    "critical_points",
    "ranking",
    "optima",
    "_search_standings",
    "_means",
    "_costs",
    "_limit_errors",
    "_power_laws",
    "_estimates",
    "_fitted_points",
    "_survival",
    "_levels",
    "_extents",
    "_histogram",
    "_reaches",
    "_series_points",
]

_BATCH_ROWS = 65_536
# How the macros word their own errors.
_REFUSAL = re.compile(
    r"Invalid Input Error: (?P<field>\w+): (?P<message>.*)\. (?P<fix>Use .*)", re.S
)


class Tables:
    """A sweep's runs as they stood at one moment, so that several tables agree."""

    def __init__(self, db: duckdb.DuckDBPyConnection, snapshot: Snapshot, sweep_id: str) -> None:
        self._db = db
        self._sweep_id = sweep_id
        self._plan = snapshot.tables["_sweep_points"]

    def narrow(self, point_ids: pa.ChunkedArray) -> None:
        """From now on, act as if the sweep had only these points."""
        kept = pyarrow.compute.is_in(self._plan["point_id"], point_ids)
        self._db.register("_sweep_points", self._plan.filter(kept))
        vars(self).pop("points", None)

    @cached_property
    def points(self) -> pa.Table:
        return self.table("sweep_points")

    def stream(
        self, macro: Macro, limit: int | None = None, offset: int = 0, **arguments: Any
    ) -> pa.RecordBatchReader:
        """Call a macro for this sweep, and stream its rows. An argument of None is left out."""
        arguments = {name: value for name, value in arguments.items() if value is not None}
        named = "".join(f", {name} := ${name}" for name in arguments)
        page = f"LIMIT {limit or 'ALL'} OFFSET {offset}" if limit or offset else ""
        values = {"sweep": self._sweep_id, **arguments}
        rows = self._db.sql(f"FROM {macro}($sweep{named}) {page}", params=values)
        return rows.to_arrow_reader(_BATCH_ROWS)

    def table(self, macro: Macro, **arguments: Any) -> pa.Table:
        return self.stream(macro, **arguments).read_all()


@contextmanager
def open_tables(
    store: Store, sweep_id: str, points: int | None = None, other_id: str | None = None
) -> Iterator[Tables]:
    """Yield the tables of a whole sweep, or of its first `points` points.

    Macros may also name the sweep `other_id`. Their own errors are raised as QueryError.
    """
    with store.files.kept():
        with store.database.connection() as catalog:
            snapshot = Snapshot.read(store.root, catalog, sweep_id, points)
            if other_id and other_id != sweep_id:
                snapshot = _joined(snapshot, Snapshot.read(store.root, catalog, other_id))
        store.files.check(snapshot.files)
        try:
            with connections.trusted(snapshot) as db:
                yield Tables(db, snapshot, sweep_id)
        except duckdb.Error as error:
            refusal = _REFUSAL.match(str(error))
            if refusal:
                raise QueryError(**refusal.groupdict()) from None
            connections.reset()
            raise StoreError(f"Cannot read the runs of sweep {sweep_id}: {error}") from error


def _joined(first: Snapshot, second: Snapshot) -> Snapshot:
    tables = {
        name: pa.concat_tables([rows, second.tables[name]]) for name, rows in first.tables.items()
    }
    tables["_points"] = tables["_points"].group_by(tables["_points"].column_names).aggregate([])
    files = list(dict.fromkeys(first.files + second.files))
    return replace(first, layouts=first.layouts | second.layouts, tables=tables, files=files)


def points_needed(macro: Macro, sweep: Sweep, rows: int) -> int | None:
    """Return how many of a sweep's first points give a table's first `rows` rows.

    Return None if all may be needed. Only some tables have rows for each point in turn.
    """
    in_turn = macro in ("summary", "ordering_times")
    return rows if in_turn or (macro == "sweep_runs" and sweep.state == "done") else None


def table(store: Store, macro: Macro, sweep_id: str, **arguments: Any) -> pa.Table:
    """Return the result of one macro for one sweep."""
    with open_tables(store, sweep_id) as sweep:
        return sweep.table(macro, **arguments)


def compare(store: Store, sweep_id: str, other_id: str, **arguments: Any) -> pa.Table:
    """Return the differences between the exponents of two sweeps."""
    with open_tables(store, sweep_id, other_id=other_id) as sweep:
        return sweep.table("compare_exponents", other=other_id, **arguments)
