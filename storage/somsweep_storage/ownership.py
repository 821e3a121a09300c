"""Which process may change a store. Its lock and lease are released only after its last write."""

import errno
import fcntl
import json
import os
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from somsweep_storage.errors import (
    StoreBusy,
    StoreClosed,
    StoreError,
    StoreNotOwned,
    StoreReadOnly,
)
from somsweep_storage.lease import LOCK as LOCK
from somsweep_storage.lease import (
    Lease,
    Owner,
    Renewal,
    foreign_leases,
    parse_owner,
    this_process,
    wait_for_expiry,
)

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_NO_WRITES = (errno.EROFS, errno.EACCES, errno.EPERM, errno.ENOSPC, errno.EDQUOT)


def owner_of(root: Path) -> Owner | None:
    """Return the process that last took the lock, if it could say so."""
    try:
        return parse_owner((root / LOCK).read_bytes())
    except OSError:
        return None


def catalog_checksum(root: Path) -> str | None:
    """Return the SHA-256 that the catalog had when it was closed, unless it has been used since.

    It is kept in the lock's file, which every release empties before it writes to the catalog.
    """
    try:
        return str(json.loads((root / LOCK).read_bytes())["catalog_sha256"])
    except (OSError, ValueError, LookupError, TypeError):
        return None


class Ownership:
    """This process's hold on a store.

    It takes the store's lock and lease, unless the store is only to be read or cannot be written.
    The lock keeps out this host's other processes, and the lease those of other hosts.
    """

    def __init__(self, root: Path, read_only: bool) -> None:
        self._root = root
        self._only_reads = read_only
        self._lock: int | None = None
        self._lease: Lease | None = None
        self.took_over = False
        """Whether the last owner, on another host, let its lease expire."""
        if not read_only and os.access(root, os.W_OK):
            try:
                self._acquire()
            except OSError as error:
                if error.errno not in _NO_WRITES:
                    raise
        self.read_only = self._lock is None
        self._writer = threading.RLock()
        # For each thread, how many `held` blocks it is in.
        self._users: Counter[int] = Counter()
        self._changed = threading.Condition()
        self._closing = False

    def _acquire(self) -> None:
        """Take the lock and the lease, first waiting for other hosts' leases to expire."""
        expired: dict[str, Renewal] = {}
        while True:
            with ExitStack() as undo, suppress(FileExistsError):
                lock = _take_lock(self._root)
                undo.callback(_release_lock, lock)
                if foreign_leases(self._root).items() <= expired.items():
                    self._lease = Lease(self._root, expired)
                    self._lock = lock
                    self.took_over = bool(expired)
                    undo.pop_all()
                    return
            expired = wait_for_expiry(self._root)

    def sign(self, catalog_sha256: str | None) -> None:
        """Write this process's name into the lock's file, with the catalog's checksum if given."""
        if self._lock is None:
            return
        owner = this_process()
        fields = {"host": owner.host, "pid": owner.pid}
        if catalog_sha256:
            fields["catalog_sha256"] = catalog_sha256
        with suppress(OSError):  # A store on a full disk must still open.
            os.ftruncate(self._lock, 0)
            os.pwrite(self._lock, json.dumps(fields).encode(), 0)
        with suppress(OSError):  # After a power cut, an old checksum would pass for damage.
            os.fsync(self._lock)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep the lock for the block. Once closing has begun, only work under way may go on."""
        thread = threading.get_ident()
        with self._changed:
            if self._closing and not self._users[thread]:
                raise StoreClosed
            self._users[thread] += 1
        try:
            self.require_lease()
            yield
        finally:
            with self._changed:
                self._users -= Counter([thread])
                self._changed.notify_all()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Be the only thread that changes files or plans."""
        self.require_writable()
        with self._writer, self.held():
            yield

    def require_writable(self) -> None:
        if self._only_reads:
            raise StoreNotOwned(f"The store {self._root} is open for reading only")
        if self.read_only:
            raise StoreReadOnly(f"The store {self._root} is read-only")

    def require_lease(self) -> None:
        """Raise StoreLost if this process owned the store, and another has taken it."""
        if self._lease:
            self._lease.require()

    @contextmanager
    def closing(self) -> Iterator[None]:
        """Wait for all work, let the block tidy up, and release the lease and the lock.

        If the wait is interrupted, both stay taken for as long as the process lives.
        """
        with self._changed:
            self._closing = True
            self._changed.wait_for(lambda: not self._users)
        try:
            yield
        finally:
            if self._lease and self._lock is not None:
                self._lease.release()
                _release_lock(self._lock)
                self._lock = None


def _take_lock(root: Path) -> int:
    """Lock the store. Unlike SQLite's locks, this kind survives when the process copies it."""
    lock = os.open(root / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        with _explain_missing_locks(root):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        _check_sqlite_locks(root)
    except (OSError, StoreError) as error:
        os.close(lock)
        if isinstance(error, BlockingIOError):
            raise StoreBusy(f"Another process is using the store {root}") from None
        raise
    return lock


def _check_sqlite_locks(root: Path) -> None:
    """Raise StoreError if the file system refuses SQLite's kind of lock.

    SQLite would take such a file system for a busy one, and wait.
    """
    with suppress(OSError), tempfile.TemporaryFile(dir=root) as file, _explain_missing_locks(root):
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _release_lock(lock: int) -> None:
    # A forked child may share the descriptor, so closing it would not be enough.
    fcntl.flock(lock, fcntl.LOCK_UN)
    os.close(lock)


@contextmanager
def _explain_missing_locks(root: Path) -> Iterator[None]:
    """Turn the error of a file system without locks into a StoreError that says what to do."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        raise StoreError(
            f"The file system of {root} gives no file locks ({error.strerror}), and a store needs "
            "them. Import it into a store on another disk, or have this one mounted with locks: "
            "flock or localflock on Lustre, local_lock=all on NFS"
        ) from None
