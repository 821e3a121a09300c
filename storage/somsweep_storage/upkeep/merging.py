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
    """Merge files of one model and about one size, until no such group is large enough."""
    with store.writing():
        while True:
            files = _next_merge(store)
            if not files:
                break
            tables = map(store.files.read, files)
            table = in_order(pa.concat_tables(tables, promote_options="default"))
            with store.database.connection() as db:
                layout = read_layouts(db)[files[0].model]
            merged = store.files.write(layout, table.schema, [table])
            names = {file.name for file in files}
            with store.database.transaction() as db:
                ledger.move(db, files, merged, len(table["point_id"].unique()))
                ledger.set_retired(db, names | store.files.retired())
            store.files.retire(names)


def _next_merge(store: Store) -> list[File]:
    """Return the next group of files to merge, or an empty list."""
    alike: defaultdict[tuple[str, int], list[File]] = defaultdict(list)
    for file in store.listed_files():
        if file.bytes < _LARGE_FILE_BYTES and store.files.is_sound(file):
            size_class = (file.bytes.bit_length() + 1) // 3  # Each spans a factor of eight.
            group = alike[file.model, size_class]
            group.append(file)
            if len(group) == _FILES_PER_MERGE:
                return group
    return []
