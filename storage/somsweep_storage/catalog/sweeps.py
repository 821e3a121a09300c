"""The catalog's record of sweeps and their plans."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields
from datetime import UTC, datetime
from typing import Any

from somsweep_storage.catalog.database import Database
from somsweep_storage.records import (
    Layout,
    LimitPrecision,
    PlannedPoint,
    Point,
    Precision,
    Span,
    State,
    Sweep,
)

_FIELDS = [field.name for field in fields(Sweep)]
_SELECT = f"SELECT {', '.join(_FIELDS)} FROM sweeps"
_PAGE = 500
_RUNS_STORED = """(
    SELECT coalesce(sum(min(stop, {replicates}) - start), 0) FROM spans
    WHERE point_id = {point} AND seed = :seed AND start < {replicates}
)"""


class Draft:
    """A sweep's distinct points, held aside until all have proved valid."""

    def __init__(self, db: sqlite3.Connection, layout: Layout, seed: int, replicates: int) -> None:
        self._db, self._layout = db, layout
        self._values = {"model": layout.model, "seed": seed, "replicates": replicates}
        self.points: int = db.execute("SELECT count(*) FROM draft").fetchone()[0]
        self.runs_total = self.points * replicates

    def runs_stored(self) -> int:
        stored = _RUNS_STORED.format(point="draft.id", replicates=":replicates")
        return int(self._db.execute(f"SELECT sum({stored}) FROM draft", self._values).fetchone()[0])

    def save(
        self,
        sweep_id: str,
        name: str,
        swept: list[str],
        spec: dict[str, Any],
        precision: Precision | LimitPrecision | None = None,
    ) -> None:
        """Record the sweep, unless there is one with this id."""
        db = self._db
        db.execute("BEGIN IMMEDIATE")
        if db.execute("SELECT 1 FROM sweeps WHERE id = ?", (sweep_id,)).fetchone():
            return
        stored = self.runs_stored()
        values = self._values | {
            "id": sweep_id,
            "name": name,
            "state": "done" if stored == self.runs_total and not precision else "queued",
            "points": self.points,
            "runs_total": self.runs_total,
            "runs_done": stored,
            "runs_reused": stored,
            "swept": json.dumps(swept),
            "created_at": datetime.now(UTC).isoformat(timespec="seconds"),
            "spec": json.dumps(spec),
            "precision": precision and json.dumps(asdict(precision)),
        }
        columns, marks = ", ".join(values), ", ".join(f":{column}" for column in values)
        db.execute(f"INSERT INTO sweeps ({columns}) VALUES ({marks})", values)
        db.execute(
            "INSERT INTO sweep_points SELECT :id, rowid - 1, id, :replicates FROM draft", values
        )
        db.execute(
            "REPLACE INTO points SELECT id, :model, model_version, params, theory FROM draft",
            values,
        )
        _save_layout(db, self._layout)
        db.commit()


class Sweeps:
    def __init__(self, database: Database) -> None:
        self._database = database

    def register(self, layout: Layout) -> None:
        """Make a model's views exist, even before it has runs."""
        with self._database.transaction() as db:
            # Writing only a change lets a store on a full disk still be opened.
            if read_layouts(db).get(layout.model) != layout:
                _save_layout(db, layout)

    @contextmanager
    def draft(
        self, layout: Layout, points: Iterable[Point], seed: int, replicates: int
    ) -> Iterator[Draft]:
        """Walk the points into a temporary table, which takes no lock and little memory."""
        with self._database.connection() as db:
            db.execute("CREATE TEMP TABLE draft (id TEXT UNIQUE, model_version, params, theory)")
            try:
                db.execute("BEGIN")
                db.executemany(
                    "INSERT OR IGNORE INTO draft VALUES (?, ?, ?, ?)",
                    (
                        (point.id, point.model_version, *map(json.dumps, point[2:]))
                        for point in points
                    ),
                )
                db.commit()
                yield Draft(db, layout, seed, replicates)
            finally:
                db.rollback()
                db.execute("DROP TABLE draft")

    def find(self, id_or_name: str) -> Sweep | None:
        """The sweep with this id, or else the latest with this name."""
        found = self._select(
            "WHERE id = :key OR name = :key ORDER BY id = :key DESC, number DESC LIMIT 1",
            key=id_or_name,
        )
        return found[0] if found else None

    def page(self, limit: int, offset: int = 0) -> list[Sweep]:
        """Sweeps, the latest first."""
        return self._select("ORDER BY number DESC LIMIT :n OFFSET :skip", n=limit, skip=offset)

    def count_by_state(self) -> dict[State, int]:
        with self._database.connection() as db:
            return dict(db.execute("SELECT state, count(*) FROM sweeps GROUP BY state"))

    def count(self) -> int:
        return sum(self.count_by_state().values())

    def unfinished(self) -> list[Sweep]:
        return self._select("WHERE state IN ('queued', 'running') ORDER BY number")

    def point(self, sweep: Sweep, point_id: str) -> PlannedPoint | None:
        with self._database.connection() as db:
            row = db.execute(
                "SELECT params, replicates FROM sweep_points JOIN points ON id = point_id "
                "WHERE sweep_id = ? AND point_id = ?",
                (sweep.id, point_id),
            ).fetchone()
        return row and PlannedPoint(point_id, json.loads(row[0]), row[1])

    def layout(self, sweep: Sweep) -> Layout:
        with self._database.connection() as db:
            return read_layouts(db)[sweep.model]

    def model_version(self, sweep: Sweep) -> int:
        with self._database.connection() as db:
            (version,) = db.execute(
                "SELECT model_version FROM sweep_points JOIN points ON id = point_id "
                "WHERE sweep_id = ? AND position = 0",
                (sweep.id,),
            ).fetchone()
        return int(version)

    def set_state(self, sweep_id: str, state: State, detail: str | None = None) -> None:
        """Change a sweep's state, unless it is done."""
        with self._database.transaction() as db:
            db.execute(
                "UPDATE sweeps SET state = ?, detail = ? WHERE id = ? AND state != 'done'",
                (state, detail, sweep_id),
            )

    def extend(self, sweep: Sweep, replicates: dict[int, int]) -> None:
        """Give the points at some positions more replicates. Stored ones count as reused."""
        values = {"id": sweep.id, "seed": sweep.seed}
        stored = _RUNS_STORED.format(point="plan.point_id", replicates="plan.replicates")
        with self._database.transaction() as db:
            db.executemany(
                "UPDATE sweep_points SET replicates = ? WHERE sweep_id = ? AND position = ?",
                ((count, sweep.id, position) for position, count in replicates.items()),
            )
            db.execute(
                f"""UPDATE sweeps
                SET runs_total = planned, runs_done = stored,
                    runs_reused = runs_reused + stored - runs_done
                FROM (
                    SELECT sum(replicates) AS planned, sum({stored}) AS stored
                    FROM sweep_points AS plan WHERE sweep_id = :id
                )
                WHERE id = :id""",
                values,
            )

    def add_failures(self, sweep_id: str, failures: list[tuple[Span, str]]) -> None:
        rows = [
            (sweep_id, span.point_id, span.replicates.start, span.replicates.stop, reason)
            for span, reason in failures
        ]
        with self._database.transaction() as db:
            db.executemany("INSERT INTO failures VALUES (?, ?, ?, ?, ?)", rows)
            db.execute(
                "UPDATE sweeps SET runs_failed = runs_failed + ? WHERE id = ?",
                (sum(len(span.replicates) for span, _ in failures), sweep_id),
            )

    def clear_failures(self, sweep_id: str) -> None:
        with self._database.transaction() as db:
            db.execute("DELETE FROM failures WHERE sweep_id = ?", (sweep_id,))
            db.execute("UPDATE sweeps SET runs_failed = 0 WHERE id = ?", (sweep_id,))

    def incomplete_points(self, sweep: Sweep) -> Iterator[PlannedPoint]:
        """The points that lack runs, in the plan's order, read a page at a time."""
        stored = _RUNS_STORED.format(point="points.id", replicates="replicates")
        for first in range(0, sweep.points, _PAGE):
            with self._database.connection() as db:
                rows = db.execute(
                    f"""SELECT id, params, replicates
                    FROM sweep_points JOIN points ON id = point_id
                    WHERE sweep_id = :sweep AND position BETWEEN :first AND :first + {_PAGE - 1}
                        AND {stored} < replicates
                    ORDER BY position""",
                    {"sweep": sweep.id, "seed": sweep.seed, "first": first},
                ).fetchall()
            for point_id, params, replicates in rows:
                yield PlannedPoint(point_id, json.loads(params), replicates)

    def _select(self, clause: str, **values: Any) -> list[Sweep]:
        with self._database.connection() as db:
            return [_sweep(row) for row in db.execute(f"{_SELECT} {clause}", values)]


def _sweep(row: tuple[Any, ...]) -> Sweep:
    values = dict(zip(_FIELDS, row, strict=True))
    values["swept"], values["spec"] = json.loads(values["swept"]), json.loads(values["spec"])
    values["created_at"] = datetime.fromisoformat(values["created_at"])
    if asked := values["precision"] and json.loads(values["precision"]):
        values["precision"] = (LimitPrecision if "limit_error" in asked else Precision)(**asked)
    return Sweep(**values)


def _save_layout(db: sqlite3.Connection, layout: Layout) -> None:
    db.execute("REPLACE INTO models VALUES (?, ?)", (layout.model, json.dumps(asdict(layout))))


def read_layouts(db: sqlite3.Connection) -> dict[str, Layout]:
    rows = db.execute("SELECT name, layout FROM models ORDER BY name")
    return {name: Layout(**json.loads(layout)) for name, layout in rows}
