"""Connections to the SQLite catalog."""

import queue
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from somsweep_storage.ownership import Ownership

CATALOG = "catalog.sqlite"
_WAIT_FOR_WRITER_SECONDS = 600
_CACHE_KB = 16_000


class Database:
    """A pool of connections, so that any thread can read while another writes."""

    def __init__(self, folder: Path, ownership: Ownership) -> None:
        self._path = folder / CATALOG
        self._ownership = ownership
        # The connection that was used last has the most pages cached.
        self._idle: queue.LifoQueue[sqlite3.Connection] = queue.LifoQueue()

    @contextmanager
    def connection(self) -> Iterator[sqlite3.Connection]:
        """Give the block a connection of its own. What it leaves uncommitted is rolled back."""
        with self._ownership.held():
            try:
                db = self._idle.get_nowait()
            except queue.Empty:
                db = sqlite3.connect(
                    self._path,
                    _WAIT_FOR_WRITER_SECONDS,
                    isolation_level=None,
                    check_same_thread=False,
                )
                db.execute("PRAGMA synchronous = FULL")
                # Ids are hashes, so a large sweep's rows go to pages all over each table.
                db.execute(f"PRAGMA cache_size = -{_CACHE_KB}")
            try:
                yield db
            finally:
                db.rollback()
                self._idle.put(db)

    @contextmanager
    def at_one_moment(self) -> Iterator[sqlite3.Connection]:
        """Give the block a read transaction, which sees no later change."""
        with self.connection() as db:
            db.execute("BEGIN")
            yield db

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Give the block a write transaction, which is committed unless the block raises."""
        with self.connection() as db:
            db.execute("BEGIN IMMEDIATE")
            yield db
            db.commit()

    def replace_with(self, source: sqlite3.Connection) -> None:
        """Take another catalog's whole content, in one transaction."""
        with self.connection() as db:
            source.backup(db)

    def close(self) -> None:
        while not self._idle.empty():
            self._idle.get().close()
