"""Deleting a sweep and the runs that no other plans, all or nothing."""

import sqlite3

from somsweep_storage.catalog import ledger
from somsweep_storage.catalog.rows import read_layouts
from somsweep_storage.files.rows import only
from somsweep_storage.ranges import RunSet
from somsweep_storage.records import Span
from somsweep_storage.store import Store


def delete_sweep(store: Store, sweep_id: str) -> int:
    """Delete a sweep, and return the number of runs that went with it."""
    replaced = set()
    deleted = 0
    with store.writing():
        with store.database.transaction() as db:
            spans_to_delete = _planned_by_no_other(db, sweep_id)
            kept_part = RunSet(spans_to_delete).outside
            for file in ledger.files_holding(db, spans_to_delete):
                spans = ledger.forget(db, file)
                kept = [part for span in spans for part in span.narrowed(kept_part(span))]
                if kept:
                    table = only(store.files.read(file), kept_part)
                    layout = read_layouts(db)[file.model]
                    ledger.record(db, store.files.write(layout, table.schema, [table]), kept)
                replaced.add(file.name)
                deleted += file.runs - sum(len(span.replicates) for span in kept)
            ledger.set_retired(db, replaced | store.files.retired())
            _delete_rows(db, sweep_id)
            # After a kill here the catalog still has the sweep, and writes this file again.
            store.manifests.path(sweep_id).unlink(missing_ok=True)
        store.files.retire(replaced)
    return deleted


def _planned_by_no_other(db: sqlite3.Connection, sweep_id: str) -> list[Span]:
    """Return the sweep's replicates beyond those that any other sweep with its seed plans."""
    rows = db.execute(
        """SELECT plan.point_id, own.seed, plan.replicates, (
            SELECT coalesce(max(shared.replicates), 0)
            FROM sweep_points AS shared CROSS JOIN sweeps AS other ON other.id = shared.sweep_id
            WHERE shared.point_id = plan.point_id AND other.seed = own.seed AND other.id != own.id
        )
        FROM sweeps AS own JOIN sweep_points AS plan ON plan.sweep_id = own.id WHERE own.id = ?""",
        (sweep_id,),
    )
    return [
        Span(point_id, seed, range(shared, planned))
        for point_id, seed, planned, shared in rows
        if shared < planned
    ]


def _delete_rows(db: sqlite3.Connection, sweep_id: str) -> None:
    db.execute(
        """DELETE FROM points
        WHERE id IN (SELECT point_id FROM sweep_points WHERE sweep_id = :id)
        AND NOT EXISTS (
            SELECT 1 FROM sweep_points WHERE point_id = points.id AND sweep_id != :id
        )""",
        {"id": sweep_id},
    )
    db.execute("DELETE FROM sweeps WHERE id = ?", (sweep_id,))
    for table in ("sweep_points", "sweep_datasets", "failures"):
        db.execute(f"DELETE FROM {table} WHERE sweep_id = ?", (sweep_id,))
