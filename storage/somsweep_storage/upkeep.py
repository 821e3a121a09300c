"""Changes to stored files: merging small ones, dropping damaged ones, and deleting sweeps."""

from collections import Counter, defaultdict

import pyarrow as pa
import pyarrow.compute as pc

from somsweep_storage.catalog import ledger
from somsweep_storage.records import File, Span
from somsweep_storage.store import Store

# Merging files of one order of size rewrites each run a few times at most.
_FILES_PER_MERGE = 8
_LARGE_FILE_BYTES = 2**23
_RUN_ORDER = [(column, "ascending") for column in ("point_id", "seed", "replicate")]


def compact(store: Store) -> None:
    """Merge small files of like size."""
    with store.runs.writing():
        while files := _next_merge(store):
            tables = [store.files.read(file.name) for file in files]
            table = pa.concat_tables(tables, promote_options="default").sort_by(_RUN_ORDER)
            merged = store.files.write(files[0].model, table.schema, [table])
            with store.database.transaction() as db:
                ledger.record(db, merged, [s for file in files for s in ledger.forget(db, file)])
            store.files.retire(file.name for file in files)


def _next_merge(store: Store) -> list[File]:
    alike: defaultdict[tuple[str, int], list[File]] = defaultdict(list)
    for file in store.listed_files():
        if file.bytes < _LARGE_FILE_BYTES and store.files.is_sound(file):
            group = alike[file.model, (file.bytes.bit_length() + 1) // 3]
            group.append(file)
            if len(group) == _FILES_PER_MERGE:
                return group
    return []


def damaged_files(store: Store, sweep_id: str | None = None) -> list[File]:
    with store.files.kept():
        return [file for file in store.listed_files(sweep_id) if not store.files.is_sound(file)]


def repair(store: Store, sweep_id: str | None = None) -> list[File]:
    """Set damaged files aside, so that their runs count as missing and can be computed again."""
    if not damaged_files(store, sweep_id):
        return []
    with store.runs.writing():
        for file in (damaged := damaged_files(store, sweep_id)):
            store.files.set_aside(file.name)
            with store.database.transaction() as db:
                lost: Counter[str] = Counter()
                for span in ledger.forget(db, file):
                    lost += Counter({s: len(part) for s, part in ledger.planners(db, span).items()})
                detail = f"Lost runs with the damaged file {file.name}. Resume it to redo them"
                db.executemany(
                    """UPDATE sweeps SET
                        runs_done = runs_done - :lost,
                        runs_reused = max(0, runs_reused - :lost),
                        detail = iif(state = 'done', :detail, detail),
                        state = iif(state = 'done', 'failed', state)
                    WHERE id = :id""",
                    ({"id": sweep, "lost": runs, "detail": detail} for sweep, runs in lost.items()),
                )
    return damaged


def delete_sweep(store: Store, sweep_id: str) -> int:
    """Delete a sweep and the runs that no other plans, all or nothing. Counts those runs."""
    replaced, deleted = [], 0
    with store.runs.writing():
        with store.database.transaction() as db:
            files = ledger.listed_files(db, sweep_id)
            db.execute("DELETE FROM sweeps WHERE id = ?", (sweep_id,))
            for file in files:
                parts = (ledger.planned_part(db, span) for span in ledger.spans_in(db, file))
                kept = [span for span in parts if span.replicates]
                if not (unplanned := file.runs - sum(len(span.replicates) for span in kept)):
                    continue
                ledger.forget(db, file)
                if kept:
                    store.files.check([file])
                    table = _only(store.files.read(file.name), kept)
                    ledger.record(db, store.files.write(file.model, table.schema, [table]), kept)
                replaced.append(file.name)
                deleted += unplanned
            db.execute(
                """DELETE FROM points
                WHERE id IN (SELECT point_id FROM sweep_points WHERE sweep_id = :id)
                AND NOT EXISTS (
                    SELECT 1 FROM sweep_points WHERE point_id = points.id AND sweep_id != :id
                )""",
                {"id": sweep_id},
            )
            for table_name in ("sweep_points", "failures"):
                db.execute(f"DELETE FROM {table_name} WHERE sweep_id = ?", (sweep_id,))
        store.files.retire(replaced)
    return deleted


def _only(table: pa.Table, spans: list[Span]) -> pa.Table:
    """The rows of the spans. Plans start at replicate 0, so a point's last kept run decides."""
    stops: Counter[str] = Counter()
    for point_id, seed, replicates in spans:
        stops[f"{point_id} {seed}"] = max(stops[f"{point_id} {seed}"], replicates.stop)
    keys = pc.binary_join_element_wise(table["point_id"], table["seed"].cast(pa.string()), " ")
    stop_of_row = pa.array([*stops.values()]).take(pc.index_in(keys, pa.array([*stops])))
    return table.filter(pc.less(table["replicate"], stop_of_row))
