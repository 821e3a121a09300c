"""Merging small files, which would slow every query."""

from collections import defaultdict

import pyarrow as pa

from somsweep_storage.catalog import ledger
from somsweep_storage.catalog.rows import read_layouts
from somsweep_storage.files.rows import in_order
from somsweep_storage.records import File
from somsweep_storage.store import Store

# Merging files of one order of size rewrites each run a few times at most.
_FILES_PER_MERGE = 8
_LARGE_FILE_BYTES = 2**23


def merge_small_files(store: Store) -> None:
    with store.writing():
        while files := _next_merge(store):
            tables = map(store.files.read, files)
            table = in_order(pa.concat_tables(tables, promote_options="default"))
            with store.database.connection() as db:
                layout = read_layouts(db)[files[0].model]
            merged, names = (
                store.files.write(layout, table.schema, [table]),
                {f.name for f in files},
            )
            with store.database.transaction() as db:
                ledger.move(db, files, merged, len(table["point_id"].unique()))
                ledger.set_retired(db, names | store.files.retired())
            store.files.retire(names)


def _next_merge(store: Store) -> list[File]:
    alike: defaultdict[tuple[str, int], list[File]] = defaultdict(list)
    for file in store.listed_files():
        if file.bytes < _LARGE_FILE_BYTES and store.files.is_sound(file):
            group = alike[file.model, (file.bytes.bit_length() + 1) // 3]
            group.append(file)
            if len(group) == _FILES_PER_MERGE:
                return group
    return []
