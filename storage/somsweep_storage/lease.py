"""The lease by which a store's owner shows other hosts that it is alive.

On many network file systems a lock is seen only on the host that took it. So the owner also
creates a file, and touches it every few seconds. Clocks differ between hosts, so nobody compares
that file's time with their own: a lease has expired once it has been watched not to change.
"""

import json
import logging
import os
import re
import secrets
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from somsweep_storage.errors import StoreBusy, StoreLost

LOCK = "writer.lock"
LEASE_SECONDS = 30.0
RENEWAL_SECONDS = 2.0

_NAME = re.compile(r"writer\.(\d+)\.lease")
_LOG = "catalog.sqlite-wal"
_POLL_SECONDS = 0.1

_log = logging.getLogger(__name__)


class Owner(NamedTuple):
    """The process that holds a store's lock or lease."""

    host: str
    pid: int
    boot_id: str = ""
    """Tells apart two machines of one name. Containers share that of their machine."""

    def __str__(self) -> str:
        return f"process {self.pid} on another host, {self.host}"


class Renewal(NamedTuple):
    """A lease as it was last seen."""

    owner: Owner | None
    """None if it cannot be read, as when a full disk left no room for it."""
    modified: int
    """The time of the lease's file, in nanoseconds."""


def boot_id() -> str:
    """Return the id of the running kernel, or nothing on a system that gives none."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""


def this_process() -> Owner:
    return Owner(socket.gethostname(), os.getpid(), boot_id())


def parse_owner(content: bytes) -> Owner | None:
    """Return the process that a lock or a lease names, if it is legible."""
    try:
        fields = json.loads(content)
        return Owner(fields["host"], int(fields["pid"]), fields.get("boot_id", ""))
    except (ValueError, LookupError, TypeError):
        return None


def foreign_leases(root: Path) -> dict[str, Renewal]:
    """Return, by file name, the leases whose owners this host's locks may know nothing of."""
    here = this_process()
    leases = _leases(root)
    if not leases:
        return _lease_of_older_release(root, here)
    return {
        name: lease
        for name, lease in leases.items()
        if not lease.owner or lease.owner._replace(pid=here.pid) != here
    }


class LeaseWatch:
    """Tells over time whether a process on another host is alive, without ever waiting."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._seen: dict[str, Renewal] = {}
        self._seen_at = 0.0

    def may_be_alive(self) -> bool:
        """Tell whether another host has a lease that has not yet been seen to expire."""
        leases = foreign_leases(self._root)
        if leases != self._seen:
            self._seen = leases
            self._seen_at = time.monotonic()
        return bool(leases) and time.monotonic() < self._seen_at + LEASE_SECONDS


def wait_for_expiry(root: Path) -> dict[str, Renewal]:
    """Wait until other hosts' leases expire or are released, and return the expired ones.

    Raises StoreBusy as soon as one is renewed.
    """
    first = foreign_leases(root)
    started = time.monotonic()
    has_warned = False
    while True:
        waited = time.monotonic() - started
        leases = foreign_leases(root)
        if leases and leases != first:
            raise StoreBusy(f"A process on another host is using the store {root}")
        if not leases or waited > LEASE_SECONDS:
            return leases
        if waited > 2 * RENEWAL_SECONDS and not has_warned:
            message = "The owner of %s is silent. Taking over in %.0f seconds, unless it is alive"
            _log.warning(message, root, LEASE_SECONDS - waited)
            has_warned = True
        time.sleep(_POLL_SECONDS)


class Lease:
    """This process's lease, which a thread renews until it is released.

    `expired` holds the foreign leases that it replaces. Raises FileExistsError if another process
    is first, or if one of those is renewed after all.
    """

    def __init__(self, root: Path, expired: dict[str, Renewal]) -> None:
        self._root = root
        earlier = _leases(root)
        # Rivals choose the same name, and without any lock only one of them can create it.
        self._path = root / f"writer.{max(map(_number, earlier), default=0) + 1}.lease"
        self._path.touch(exist_ok=False)
        with suppress(OSError):  # A store on a full disk must still open.
            fields = this_process()._asdict() | {"id": secrets.token_hex(8)}
            self._path.write_text(json.dumps(fields))
        self._content = self._path.read_bytes()
        rivals = foreign_leases(root)
        rivals.pop(self._path.name, None)
        if not rivals.items() <= expired.items():
            self._path.unlink(missing_ok=True)
            raise FileExistsError(self._path)
        for name in earlier:
            (root / name).unlink(missing_ok=True)

        self._is_lost = False
        self._renewed_at = time.time()
        self._released = threading.Event()
        self._thread = threading.Thread(target=self._run, name="somsweep-lease", daemon=True)
        self._thread.start()

    def require(self) -> None:
        """Raise StoreLost if another process has taken the store while this one was suspended."""
        # Unlike the monotonic clock, this one runs on while the machine sleeps.
        if abs(time.time() - self._renewed_at) > LEASE_SECONDS / 2:
            self._renew()
        if self._is_lost:
            raise StoreLost(self._root)

    def release(self) -> None:
        self._released.set()
        self._thread.join()
        with suppress(OSError):  # It then expires.
            if self._is_ours():
                self._path.unlink()

    def _run(self) -> None:
        while not self._is_lost and not self._released.wait(RENEWAL_SECONDS):
            with suppress(OSError):  # If that lasts, `require` raises it.
                self._renew()

    def _renew(self) -> None:
        """Touch the lease's file, or note that the lease is lost."""
        started = time.time()
        with suppress(FileNotFoundError):
            if self._is_ours():
                os.utime(self._path)
        # A rival creates its file and then looks at ours, so one of us sees the other.
        latest = max(_leases(self._root), key=_number, default=None)
        if latest == self._path.name and self._is_ours():
            self._renewed_at = started
        else:
            self._is_lost = True

    def _is_ours(self) -> bool:
        try:
            return self._path.read_bytes() == self._content
        except FileNotFoundError:
            return False


def _number(name: str) -> int:
    """Return the N of "writer.N.lease"."""
    return int(name.split(".")[1])


def _leases(root: Path) -> dict[str, Renewal]:
    """Return all leases of the store, by file name."""
    leases = {}
    for path in root.glob("writer.*.lease"):
        if _NAME.fullmatch(path.name):
            with suppress(FileNotFoundError):
                leases[path.name] = _read(path)
    return leases


def _read(path: Path) -> Renewal:
    try:
        # NFS asks its server for a file's time when the file is opened, but not for stat().
        with path.open("rb") as file:
            return Renewal(parse_owner(file.read()), os.fstat(file.fileno()).st_mtime_ns)
    except PermissionError:
        return Renewal(None, path.stat().st_mtime_ns)


def _lease_of_older_release(root: Path, here: Owner) -> dict[str, Renewal]:
    """Let the catalog's log stand in for the lease of a release that takes none."""
    with suppress(OSError):
        owner = parse_owner((root / LOCK).read_bytes())
        if owner and owner.host != here.host:
            return {_LOG: Renewal(owner, (root / _LOG).stat().st_mtime_ns)}
    return {}
