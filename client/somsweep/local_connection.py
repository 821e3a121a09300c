"""A service inside this process, unless another process already serves the store."""

import atexit
import secrets
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx

from somsweep.connection import Connection, http_client
from somsweep.errors import SomsweepError
from somsweep.specs import EXAMPLES
from somsweep_service.occupant import Address, Occupant
from somsweep_service.problems import Problem
from somsweep_service.server import AlreadyServed, Server
from somsweep_service.settings import Settings

_PROBE_SECONDS = _QUIET_SECONDS = 3
# A live process without a service is migrating the store, or finishing its last writes.
_HANDOVER_SECONDS = 600


class LocalConnection(Connection):
    # The store's other user may need this long to write its last runs and let go.
    patience = 30.0

    def __init__(self, store: Path, workers: int | None) -> None:
        self._store, self._workers = store.expanduser().absolute(), workers
        self._server: Server | None = None
        self._attaching = threading.Lock()
        super().__init__(*self._attach())
        atexit.register(self.close)

    def close(self) -> None:
        atexit.unregister(self.close)
        super().close()
        if self._server:
            self._server.close()

    @contextmanager
    def stream(self, method: str, path: str, **options: Any) -> Iterator[httpx.Response]:
        if not self._server and (occupant := Occupant(self._store)).is_suspended:
            raise SomsweepError(str(occupant))
        with super().stream(method, path, **options) as response:
            yield response

    def _silence(self) -> str:
        return super()._silence() if self._server else str(Occupant(self._store))

    def _reconnect(self) -> None:
        """Take the store over if the process that served it has gone."""
        with self._attaching:
            if not self._server:
                self.url, token = self._attach()
                old, self._http = self._http, http_client(self.url, token)
                old.close()

    def _attach(self) -> Address:
        started, told = time.monotonic(), False
        while True:
            try:
                # Other users of this machine can reach loopback too, hence the token.
                options = {
                    "store": self._store,
                    "workers": self._workers,
                    "token": secrets.token_hex(),
                }
                self._server = Server(Settings.load(**options), EXAMPLES)
                return self._server.address
            except AlreadyServed as served:
                occupant = served.occupant
            except Problem as problem:
                raise SomsweepError(str(problem)) from None
            if occupant.address and not occupant.is_suspended and _answers(occupant.address):
                return occupant.address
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
