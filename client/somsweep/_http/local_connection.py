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

_PROBE_SECONDS = _QUIET_SECONDS = 3
# A live process without a service is migrating the store, or finishing its last writes.
_HANDOVER_SECONDS = 600
_REPEATS = 10


class LocalConnection(Connection):
    # The store's other user may need this long to write its last runs and let go.
    patience = 30.0

    def __init__(self, store: Path, workers: int | None) -> None:
        self._store, self._workers = store.expanduser().absolute(), workers
        self._server: Server | None = None
        self._attaching = threading.Lock()
        self._has_told_why = False
        super().__init__(*self._attach())
        atexit.register(self.close)

    def close(self) -> None:
        atexit.unregister(self.close)
        super().close()
        if self._server:
            self._server.close()

    @contextmanager
    def stream(self, method: str, path: str, **options: Any) -> Iterator[httpx.Response]:
        if not self._server and (occupant := StoreOwner(self._store)).is_suspended:
            raise SomsweepError(str(occupant))
        self._refresh()
        with super().stream(method, path, **options) as response:
            yield response

    def retrying(self, attempt: Callable[[], T], patience: float = 0) -> T:
        """Also take the store over for a change, and read again if its owner has merged files."""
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

    def _silence(self) -> str:
        return super()._silence() if self._server else str(StoreOwner(self._store))

    def _reconnect(self) -> None:
        """Take the store over if the process that served it has gone."""
        with self._attaching:
            if not self._server:
                self._use(self._attach())

    def _use(self, address: Address) -> None:
        old = self._http
        self.url = address.url
        self._http = http_client(*address)
        old.close()

    def _serve(self, read_only: bool) -> Address:
        # Other users of this machine can reach loopback too, hence the token.
        token = secrets.token_hex()
        settings = Settings.load(store=self._store, workers=self._workers, token=token)
        self._server = Server(settings, EXAMPLES, read_only=read_only)
        return self._server.address

    def _attach(self, must_own: bool = False) -> Address:
        """Find or start a service. Unless it must own the store, it leaves it to another host."""
        started = time.monotonic()
        told = False
        while True:
            occupant = StoreOwner(self._store)
            only_reads = occupant.has_foreign_lease and not must_own
            if only_reads and occupant.address and _answers(occupant.address):
                return occupant.address
            if only_reads and not self._has_told_why:
                print(occupant.why_only_read(), file=sys.stderr)
                self._has_told_why = True
            try:
                return self._serve(only_reads)
            except AlreadyServed as served:
                occupant = served.occupant
            except Problem as problem:
                raise SomsweepError(str(problem)) from None
            if occupant.address and not occupant.is_suspended and _answers(occupant.address):
                return occupant.address
            if occupant.has_foreign_lease and not must_own:
                continue
            waited = time.monotonic() - started
            is_handing_over = occupant.is_here and not occupant.address
            patience = _HANDOVER_SECONDS if is_handing_over else self.patience
            if occupant.is_suspended or occupant.is_elsewhere or waited > patience:
                raise SomsweepError(str(occupant))
            if waited > _QUIET_SECONDS and not told:
                print(f"Waiting for the process that holds {self._store}", file=sys.stderr)
                told = True
            time.sleep(0.1)


def _answers(address: Address) -> bool:
    """The token tells that it is the store's own service, and not another on the same port."""
    with suppress(httpx.TransportError), http_client(*address) as http:
        return http.get("/v1/sweeps", params={"limit": 1}, timeout=_PROBE_SECONDS).is_success
    return False
