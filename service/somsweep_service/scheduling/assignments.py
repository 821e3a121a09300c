"""Which workers the pool has, what each of them holds, and why there may be none."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from somsweep_workers.cluster import Cluster
from somsweep_workers.messages import (
    Batch,
    Event,
    Idle,
    NodeUnusable,
    PoolLost,
    PoolUp,
    Task,
    WorkerLost,
)
from somsweep_workers.pool import Pool

_RESTART_SECONDS = 1
_FAILED_STARTS = 6

_log = logging.getLogger(__name__)


@dataclass
class Assignment:
    batch: Batch | None = None
    paused: dict[int, Task] = field(default_factory=dict)
    last_turns: dict[int, float] = field(default_factory=dict)


class Assignments:
    def __init__(self, cluster: Cluster, notify: Callable[[Event], None]) -> None:
        self.workers: dict[int, Assignment] = {}
        self.workers_lost = 0
        self._cluster, self._notify = cluster, notify
        self._pool: Pool | None = None
        self._up = False
        self._trouble: str | None = None
        self._failed_starts = 0
        self._restart_at = 0.0

    @property
    def is_ready(self) -> bool:
        """Whether workers can join. A private Ray starts only when there is work for it."""
        return self._up or self._cluster.is_private

    def start_if_needed(self, has_work: bool) -> None:
        wanted = has_work or not self._cluster.is_private
        if wanted and not self._pool and time.monotonic() >= self._restart_at:
            self._restart_at = time.monotonic() + _RESTART_SECONDS
            self._pool = Pool(self._cluster, self._notify)

    def send(self, number: int, batch: Batch) -> None:
        worker = self.workers[number]
        worker.batch, worker.last_turns[batch.job] = batch, time.monotonic()
        if self._pool:
            self._pool.send(number, batch)

    def is_computing(self, job: int) -> bool:
        return any(worker.batch and worker.batch.job == job for worker in self.workers.values())

    def why_empty(self) -> str:
        if self._trouble:
            return f"Waiting for a worker. {self._trouble}"
        if self._up and (head := self._cluster.listen or self._cluster.join):
            return "Waiting for a worker. Start one: somsweep worker --address {}:{}".format(*head)
        return "Starting Ray"

    def hopeless(self) -> str | None:
        """Why a private Ray keeps failing to start, said once. A cluster is waited for."""
        if self.workers or not self._cluster.is_private or self._failed_starts < _FAILED_STARTS:
            return None
        self._failed_starts = 0
        return self._trouble

    def update(self, event: Event) -> list[Assignment]:
        """Note who has come or gone, and give those who have gone."""
        lost = []
        match event:
            case PoolUp():
                self._up, self._trouble = True, None
                _log.info("Ray is up")
            case Idle(number):
                self.workers[number], self._trouble, self._failed_starts = Assignment(), None, 0
                _log.info("Worker %d has joined; there are %d", number, len(self.workers))
            case WorkerLost(number, reason):
                lost = [self.workers.pop(number)]
                _log.warning("Worker %d is lost, and its runs will be redone. %s", number, reason)
            case NodeUnusable(reason):
                self._note_trouble(reason)
            case PoolLost(reason):
                self._note_trouble(reason)
                lost = list(self.workers.values())
                self.close()
        self.workers_lost += len(lost)
        return lost

    def close(self) -> None:
        if self._pool:
            self._pool.close()
        self._pool, self._up, self.workers = None, False, {}

    def _note_trouble(self, reason: str) -> None:
        if reason != self._trouble:
            _log.warning("%s", reason)
        self._trouble, self._failed_starts = reason, self._failed_starts + 1
