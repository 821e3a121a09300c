"""Find the process that already holds a store, and say why it cannot be reached."""

import json
import socket
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import psutil

from somsweep_storage.lease import boot_id, foreign_leases
from somsweep_storage.ownership import owner_of

ADDRESS_FILE = "service.json"


class Address(NamedTuple):
    """Where a running service listens, and the token that it requires."""

    url: str
    token: str | None


class StoreOwner:
    """What can be learnt of the process that holds a store."""

    def __init__(self, store: Path) -> None:
        self._store = store
        leases = foreign_leases(store)
        self.has_foreign_lease = bool(leases)
        """Whether a process on another host holds the store, or was killed while it did."""
        owners = [lease.owner for lease in leases.values() if lease.owner]
        self._owner = owners[0] if owners else owner_of(store)
        self.address: Address | None = None
        """None while its service starts or stops."""
        with suppress(OSError, ValueError, TypeError):
            self.address = Address(**json.loads((store / ADDRESS_FILE).read_bytes()))
        is_other_machine = any(owner.boot_id not in ("", boot_id()) for owner in owners)
        if is_other_machine and self.address and _is_local(self.address):
            self.address = None  # Here that port would be another program's.
        has_other_name = self._owner is not None and self._owner.host != socket.gethostname()
        self.is_elsewhere = is_other_machine or has_other_name
        status = None
        with suppress(psutil.Error):
            if self._owner and not self.is_elsewhere:
                status = psutil.Process(self._owner.pid).status()
        self.is_here = status is not None
        self.is_suspended = status in (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)

    def why_only_read(self) -> str:
        """Return the notice that a command reads the store without owning it."""
        return (
            f"The store {self._store} is held by {self._owner or 'a process on another host'}, "
            "unless that was killed. This command will only read the store"
        )

    def __str__(self) -> str:
        """Say why the owner's service cannot be used, and what to do."""
        pid = self._owner.pid if self._owner else None
        held = f"The store {self._store} is held by"
        if self.is_suspended:
            return (
                f"{held} process {pid}, which is suspended, as by Ctrl-Z. "
                f"Let it go on, with `fg` in its terminal or with `kill -CONT {pid}`"
            )
        remedy = "Work there, or run `somsweep serve` there and connect to it by its URL"
        if self.is_elsewhere:
            return f"{held} {self._owner}. {remedy}"
        if not self.address:
            process = f"process {pid}" if pid else "a process"
            return f"{held} {process}, which is starting or stopping"
        return (
            f"{held} a process whose service at {self.address.url} does not answer here. "
            f"It may be on another host or in a container. {remedy}"
        )


def _is_local(address: Address) -> bool:
    host = urlsplit(address.url).hostname or ""
    return host == "::1" or host.startswith("127.")
