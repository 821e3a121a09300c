"""The catalog's record of sweeps and their plans."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from pydantic_core import from_json

from somsweep_storage.catalog.database import Database
from somsweep_storage.catalog.drafts import Draft
from somsweep_storage.catalog.rows import (
    RUNS_STORED,
    as_row,
    plan_point,
    read_datasets,
    read_layouts,
    read_sweeps,
    recount,
    save_layout,
)
from somsweep_storage.records import Dataset, Layout, PlannedPoint, Point, Span, State, Sweep

_PAGE = 500


class Sweeps:
    """The sweeps of a store. Any thread may call this."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.registered: list[Layout] = []

    def register(self, layout: Layout) -> None:
        """Make a model's views exist, even before it has runs."""
        with self._database.transaction() as db:
            save_layout(db, layout)
        self.registered.append(layout)

    @contextmanager
    def draft(
        self, layout: Layout, points: Iterable[Point], seed: int, replicates: int
    ) -> Iterator[Draft]:
        """Put the points into a temporary table, which takes no lock and little memory."""
        with self._database.connection() as db:
            db.execute("CREATE TEMP TABLE draft (id TEXT UNIQUE, model_version, params, theory)")
            try:
                db.execute("BEGIN")
                rest = iter(points)
                while True:
                    page = list(map(as_row, list(islice(rest, _PAGE))))
                    if not page:
                        break
                    db.executemany("INSERT OR IGNORE INTO draft VALUES (?, ?, ?, ?)", page)
                db.commit()
                yield Draft(db, layout, seed, replicates)
            finally:
                db.rollback()
                db.execute("DROP TABLE draft")

    def find(self, id_or_name: str) -> Sweep | None:
        """Return the sweep with this id, or else the latest with this name."""
        sweeps = self._select(
            "WHERE id = :key OR name = :key ORDER BY id = :key DESC, number DESC LIMIT 1",
            key=id_or_name,
        )
        return sweeps[0] if sweeps else None

    def latest_of(self, model: str) -> Sweep | None:
        sweeps = self._select("WHERE model = :model ORDER BY number DESC LIMIT 1", model=model)
        return sweeps[0] if sweeps else None

    def names(self) -> dict[str, str]:
        """Return each sweep's name by its id, the latest first."""
        with self._database.connection() as db:
            return dict(db.execute("SELECT id, name FROM sweeps ORDER BY number DESC"))

    def page(self, limit: int, offset: int = 0) -> list[Sweep]:
        """Return up to `limit` sweeps, the latest first, after skipping `offset`."""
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

    def datasets(self, sweep: Sweep) -> list[Dataset]:
        """Return a sweep's datasets as they were described when it was submitted."""
        with self._database.connection() as db:
            return read_datasets(db, sweep.id)

    def model_version(self, sweep: Sweep) -> int:
        """Return the highest version of the model among a sweep's points."""
        with self._database.connection() as db:
            (version,) = db.execute(
                "SELECT max(model_version) FROM points "
                "WHERE id IN (SELECT point_id FROM sweep_points WHERE sweep_id = ?)",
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

    def extend(self, sweep: Sweep, replicates: dict[int, int], new: Iterable[Point] = ()) -> None:
        """Give the points at some positions more replicates, and add new points at the end."""
        with self._database.transaction() as db:
            db.executemany(
                "UPDATE sweep_points SET replicates = ? WHERE sweep_id = ? AND position = ?",
                ((count, sweep.id, position) for position, count in replicates.items()),
            )
            for position, point in enumerate(new, sweep.points):
                plan_point(db, sweep, position, point, sweep.replicates)
            recount(db, sweep.id)

    def add_failures(self, sweep_id: str, failures: list[tuple[Span, str]]) -> None:
        """Record runs that failed, each span with its reason."""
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
        """Yield the points that lack runs, in the plan's order. Each page is read in one step."""
        stored = RUNS_STORED.format(point="points.id", seed=":seed", replicates="replicates")
        for first in range(0, sweep.points, _PAGE):
            with self._database.connection() as db:
                (page,) = db.execute(
                    f"""SELECT group_concat(
                        printf('[%d,%s,%s,%d]', position, json_quote(id), params, replicates)
                    )
                    FROM sweep_points JOIN points ON id = point_id
                    WHERE sweep_id = :sweep AND position BETWEEN :first AND :first + {_PAGE - 1}
                        AND {stored} < replicates""",
                    {"sweep": sweep.id, "seed": sweep.seed, "first": first},
                ).fetchone()
            yield from [PlannedPoint(*row[1:]) for row in sorted(from_json(f"[{page or ''}]"))]

    def _select(self, clause: str, **values: Any) -> list[Sweep]:
        with self._database.connection() as db:
            return read_sweeps(db, clause, **values)
