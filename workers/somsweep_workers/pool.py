"""The service's handle on the workers. Importing it loads no Ray."""

import threading
from collections.abc import Callable
from contextlib import suppress

from somsweep_workers.cluster import Cluster
from somsweep_workers.messages import Batch, Event, PoolLost
from somsweep_workers.session import Session


class Pool:
    """Starts Ray in the background, and tells `notify` of every event from a thread of its own."""

    def __init__(self, cluster: Cluster, notify: Callable[[Event], None]) -> None:
        self._session = Session(f"{__package__}.driver", cluster)
        self._listener = threading.Thread(target=self._listen, args=[notify], daemon=True)
        self._listener.start()

    def send(self, worker: int, batch: Batch) -> None:
        """Give an idle worker a batch. If the driver has died, `PoolLost` is on its way."""
        with suppress(ConnectionError):
            self._session.pipe.send((worker, batch))

    def close(self) -> None:
        self._session.end()
        self._listener.join()
        self._session.close()

    def _listen(self, notify: Callable[[Event], None]) -> None:
        with suppress(EOFError, OSError):
            while True:
                notify(self._session.pipe.recv())
        notify(PoolLost(f"Ray is down: {self._session.last_words()}"))
