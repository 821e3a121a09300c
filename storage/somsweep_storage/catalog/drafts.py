"""A sweep's distinct points, held aside until all have proved valid."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any

from somsweep_storage.catalog.rows import RUNS_STORED, insert_sweep, save_layout
from somsweep_storage.records import (
    Dataset,
    Layout,
    LimitPrecision,
    PlannedPoint,
    Precision,
    Search,
    Sweep,
)

_STORED = RUNS_STORED.format(point="draft.id", seed=":seed", replicates=":replicates")


class Draft:
    """A sweep that is not saved yet. `Sweeps.draft` has put its points in a temporary table."""

    def __init__(self, db: sqlite3.Connection, layout: Layout, seed: int, replicates: int) -> None:
        self._db = db
        self._layout = layout
        self._values: dict[str, Any] = {
            "model": layout.model,
            "seed": seed,
            "replicates": replicates,
        }
        self.points: int = db.execute("SELECT count(*) FROM draft").fetchone()[0]
        self.runs_total = self.points * replicates

    def runs_stored(self) -> int:
        """Return how many of its runs the store already has."""
        return int(
            self._db.execute(f"SELECT sum({_STORED}) FROM draft", self._values).fetchone()[0]
        )

    def incomplete_points(self) -> Iterator[PlannedPoint]:
        """Yield the points that lack runs."""
        query = f"SELECT id, params FROM draft WHERE {_STORED} < :replicates"
        for point_id, params in self._db.execute(query, self._values):
            yield PlannedPoint(point_id, json.loads(params), self._values["replicates"])

    def save(
        self,
        sweep_id: str,
        name: str,
        swept: list[str],
        spec: dict[str, Any],
        precision: Precision | LimitPrecision | None = None,
        datasets: Iterable[Dataset] = (),
        search: Search | None = None,
    ) -> None:
        """Record the sweep, unless there is one with this id."""
        db = self._db
        values = self._values | {"id": sweep_id}
        db.execute("BEGIN IMMEDIATE")
        if db.execute("SELECT 1 FROM sweeps WHERE id = :id", values).fetchone():
            db.rollback()
            return
        stored = self.runs_stored()
        sweep = Sweep(
            **self._values,
            id=sweep_id,
            name=name,
            state="done" if stored == self.runs_total and not (precision or search) else "queued",
            detail=None,
            points=self.points,
            runs_total=self.runs_total,
            runs_done=stored,
            runs_reused=stored,
            runs_failed=0,
            swept=swept,
            created_at=datetime.now(UTC),
            spec=spec,
            precision=precision,
            search=search,
        )
        insert_sweep(db, sweep, datasets)
        db.execute(
            "INSERT INTO sweep_points SELECT :id, rowid - 1, id, :replicates FROM draft", values
        )
        db.execute(
            "REPLACE INTO points SELECT id, :model, model_version, params, theory, NULL "
            "FROM draft ORDER BY id",
            values,
        )
        save_layout(db, self._layout)
        db.commit()
