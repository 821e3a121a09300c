"""Connections to the SQLite catalog, and its format version."""

import queue
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

from somsweep_storage.errors import StoreError

FORMAT = 1
CATALOG = "catalog.sqlite"
_WAIT_FOR_WRITER_SECONDS = 600
_SCHEMA = files(__package__).joinpath("schema.sql").read_text(encoding="utf-8")


class Database:
    """A pool of connections, so that any thread can read while another writes."""

    def __init__(self, root: Path) -> None:
        self._path = root / CATALOG
        self._idle: queue.SimpleQueue[sqlite3.Connection] = queue.SimpleQueue()

    def prepare(self) -> None:
        """Create the tables of a new catalog, or check the format of an existing one."""
        with self.connection() as db:
            (found,) = db.execute("PRAGMA user_version").fetchone()
            if found > FORMAT:
                raise StoreError(
                    f"The store {self._path.parent} has format {found}, and this somsweep reads "
                    f"up to format {FORMAT}. Upgrade somsweep"
                )
            if found == 0:
                db.execute("PRAGMA journal_mode = WAL")
                db.executescript(f"BEGIN; {_SCHEMA} PRAGMA user_version = {FORMAT}; COMMIT;")

    @contextmanager
    def connection(self) -> Iterator[sqlite3.Connection]:
        try:
            db = self._idle.get_nowait()
        except queue.Empty:
            db = sqlite3.connect(
                self._path, _WAIT_FOR_WRITER_SECONDS, isolation_level=None, check_same_thread=False
            )
            db.execute("PRAGMA synchronous = FULL")
        try:
            yield db
        finally:
            db.rollback()
            self._idle.put(db)

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self.connection() as db:
            db.execute("BEGIN IMMEDIATE")
            yield db
            db.commit()

    def close(self) -> None:
        while not self._idle.empty():
            self._idle.get().close()
