"""Deleting a sweep and the runs that no other plans, all or nothing."""

import sqlite3
from collections import defaultdict

from somsweep_storage.catalog import ledger
from somsweep_storage.catalog.rows import read_layouts
from somsweep_storage.files.rows import without
from somsweep_storage.ranges import RunSet
from somsweep_storage.records import File, Span
from somsweep_storage.store import Store


def delete_sweep(store: Store, sweep_id: str) -> int:
    """Delete a sweep, and return the number of runs that went with it."""
    with store.writing():
        with store.database.transaction() as db:
            unplanned = _planned_by_no_other(db, sweep_id)
            to_delete = RunSet(unplanned)
            affected: defaultdict[str, list[Span]] = defaultdict(list)
            for span, name in ledger.stored_near(db, unplanned):
                if to_delete.inside(span):
                    affected[name].append(span)
            files = [file for file in ledger.listed_files(db) if file.name in affected]
            deleted = sum(
                _rewrite(store, db, listed, affected[listed.name], to_delete) for listed in files
            )
            replaced = set(affected)
            ledger.set_retired(db, replaced | store.files.retired())
            _delete_rows(db, sweep_id)
            # After a kill here the catalog still has the sweep, and writes this file again.
            store.manifests.path(sweep_id).unlink(missing_ok=True)
        store.files.retire(replaced)
    return deleted


def _rewrite(
    store: Store, db: sqlite3.Connection, file: File, spans: list[Span], to_delete: RunSet
) -> int:
    """Replace a file with one that lacks some runs of these spans, and return their number."""
    removed = [part for span in spans for part in span.narrowed(to_delete.inside(span))]
    count = sum(len(span.replicates) for span in removed)
    if count == file.runs:
        ledger.forget(db, file)
        return count
    table = without(store.files.read(file), removed)
    smaller = store.files.write(read_layouts(db)[file.model], table.schema, [table])
    kept = [part for span in spans for part in span.narrowed(to_delete.outside(span))]
    ledger.replace(db, file, smaller, spans, kept)
    return count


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
    """Remove a sweep from the catalog, with the points that no other sweep plans."""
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
