"""Opening a store directory."""

import hashlib
import logging
import os
import socket
import sqlite3
import tempfile
import threading
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import IO, Self

from somsweep_storage.catalog import ledger, soundness
from somsweep_storage.catalog.database import CATALOG, Database
from somsweep_storage.catalog.migration import check_sqlite, empty_catalog, migrate
from somsweep_storage.catalog.rows import save_layout
from somsweep_storage.catalog.sweeps import Sweeps
from somsweep_storage.datasets.dataset_store import Datasets, record_name
from somsweep_storage.errors import StoreError, StoreLost
from somsweep_storage.files.durable import remove_unfinished, set_aside, unfinished_suffix
from somsweep_storage.files.parquet import Files
from somsweep_storage.lease import LOCK, LeaseWatch, boot_id
from somsweep_storage.manifests import Manifests
from somsweep_storage.ownership import Ownership, catalog_checksum
from somsweep_storage.records import File
from somsweep_storage.runs import Runs

DAMAGED = "damaged"
_OWN_FILES = ("runs/*/*.parquet", "sweeps/*.jsonl.gz", "datasets/*.npy")

_log = logging.getLogger(__name__)


def is_store(root: Path) -> bool:
    """Tell whether a directory holds a store. It is False for one that this user may not enter."""
    return any(os.path.exists(root / name) for name in (CATALOG, LOCK)) or _has_files(root)  # noqa: PTH110


def _has_files(root: Path) -> bool:
    return any(any(root.glob(pattern)) for pattern in _OWN_FILES)


def directory_id(folder: Path) -> str:
    """Return a name for a directory that is the same by whatever path or link it is reached."""
    status = folder.stat()
    identity = f"{boot_id() or socket.gethostname()} {status.st_dev} {status.st_ino}"
    return hashlib.sha256(identity.encode()).hexdigest()[:16]


class Store:
    """A store, created if need be, and held by this process alone until it is closed.

    One that is only to be read, or cannot be written, is left untouched: it gets no lock, and
    its catalog is a private copy.
    """

    def __init__(self, root: Path, read_only: bool = False) -> None:
        check_sqlite()
        self.root = root.expanduser().resolve()
        with ExitStack() as opened:
            try:
                if not read_only:
                    self.root.mkdir(parents=True, exist_ok=True)
                self._open(opened, Ownership(self.root, read_only))
            except FileExistsError:
                raise StoreError(f"{self.root} is a file, and a store is a directory") from None
            except (OSError, sqlite3.Error) as error:
                raise StoreError(f"Cannot open the store {self.root}: {error}") from None
            self._opened = opened.pop_all()

    def _open(self, opened: ExitStack, ownership: Ownership) -> None:
        """Check and migrate the catalog, and tidy up after a crash. `opened` will undo the rest."""
        self._ownership = ownership
        self._is_open = False
        self.read_only = ownership.read_only
        self.writing = ownership.writing
        self.require_writable = ownership.require_writable
        self.require_lease = ownership.require_lease
        self._watch = LeaseWatch(self.root)
        self._refreshing = threading.Lock()
        folder = self.root
        if self.read_only:
            folder = Path(opened.enter_context(tempfile.TemporaryDirectory(prefix="somsweep-")))
        self.database = Database(folder, ownership)
        self.files = Files(self.root, ownership)
        self.sweeps = Sweeps(self.database)
        self.runs = Runs(self.database, self.files, ownership)
        self.datasets = Datasets(self.root, self.database, ownership)
        self.manifests = Manifests(self.root, self.database)

        @opened.callback
        def release() -> None:
            with ownership.closing():
                self.database.close()
                if self._is_open:
                    self._record_checksum()

        if ownership.took_over:  # The former owner may wake up, and must not reach the catalog.
            with suppress(OSError):  # A store on a full disk must still open.
                soundness.detach_catalog(self.root)
        self._check_catalog(folder)
        with self.database.connection() as db:
            migrate(db, self.root, self.catalog_is_damaged)
        self._finish_deletions()
        if not self.read_only:
            for name in ("runs", "sweeps", "datasets"):
                remove_unfinished(self.root / name)
        if not self.read_only and not self.catalog_is_damaged:
            with suppress(OSError):
                self.save_descriptions()
        self._is_open = True

    def _check_catalog(self, folder: Path) -> None:
        """Compare the catalog with its checksum, and set aside what SQLite cannot be given.

        The last owner left the catalog's checksum in the lock's file. A catalog that no longer has
        it is *damaged*: it is still read if it is *usable*, which means consistent in itself, until
        it is rebuilt. A file is *unsound* if it is no database, or is the write-ahead log of
        another catalog. Unsound files, and a damaged catalog that is not usable, are set aside.
        """
        self._stamp = soundness.stamp(self.root)
        expected = catalog_checksum(self.root)
        if self.read_only:
            soundness.copy_catalog(self.root, folder, without=[])
        # An owner who has come meanwhile has removed the checksum.
        is_comparable = expected and expected == catalog_checksum(self.root)
        self._actual_checksum = soundness.checksum(folder) if is_comparable else None
        self._mismatched_checksum = None if self._actual_checksum in (None, expected) else expected
        # An open catalog changes, so its checksum is removed. One that did not match stays, so that
        # the next owner still sees the damage.
        self._ownership.sign(self._mismatched_checksum)

        # Without files to rebuild it from, a catalog that is no database is only refused.
        unsound = soundness.unsound_files(folder) if _has_files(self.root) else []
        if self.catalog_is_damaged and not unsound and not soundness.is_usable(folder):
            unsound = [soundness.LOG, CATALOG] if _has_files(self.root) else []
        for name in unsound:
            if (folder / name).exists():
                set_aside(folder / name, folder / DAMAGED)
                _log.warning("The store's %s is damaged or out of date, and is not used", name)

    def _record_checksum(self) -> None:
        """Note the closed catalog's checksum for whoever opens it next."""
        if self.read_only or self.catalog_is_damaged or (self.root / soundness.LOG).exists():
            return
        with suppress(OSError, StoreLost):
            is_unchanged = soundness.stamp(self.root) == self._stamp
            checksum = (is_unchanged and self._actual_checksum) or soundness.checksum(self.root)
            self.require_lease()
            self._ownership.sign(checksum)

    @property
    def catalog_is_damaged(self) -> bool:
        """Tell whether the catalog differs from how it was last closed, and awaits a rebuild."""
        return self._mismatched_checksum is not None

    def empty_catalog(self) -> None:
        """Replace the catalog with one that knows nothing but the registered models."""
        with closing(empty_catalog()) as empty:
            self._replace_catalog(empty)

    def trust_catalog(self) -> None:
        """Note that the catalog has been rebuilt."""
        self._mismatched_checksum = None
        self._ownership.sign(None)

    def is_owned_elsewhere(self) -> bool:
        """Tell whether this process only reads, while one on another host may be at work."""
        return self.read_only and self._watch.may_be_alive()

    def refresh(self) -> None:
        """Bring a reader's copy of the catalog up to date with the owner's."""
        with self._refreshing:
            stamp = soundness.stamp(self.root)
            if not self.read_only or stamp == self._stamp:
                return
            with tempfile.TemporaryDirectory(prefix="somsweep-") as folder:
                soundness.copy_catalog(self.root, Path(folder), without=[])
                with closing(sqlite3.connect(Path(folder, CATALOG), isolation_level=None)) as copy:
                    migrate(copy, self.root)
                    self._replace_catalog(copy)
            self._finish_deletions()
            self._stamp = stamp

    def _replace_catalog(self, source: sqlite3.Connection) -> None:
        for layout in self.sweeps.registered:
            save_layout(source, layout)
        self.database.replace_with(source)

    def _finish_deletions(self) -> None:
        """Delete the files that the last owner retired, if all listed files are sound.

        In a copy of a store that lacks some files, those that they replaced may be all that is
        left.
        """
        with self.database.connection() as db:
            retired = ledger.retired_files(db) & self.files.on_disk()
        if retired and all(map(self.files.is_sound, self.listed_files())):
            self.files.retire(retired)
        elif retired:
            with self.database.transaction() as db:
                ledger.set_retired(db, [])

    def scratch_file(self) -> IO[bytes]:
        """Open a temporary file for an upload, inside the store if that can be written.

        A machine's temporary directory may be too small to hold it.
        """
        folder = None if self.read_only else self.root / "datasets"
        if folder:
            folder.mkdir(exist_ok=True)
        return tempfile.NamedTemporaryFile(suffix=unfinished_suffix(), dir=folder)

    def save_descriptions(self) -> None:
        """Give a file to each sweep and upload that only the catalog knows."""
        for sweep_id in self.sweeps.names().keys() - self.manifests.on_disk():
            self.manifests.save(sweep_id)
        on_disk = self.datasets.on_disk()
        for number, dataset in self.datasets.numbered().items():
            if record_name(dataset) not in on_disk:
                self.datasets.save_record(number, dataset)

    def listed_files(self, sweep_id: str | None = None) -> list[File]:
        """Return the run files that the catalog lists, or those with runs of one sweep."""
        with self.database.connection() as db:
            return ledger.listed_files(db, sweep_id)

    def close(self) -> None:
        """Wait for every write that is under way, refuse new ones, and release the store."""
        self._opened.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
