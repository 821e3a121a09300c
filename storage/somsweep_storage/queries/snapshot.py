"""One consistent reading of the catalog, in the form that DuckDB takes."""

import sqlite3
import sys
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import pyarrow as pa
from pyarrow import csv

from somsweep_storage.catalog import ledger
from somsweep_storage.catalog.rows import read_layouts
from somsweep_storage.records import File, Layout

_TEXT = pa.string()
_INTEGER = pa.int64()
_COUNTS = ("seed", "replicates", "points", "runs_total", "runs_done", "runs_reused", "runs_failed")
_SWEEPS = pa.schema(
    dict.fromkeys(("id", "name", "model", "state", "detail"), _TEXT)
    | dict.fromkeys(_COUNTS, _INTEGER)
    | dict.fromkeys(("swept", "created_at", "spec", "precision", "search"), _TEXT)
    | {"number": _INTEGER}
)
_SWEEP_POINTS = pa.schema(
    {"sweep_id": _TEXT, "position": _INTEGER, "point_id": _TEXT, "replicates": _INTEGER}
)
_POINTS = pa.schema({"id": _TEXT, "model": _TEXT, "params": _TEXT, "theory": _TEXT})
_FAILURES = pa.schema(
    {"sweep_id": _TEXT, "point_id": _TEXT, "start": _INTEGER, "stop": _INTEGER, "reason": _TEXT}
)
_PER_POINT = ("_sweep_points", "_points")
_PLANNED = "sweep_id = :sweep AND position < :points"
# Each table of the catalog, with the condition on the rows that one sweep needs.
_TABLES = {
    "_sweeps": (_SWEEPS, "id = :sweep"),
    "_sweep_points": (_SWEEP_POINTS, _PLANNED),
    "_points": (_POINTS, f"id IN (SELECT point_id FROM sweep_points WHERE {_PLANNED})"),
    "_datasets": (pa.schema({"number": _INTEGER, "record": _TEXT}), "false"),
    "failures": (_FAILURES, "sweep_id = :sweep"),
}


@dataclass(frozen=True)
class Snapshot:
    """The catalog's tables, the models' layouts and the list of run files, at one moment."""

    layouts: dict[str, Layout]
    tables: dict[str, pa.Table]
    files: list[File]
    root: Path = Path()
    damaged: dict[str, str] = field(default_factory=dict)
    """A damaged file's path for each "model:NAME" and "sweep:ID" that has one."""

    @classmethod
    def empty(cls) -> Self:
        return cls({}, {name: schema.empty_table() for name, (schema, _) in _TABLES.items()}, [])

    @classmethod
    def read(
        cls,
        root: Path,
        db: sqlite3.Connection,
        sweep_id: str | None = None,
        points: int | None = None,
    ) -> Self:
        """Read the whole catalog, or only what one sweep needs, or its first `points` points."""

        def table(name: str, schema: pa.Schema, of_sweep: str) -> pa.Table:
            takes_all = not sweep_id or (
                name == "_points" and _has_most_points(db, tables["_sweep_points"])
            )
            source = f"{name.lstrip('_')} WHERE {'true' if takes_all else of_sweep}"
            values = {"sweep": sweep_id, "points": points or sys.maxsize}
            if name in _PER_POINT:
                with suppress(sqlite3.DataError):  # Too much for one of SQLite's strings.
                    return _read_as_text(db, schema, source, values)
            rows = db.execute(f"SELECT {', '.join(schema.names)} FROM {source}", values).fetchall()
            columns = list(zip(*rows, strict=True))
            return pa.table(columns, schema=schema) if rows else schema.empty_table()

        if not db.in_transaction:
            db.execute("BEGIN")
        tables: dict[str, pa.Table] = {}
        for name, definition in _TABLES.items():
            tables[name] = table(name, *definition)
        listed = ledger.listed_files(db, sweep_id)
        layouts = read_layouts(db)
        if sweep_id:
            layouts = {model: layouts[model] for model in tables["_sweeps"]["model"].to_pylist()}
        return cls(layouts, tables, listed, root)

    def without(self, db: sqlite3.Connection, damaged: list[File]) -> Self:
        """Leave out damaged files, and note the models and sweeps that need them."""
        needs: dict[str, str] = {}
        for file in damaged:
            sweeps = (
                f"sweep:{sweep_id}" for sweep_id in ledger.shares(db, ledger.spans_in(db, file))
            )
            needs |= dict.fromkeys([f"model:{file.model}", *sweeps], str(self.root / file.name))
        return replace(self, files=[f for f in self.files if f not in damaged], damaged=needs)

    def paths(self, model: str) -> list[str]:
        return [str(self.root / file.name) for file in self.files if file.model == model]


def _has_most_points(db: sqlite3.Connection, plan: pa.Table) -> bool:
    """Tell whether a plan has most of all points, so that reading all beats looking them up."""
    query = "SELECT count(*) FROM (SELECT 1 FROM points LIMIT ?)"
    return bool(db.execute(query, (2 * len(plan),)).fetchone()[0] < 2 * len(plan))


def _read_as_text(
    db: sqlite3.Connection, schema: pa.Schema, source: str, values: dict[str, Any]
) -> pa.Table:
    """Read a table as one tab-separated text, which avoids a Python object for each cell.

    This is safe because ids and JSON hold neither tabs nor line ends.
    """
    line = f"printf('{chr(9).join(['%s'] * len(schema))}', {', '.join(schema.names)})"
    query = f"SELECT CAST(group_concat({line}, char(10)) || char(10) AS BLOB) FROM {source}"
    text = db.execute(query, values).fetchone()[0]
    if not text:
        return schema.empty_table()
    return csv.read_csv(
        pa.BufferReader(text),
        csv.ReadOptions(column_names=schema.names, block_size=2**22),
        csv.ParseOptions(delimiter="\t", quote_char=False),
        csv.ConvertOptions(column_types=schema),
    )
