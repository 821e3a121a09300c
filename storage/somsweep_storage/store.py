"""Opening a store directory."""

import sqlite3
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import filelock

from somsweep_storage.catalog import ledger
from somsweep_storage.catalog.database import CATALOG, Database
from somsweep_storage.catalog.sweeps import Sweeps
from somsweep_storage.datasets.shelf import Datasets
from somsweep_storage.errors import StoreBusy, StoreError
from somsweep_storage.files.parquet import Files
from somsweep_storage.records import File
from somsweep_storage.runs import Runs


class Store:
    """A store, created if need be, and held by this process alone until it is closed."""

    def __init__(self, root: Path) -> None:
        self.root = root.expanduser().resolve()
        self.database, self.files = Database(self.root), Files(self.root)
        self.sweeps, self.runs = Sweeps(self.database), Runs(self.database, self.files)
        self.datasets = Datasets(self.root, self.database)
        with ExitStack() as opened:
            try:
                self.root.mkdir(parents=True, exist_ok=True)
                lock = filelock.FileLock(self.root / "writer.lock", timeout=0, thread_local=False)
                opened.enter_context(lock)
                opened.callback(self.database.close)
                self._recover()
            except filelock.Timeout:
                raise StoreBusy(f"Another process is using the store {self.root}") from None
            except FileExistsError:
                raise StoreError(f"{self.root} is a file, and a store is a directory") from None
            except (OSError, sqlite3.Error) as error:
                raise StoreError(f"Cannot open the store {self.root}: {error}") from None
            self._opened = opened.pop_all()

    def _recover(self) -> None:
        """Remove what a crash left between writing a file and recording it."""
        catalog = self.root / CATALOG
        if self.files.on_disk() and not (catalog.exists() and catalog.stat().st_size):
            raise StoreError(
                f"The store {self.root} has runs but no {CATALOG}. "
                "Restore that file, or use another directory"
            )
        self.database.prepare()
        self.runs.discard_unlisted()

    def listed_files(self, sweep_id: str | None = None) -> list[File]:
        with self.database.connection() as db:
            return ledger.listed_files(db, sweep_id)

    def close(self) -> None:
        self._opened.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
