"""Reading a sweep's whole plan."""

import json
from collections.abc import Iterator

from somsweep_storage.catalog.database import Database
from somsweep_storage.records import PlannedPoint, Sweep

_PAGE = 500


def planned_points(database: Database, sweep: Sweep) -> Iterator[PlannedPoint]:
    """Yield a sweep's points in the plan's order.

    They are read a page at a time, so that no connection is held in between.
    """
    for first in range(0, sweep.points, _PAGE):
        with database.connection() as db:
            rows = db.execute(
                """SELECT id, params, replicates FROM sweep_points JOIN points ON id = point_id
                WHERE sweep_id = ? AND position BETWEEN ? AND ? ORDER BY position""",
                (sweep.id, first, first + _PAGE - 1),
            ).fetchall()
        for point_id, params, replicates in rows:
            yield PlannedPoint(point_id, json.loads(params), replicates)
