"""Finding the process that already holds a store, and saying why it cannot be reached."""

import json
import socket
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from somsweep_storage.ownership import owner_of

ADDRESS_FILE = "service.json"


class Address(NamedTuple):
    url: str
    token: str | None


class Occupant:
    """What can be learnt of the process that holds a store."""

    def __init__(self, store: Path) -> None:
        self._store, self._owner = store, owner_of(store)
        self.address: Address | None = None
        """Unknown while it starts or stops."""
        with suppress(OSError, ValueError, TypeError):
            self.address = Address(**json.loads((store / ADDRESS_FILE).read_bytes()))
        self.is_elsewhere = bool(self._owner and self._owner.host != socket.gethostname())
        status = None
        with suppress(psutil.Error):
            if self._owner and not self.is_elsewhere:
                status = psutil.Process(self._owner.pid).status()
        self.is_here = status is not None
        self.is_suspended = status in (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)

    def __str__(self) -> str:
        """Why its service cannot be used."""
        host, pid = self._owner or (None, None)
        held = f"The store {self._store} is held by"
        if self.is_suspended:
            return (
                f"{held} process {pid}, which is suspended, as by Ctrl-Z. "
                f"Let it go on, with `fg` in its terminal or with `kill -CONT {pid}`"
            )
        remedy = "Work there, or run `somsweep serve` there and connect to it by its URL"
        if self.is_elsewhere:
            return f"{held} process {pid} on another host, {host}. {remedy}"
        if not self.address:
            return (
                f"{held} {f'process {pid}' if pid else 'a process'}, which is starting or stopping"
            )
        return (
            f"{held} a process whose service at {self.address.url} does not answer here. "
            f"It may be on another host or in a container. {remedy}"
        )
