"""The one thread that writes runs. It gathers results for a moment, so that files are not tiny."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from somsweep_service.scheduling.checkpoints import Checkpoints
from somsweep_storage.records import Results
from somsweep_storage.store import Store
from somsweep_storage.upkeep.merging import merge_small_files

_GATHER_SECONDS = 0.5
_GATHER_BYTES = 2**23
_GATHER_SPANS = 5000
# When the disk falls this far behind, the scheduler waits for it.
_BACKLOG_BYTES = 2**25
_BACKLOG_SPANS = 10_000

_log = logging.getLogger(__name__)


class Delivery(NamedTuple):
    """The finished runs of one report, with the number of their job."""

    job: int
    results: Results


class Written(NamedTuple):
    """The outcome of one write. With an error, its runs may not have been stored."""

    deliveries: list[Delivery]
    error: str | None


class _Load(NamedTuple):
    """The size of some deliveries."""

    bytes: int
    spans: int

    def plus(self, delivery: Delivery, sign: int = 1) -> "_Load":
        _, _, spans, outputs = delivery.results
        return _Load(self.bytes + sign * outputs.nbytes, self.spans + sign * len(spans))

    def reaches(self, bytes: int, spans: int) -> bool:
        return self.bytes >= bytes or self.spans >= spans


class Writer:
    """Stores deliveries from a thread of its own, and calls `notify` after each write."""

    def __init__(
        self, store: Store, checkpoints: Checkpoints, notify: Callable[[Written], None]
    ) -> None:
        self._store = store
        self._checkpoints = checkpoints
        self._notify = notify
        self._queue: queue.SimpleQueue[Delivery | None] = queue.SimpleQueue()
        self._backlog = _Load(0, 0)
        self._room = threading.Condition()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="somsweep-writer", daemon=True)
        self._thread.start()

    def put(self, delivery: Delivery) -> None:
        """Queue a delivery, first waiting if the disk has fallen too far behind."""
        with self._room:
            self._room.wait_for(lambda: not self._backlog.reaches(_BACKLOG_BYTES, _BACKLOG_SPANS))
            self._backlog = self._backlog.plus(delivery)
        self._queue.put(delivery)

    def hurry(self) -> None:
        """Write what has been gathered without waiting for more."""
        self._queue.put(None)

    def close(self) -> None:
        """Write all that is queued, and end the thread."""
        self._closing = True
        self.hurry()
        self._thread.join()

    def _run(self) -> None:
        while not (self._closing and self._queue.empty()):
            deliveries = self._gather()
            if deliveries:
                self._write(deliveries)
                with self._room:
                    for delivery in deliveries:
                        self._backlog = self._backlog.plus(delivery, -1)
                    self._room.notify()

    def _gather(self) -> list[Delivery]:
        """Wait for a delivery, and return it with those that follow within a moment."""
        deliveries = []
        load = _Load(0, 0)
        delivery = self._queue.get()
        deadline = time.monotonic() + _GATHER_SECONDS
        with suppress(queue.Empty):
            while delivery:
                deliveries.append(delivery)
                load = load.plus(delivery)
                if load.reaches(_GATHER_BYTES, _GATHER_SPANS):
                    break
                delivery = self._queue.get(timeout=max(0, deadline - time.monotonic()))
        return deliveries

    def _write(self, deliveries: list[Delivery]) -> None:
        try:
            self._store.runs.commit([delivery.results for delivery in deliveries])
        except Exception as error:
            _log.error("Could not store runs: %s", error)
            self._notify(Written(deliveries, f"Could not store runs: {error}"))
            return
        spans = chain.from_iterable(delivery.results.spans for delivery in deliveries)
        self._checkpoints.drop_stored(spans)
        self._notify(Written(deliveries, None))
        try:
            merge_small_files(self._store)
        except Exception as error:
            _log.warning("Could not merge small files, which stay as they are: %s", error)
