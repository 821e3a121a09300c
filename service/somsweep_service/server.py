"""Serve a store over HTTP from a background thread."""

import json
import os
import socket
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import uvicorn

from somsweep_service.api.access import is_loopback
from somsweep_service.api.app import create_app
from somsweep_service.api.stopping import ShutdownMiddleware
from somsweep_service.problems import Fault, Problem
from somsweep_service.service import Service
from somsweep_service.settings import Settings
from somsweep_service.store_owner import ADDRESS_FILE, Address, StoreOwner
from somsweep_storage.errors import StoreBusy, StoreError, StoreLost
from somsweep_workers.cluster import Cluster

_GRACE_SECONDS = 5


class AlreadyServed(Problem):
    """Another process holds the store."""

    def __init__(self, message: str, owner: StoreOwner) -> None:
        self.owner = owner
        if owner.is_elsewhere or owner.is_suspended:
            super().__init__(Fault(None, str(owner)))
        else:
            fix = owner.address and f"Use its service at {owner.address.url}, or stop it"
            super().__init__(Fault(None, message, fix=fix or None))


class Server:
    """A service and its HTTP server, which listens from construction until `close`.

    It writes its address into the store, where other processes can find it.
    """

    def __init__(
        self,
        settings: Settings,
        examples: Path,
        host: str = "127.0.0.1",
        port: int = 0,
        cluster: Cluster | None = None,
        read_only: bool = False,
    ) -> None:
        if not settings.token and not is_loopback(host):
            fix = "Set --token-file, --token or SOMSWEEP_TOKEN"
            raise Problem(Fault("host", "Serving other machines needs a token", host, fix))
        with ExitStack() as opened:
            # This unwinds last, since queries and reruns end only when the service closes.
            afterward = opened.enter_context(ExitStack())
            self.service = _open_service(settings, cluster, read_only)
            opened.callback(self.service.close)
            listener = opened.enter_context(_listen(host, port))
            self.address = Address(_url(listener), settings.token)

            self._app = ShutdownMiddleware(create_app(self.service, examples), self.service)
            afterward.callback(self._app.wait_for_threads)
            config = uvicorn.Config(
                self._app,
                log_config=None,
                access_log=False,
                lifespan="off",
                ws="none",
                timeout_graceful_shutdown=_GRACE_SECONDS,
            )
            self._uvicorn = uvicorn.Server(config)
            self._thread = threading.Thread(
                target=self._uvicorn.run, args=[[listener]], daemon=True
            )
            self._thread.start()
            opened.callback(self._stop_serving)

            if not self.service.store.read_only:
                address_file = self.service.store.root / ADDRESS_FILE
                opened.callback(self._remove_address_file, address_file)
                # On a full disk this service still works; only other processes cannot find it.
                with suppress(OSError), open(address_file, "w", opener=_open_private) as file:
                    json.dump(self.address._asdict(), file)
            self._opened = opened.pop_all()

    def close(self) -> None:
        self._opened.close()

    def require_store(self) -> None:
        """Raise a Problem if another host has taken the store over."""
        try:
            with suppress(OSError):  # A passing disk error does not mean that the store is lost.
                self.service.store.require_lease()
        except StoreLost as error:
            raise Problem(Fault(None, str(error))) from None

    def _remove_address_file(self, address_file: Path) -> None:
        with suppress(OSError, StoreLost):  # The file may be the next owner's.
            self.service.store.require_lease()
            address_file.unlink()

    def _stop_serving(self) -> None:
        self.service.stopping = True
        while self._app.deletions:
            time.sleep(0.01)
        self._uvicorn.should_exit = True
        self._thread.join()


def _open_service(settings: Settings, cluster: Cluster | None, read_only: bool) -> Service:
    try:
        return Service(settings, cluster, read_only)
    except StoreBusy as error:
        raise AlreadyServed(str(error), StoreOwner(settings.store.expanduser())) from None
    except StoreError as error:
        raise Problem(Fault(None, str(error))) from None


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        message = f"Cannot listen on {host}:{port}: {error.strerror}"
        raise Problem(Fault(None, message, fix="Choose another --host or --port")) from None
    # Without this, each small response waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(listener: socket.socket) -> str:
    """Return the URL at which this machine reaches a listening socket."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _open_private(path: str, flags: int) -> int:
    """Open a file that only this user can read, since the address file holds the token."""
    return os.open(path, flags, 0o600)
