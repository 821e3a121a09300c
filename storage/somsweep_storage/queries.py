"""The statistics of one sweep, from the same macros that users' SQL calls."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

import duckdb
import pyarrow as pa

from somsweep_storage import session
from somsweep_storage.errors import QueryError, StoreError
from somsweep_storage.snapshot import Snapshot
from somsweep_storage.store import Store

Macro = Literal[
    "sweep_runs",
    "summary",
    "series",
    "ordering_times",
    "exponents",
    "local_slopes",
    "critical_points",
    "ranking",
    "_means",
]

_BATCH_ROWS = 65_536
# How the macros word their own errors.
_REFUSAL = re.compile(
    r"Invalid Input Error: (?P<field>\w+): (?P<message>.*)\. (?P<fix>Use .*)", re.S
)


@contextmanager
def stream(
    store: Store, macro: Macro, sweep_id: str, **arguments: Any
) -> Iterator[pa.RecordBatchReader]:
    """A macro's rows for a sweep, as they stand now. An argument of None takes its default."""
    arguments = {name: value for name, value in arguments.items() if value is not None}
    named = "".join(f", {name} := ${name}" for name in arguments)
    with store.files.reading():
        store.files.check(store.listed_files(sweep_id))
        with store.database.connection() as catalog:
            snapshot = Snapshot.read(store.root, catalog, sweep_id)
        try:
            with session.trusted(snapshot) as db:
                rows = db.sql(
                    f"FROM {macro}($sweep{named})", params={"sweep": sweep_id, **arguments}
                )
                yield rows.to_arrow_reader(_BATCH_ROWS)
        except duckdb.Error as error:
            if refusal := _REFUSAL.match(str(error)):
                raise QueryError(**refusal.groupdict()) from None
            session.reset()
            raise StoreError(f"Cannot read the runs of sweep {sweep_id}: {error}") from error


def table(store: Store, macro: Macro, sweep_id: str, **arguments: Any) -> pa.Table:
    with stream(store, macro, sweep_id, **arguments) as rows:
        return rows.read_all()
