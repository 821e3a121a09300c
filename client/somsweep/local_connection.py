"""A service inside this process, unless another process already serves the store."""

import atexit
import secrets
import threading
import time
from pathlib import Path

from somsweep.connection import Connection, http_client
from somsweep.errors import SomsweepError
from somsweep.specs import EXAMPLES
from somsweep_service.problems import Problem
from somsweep_service.server import Address, AlreadyServed, Server
from somsweep_service.settings import Settings


class LocalConnection(Connection):
    # The store's other user may need this long to write its last runs and let go.
    patience = 30.0

    def __init__(self, store: Path, workers: int | None) -> None:
        self._options = {"store": store.expanduser().absolute(), "workers": workers}
        self._server: Server | None = None
        self._attaching = threading.Lock()
        super().__init__(*self._attach())
        atexit.register(self.close)

    def close(self) -> None:
        atexit.unregister(self.close)
        super().close()
        if self._server:
            self._server.close()

    def _reconnect(self) -> None:
        """Take the store over if the process that served it has gone."""
        with self._attaching:
            if not self._server:
                self.url, token = self._attach()
                self._http.close()
                self._http = http_client(self.url, token)

    def _attach(self) -> Address:
        deadline = time.monotonic() + self.patience
        while True:
            try:
                # Other users of this machine can reach loopback too, hence the token.
                settings = Settings.load(**self._options, token=secrets.token_hex())
                self._server = Server(settings, EXAMPLES)
                return self._server.address
            except AlreadyServed as served:
                if served.address:
                    return served.address
                if time.monotonic() > deadline:
                    raise SomsweepError(str(served)) from None
            except Problem as problem:
                raise SomsweepError(str(problem)) from None
            time.sleep(0.1)
