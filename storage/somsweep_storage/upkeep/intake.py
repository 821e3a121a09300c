"""Taking in runs and sweeps that the catalog does not know, each exactly once."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import pyarrow as pa

from somsweep_storage.catalog import ledger
from somsweep_storage.catalog.rows import read_layouts, save_layout
from somsweep_storage.errors import UnusableFile
from somsweep_storage.files.durable import set_aside
from somsweep_storage.files.parquet import Opened
from somsweep_storage.files.rows import RUN_KEY, Difference, differences, only, spans_of
from somsweep_storage.manifests import Manifest
from somsweep_storage.ranges import RunSet
from somsweep_storage.records import File, Layout
from somsweep_storage.store import DAMAGED, Store


class Intake(NamedTuple):
    """How many of a file's runs were new and how many known, and where known ones differ."""

    new: int
    known: int
    differences: list[Difference]


def take_in_runs(store: Store, opened: Opened, whole: Callable[[], File]) -> Intake:
    """Add a file's new runs to the catalog, and compare the rest with the stored ones.

    Call it inside `Store.writing()`. If all its runs are new, `whole` is called to get the file as
    it lies in this store.
    """
    table = opened.table
    spans = spans_of(opened.table)
    layout = _fitting_layout(store, opened.file.model, opened.layout, table.schema)
    with store.database.connection() as db:
        overlapping = ledger.files_holding(db, spans)
    drop_damaged(store, overlapping)
    with store.database.connection() as db:
        stored = RunSet(span for span, _ in ledger.stored_near(db, spans))
    new = only(table, stored.add)

    unequal = []
    if len(new) < len(table):
        theirs = only(table, RunSet().add)
        # A run that is older than a parameter holds NULL there, too.
        may_lack = [*layout.added_later, *layout.params]
        for ours in store.runs.read(spans):
            unequal += differences(ours, only(theirs, RunSet(spans_of(ours)).inside), may_lack)
    if len(new):
        file = whole() if new is table else store.files.write(layout, new.schema, [new])
        with store.database.transaction() as db:
            new_spans = spans_of(new)
            ledger.record(db, file, new_spans)
            ledger.credit(db, new_spans)
    return Intake(len(new), len(table) - len(new), unequal)


def take_in_sweep(store: Store, manifest: Manifest) -> bool:
    """Add a sweep to the catalog, and tell whether it was new. Take in its runs first."""
    _fitting_layout(store, manifest.layout.model, manifest.layout, manifest.layout.schema())
    with store.database.transaction() as db:
        is_new = manifest.enter(db)
        if is_new:
            # A name stands for its latest sweep, wherever that was run.
            order = db.execute("SELECT id FROM sweeps ORDER BY created_at, number").fetchall()
            if order[-1] != (manifest.sweep.id,):
                db.execute("UPDATE sweeps SET number = -number")
                numbers = ((number, sweep_id) for number, (sweep_id,) in enumerate(order, 1))
                db.executemany("UPDATE sweeps SET number = ? WHERE id = ?", numbers)
    return is_new


def drop_damaged(store: Store, files: Iterable[File]) -> list[File]:
    """Set aside the damaged ones among the files, and return them. Their runs count as missing."""
    damaged = [file for file in files if not store.files.is_sound(file)]
    for file in damaged:
        set_aside(store.root / file.name, store.root / DAMAGED)
        with store.database.transaction() as db:
            reason = f"Lost runs with the damaged file {file.name}. Resume it to redo them"
            ledger.debit(db, ledger.forget(db, file), reason)
    return damaged


def _fitting_layout(store: Store, model: str, stated: Layout | None, schema: pa.Schema) -> Layout:
    """Return the store's layout of a model, adopting the stated one if it has none.

    Raises UnusableFile if the schema does not fit that layout.
    """
    with store.database.transaction() as db:
        layout = read_layouts(db).get(model)
        if not layout:
            layout = stated
            if not layout or layout.model != model:
                raise UnusableFile(
                    f"It does not describe its model. Install {model}, and try again"
                )
            save_layout(db, layout)
        ours = layout.schema()
        for name in (*RUN_KEY, *(name for name in ours.names if name in schema.names)):
            if name not in schema.names or schema.field(name).type != ours.field(name).type:
                raise UnusableFile(
                    f"Its column {name} does not match that of the {model} model in this store"
                )
    return layout
