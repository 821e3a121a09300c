"""A service inside this process, unless another process already serves the store."""

import atexit
import secrets
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any

import httpx

from somsweep._http.connection import Connection, T, http_client
from somsweep.errors import RequestRefused, SomsweepError
from somsweep.specs import EXAMPLES
from somsweep_service.problems import Problem
from somsweep_service.server import AlreadyServed, Server
from somsweep_service.settings import Settings
from somsweep_service.store_owner import Address, StoreOwner

_PROBE_SECONDS = 3
_QUIET_SECONDS = 3  # A longer wait for the store gets a message.
# A live process without a service is migrating the store, or finishing its last writes.
_BUSY_OWNER_SECONDS = 600
_REPEATS = 10


class LocalConnection(Connection):
    """A connection to whichever service has a store open, which it starts itself if none has.

    One process at a time owns a store. If that one leaves, this process takes over. If it is on
    another host and cannot be reached, this process serves the store read-only.
    """

    # The store's other user may need this long to write its last runs and let go.
    patience = 30.0

    def __init__(self, store: Path, workers: int | None) -> None:
        self._store = store.expanduser().absolute()
        self._workers = workers
        self._server: Server | None = None
        self._attaching = threading.Lock()
        self._has_explained_read_only = False
        super().__init__(*self._attach())
        atexit.register(self.close)

    def close(self) -> None:
        atexit.unregister(self.close)
        super().close()
        if self._server:
            self._server.close()

    @contextmanager
    def stream(self, method: str, path: str, **options: Any) -> Iterator[httpx.Response]:
        if not self._server:
            owner = StoreOwner(self._store)
            if owner.is_suspended:
                raise SomsweepError(str(owner))
        self._refresh()
        with super().stream(method, path, **options) as response:
            yield response

    def retrying(self, attempt: Callable[[], T], patience: float = 0) -> T:
        """Retry as `Connection` does, and in two more cases while the store is read-only.

        A refused change is tried again as the store's owner. A failed read is tried again if the
        owner has merged run files meanwhile.
        """
        for _ in range(_REPEATS):
            try:
                return super().retrying(attempt, patience)
            except RequestRefused as refusal:
                if refusal.status == HTTPStatus.LOCKED and self._server:
                    self._take_over()
                elif not self._refresh():
                    raise
        return super().retrying(attempt, patience)

    def _refresh(self) -> bool:
        """Catch up with another owner of the store, and tell whether it has removed run files."""
        server = self._server
        if self._http.is_closed or not (server and server.service.store.read_only):
            return False
        try:
            return server.service.refresh()
        except Problem as problem:
            raise SomsweepError(str(problem)) from None

    def _take_over(self) -> None:
        """Become the store's owner. If that is refused, go on reading."""
        with self._attaching:
            if self._server:
                self._server.close()
                self._server = None
            try:
                self._use(self._attach(must_own=True))
            except SomsweepError:
                self._use(self._attach())
                raise

    def _silence_message(self) -> str:
        return super()._silence_message() if self._server else str(StoreOwner(self._store))

    def _reconnect(self) -> None:
        """Take the store over if the process that served it has gone."""
        with self._attaching:
            if not self._server:
                self._use(self._attach())

    def _use(self, address: Address) -> None:
        """Send further requests to this address."""
        old = self._http
        self.url = address.url
        self._http = http_client(*address)
        old.close()

    def _serve(self, read_only: bool) -> Address:
        """Start a service in this process, and return its address."""
        # Other users of this machine can reach loopback too, hence the token.
        token = secrets.token_hex()
        settings = Settings.load(store=self._store, workers=self._workers, token=token)
        self._server = Server(settings, EXAMPLES, read_only=read_only)
        return self._server.address

    def _attach(self, must_own: bool = False) -> Address:
        """Return the address of the store's service, after starting one if there is none.

        If another host holds the store, the new service only reads it, unless `must_own` is set.
        """
        started = time.monotonic()
        has_announced_wait = False
        while True:
            owner = StoreOwner(self._store)
            read_only = owner.has_foreign_lease and not must_own
            if read_only and owner.address and _answers(owner.address):
                return owner.address
            if read_only and not self._has_explained_read_only:
                print(owner.why_only_read(), file=sys.stderr)
                self._has_explained_read_only = True
            try:
                return self._serve(read_only)
            except AlreadyServed as served:
                owner = served.owner
            except Problem as problem:
                raise SomsweepError(str(problem)) from None
            if owner.address and not owner.is_suspended and _answers(owner.address):
                return owner.address
            if owner.has_foreign_lease and not must_own:
                continue
            waited = time.monotonic() - started
            is_busy = owner.is_here and not owner.address
            patience = _BUSY_OWNER_SECONDS if is_busy else self.patience
            if owner.is_suspended or owner.is_elsewhere or waited > patience:
                raise SomsweepError(str(owner))
            if waited > _QUIET_SECONDS and not has_announced_wait:
                print(f"Waiting for the process that holds {self._store}", file=sys.stderr)
                has_announced_wait = True
            time.sleep(0.1)


def _answers(address: Address) -> bool:
    """Tell whether the store's service answers. Another on its port would reject the token."""
    with suppress(httpx.TransportError), http_client(*address) as http:
        return http.get("/v1/sweeps", params={"limit": 1}, timeout=_PROBE_SECONDS).is_success
    return False
