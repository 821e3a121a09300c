"""Which process may change a store. Its lock is released only after its last write."""

import errno
import fcntl
import json
import os
import socket
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from somsweep_storage.errors import StoreBusy, StoreClosed, StoreReadOnly

LOCK = "writer.lock"


class Owner(NamedTuple):
    host: str
    pid: int


def owner_of(root: Path) -> Owner | None:
    """The process that last took the lock, if it could say so."""
    try:
        return Owner(**json.loads((root / LOCK).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


class Ownership:
    """Takes the store's lock, unless the store is only to be read or cannot be written."""

    def __init__(self, root: Path, read_only: bool) -> None:
        self._root = root
        self._lock = None if read_only or not os.access(root, os.W_OK) else _take_lock(root)
        self.read_only = self._lock is None
        self._writer = threading.RLock()
        self._users: Counter[int] = Counter()
        self._changed = threading.Condition()
        self._closing = False

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep the lock for the block. Once closing has begun, only work under way may go on."""
        thread = threading.get_ident()
        with self._changed:
            if self._closing and not self._users[thread]:
                raise StoreClosed
            self._users[thread] += 1
        try:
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
        if self.read_only:
            raise StoreReadOnly(f"The store {self._root} is read-only")

    @contextmanager
    def closing(self) -> Iterator[None]:
        """Wait for all work, let the block tidy up, and release the lock.

        If the wait is interrupted, the lock stays taken for as long as the process lives.
        """
        with self._changed:
            self._closing = True
            self._changed.wait_for(lambda: not self._users)
        try:
            yield
        finally:
            if self._lock is not None:
                # A forked child may share the descriptor, so closing it would not be enough.
                fcntl.flock(self._lock, fcntl.LOCK_UN)
                os.close(self._lock)
                self._lock = None


def _take_lock(root: Path) -> int | None:
    """Unlike SQLite's locks, this kind survives when the process copies the file."""
    try:
        lock = os.open(root / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        if error.errno in (errno.EROFS, errno.EACCES, errno.EPERM):
            return None
        raise
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(lock)
        if isinstance(error, BlockingIOError):
            raise StoreBusy(f"Another process is using the store {root}") from None
        raise
    with suppress(OSError):  # A store on a full disk must still open.
        os.ftruncate(lock, 0)
        os.write(lock, json.dumps(Owner(socket.gethostname(), os.getpid())._asdict()).encode())
    return lock
