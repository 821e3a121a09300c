"""The service's handle on the workers. Importing it loads no Ray."""

import pickle
import threading
from collections.abc import Callable
from contextlib import suppress

from somsweep_workers.cluster import Cluster
from somsweep_workers.messages import Batch, Event, Idle, Order, PoolLost, Reported, Turn
from somsweep_workers.ray.session import Session


class Pool:
    """The workers, as the scheduler sees them.

    It starts Ray in the background, and calls `notify` with every event from a thread of its own.
    """

    def __init__(self, cluster: Cluster, notify: Callable[[Event], None]) -> None:
        self._session = Session(f"{__package__}.ray.driver", cluster)
        self._listener = threading.Thread(target=self._listen, args=[notify], daemon=True)
        self._listener.start()

    def send(self, worker: int, batch: Batch) -> None:
        """Give an idle worker a batch."""
        self.tell(Turn(worker, pickle.dumps(batch), batch.seconds, list(batch.datasets.values())))

    def tell(self, order: Order) -> None:
        """Send the driver an order. If the driver has died, `PoolLost` is on its way."""
        with suppress(ConnectionError):
            self._session.pipe.send(order)

    def close(self) -> None:
        self._session.end()
        self._listener.join()
        self._session.close()

    def _listen(self, notify: Callable[[Event], None]) -> None:
        with suppress(EOFError, OSError):
            while True:
                event = self._session.pipe.recv()
                match event:
                    case Reported(worker, report):
                        notify(Idle(worker, pickle.loads(report)))
                    case _:
                        notify(event)
        notify(PoolLost(f"Ray is down: {self._session.exit_reason()}"))
