"""Which workers the pool has, what each of them holds, and why there may be none."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from somsweep_workers.cluster import Cluster
from somsweep_workers.messages import (
    Batch,
    Compiling,
    Event,
    Idle,
    NodeUnusable,
    PoolLost,
    PoolUp,
    Task,
    WorkerLost,
)
from somsweep_workers.pool import Pool
from somsweep_workers.rehearsal import Rehearsal, is_worth_rehearsing

_RESTART_SECONDS = 1
_FAILED_STARTS = 6

_log = logging.getLogger(__name__)


@dataclass
class Assignment:
    """What one worker holds. Jobs are known by their numbers."""

    batch: Batch | None = None
    compiling: bool = False
    paused: dict[int, list[Task]] = field(default_factory=dict)
    last_turns: dict[int, float] = field(default_factory=dict)


class Assignments:
    def __init__(self, cluster: Cluster, notify: Callable[[Event], None]) -> None:
        self.workers: dict[int, Assignment] = {}
        self.workers_lost = 0
        self._cluster, self._notify = cluster, notify
        self._pool: Pool | None = None
        self._rehearsals: dict[str, Rehearsal] = {}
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

    def wants_rehearsal(self, model: str) -> bool:
        """Whether to compile a model now, for workers that are yet to start on this machine."""
        starting = self._cluster.is_private and not self.workers
        return starting and model not in self._rehearsals and is_worth_rehearsing(model)

    def rehearse(self, batch: Batch) -> None:
        self._rehearsals[batch.model] = Rehearsal(batch)

    def send(self, worker: int, batch: Batch) -> None:
        held = self.workers[worker]
        held.batch, held.compiling, held.last_turns[batch.job] = batch, False, time.monotonic()
        if self._pool:
            self._pool.send(worker, batch)

    def holds_runs_of(self, job: int) -> bool:
        return self.is_computing(job) or any(job in held.paused for held in self.workers.values())

    def is_computing(self, job: int) -> bool:
        return any(held.batch and held.batch.job == job for held in self.workers.values())

    def is_compiling(self, model: str) -> bool:
        if self.workers:
            batches = (held.batch for held in self.workers.values() if held.compiling)
            return any(batch and batch.model == model for batch in batches)
        rehearsal = self._rehearsals.get(model)
        return bool(rehearsal and rehearsal.is_compiling and not self._trouble)

    def why_empty(self) -> str:
        if self._trouble:
            return f"Waiting for a worker. {self._trouble}"
        if self._up and (head := self._cluster.listen or self._cluster.join):
            command = "somsweep worker --address {}:{} --cluster-token-file FILE".format(*head)
            return f"Waiting for a worker. Start one, with this cluster's token in FILE: {command}"
        return "Starting Ray"

    def hopeless(self) -> str | None:
        """Why a private Ray keeps failing to start, said once. A cluster is waited for."""
        if self.workers or not self._cluster.is_private or self._failed_starts < _FAILED_STARTS:
            return None
        self._failed_starts = 0
        return self._trouble

    def update(self, event: Event) -> list[Assignment]:
        """Note what has happened to the workers, and give what the lost ones held."""
        lost = []
        match event:
            case PoolUp():
                self._up, self._trouble = True, None
                _log.info("Ray is up")
            case Idle(number):
                self.workers[number], self._trouble, self._failed_starts = Assignment(), None, 0
                _log.info("Worker %d has joined; there are %d", number, len(self.workers))
            case Compiling(number):
                self.workers[number].compiling = True
            case WorkerLost(number, reason):
                lost = [self.workers.pop(number)]
                _log.warning("Worker %d is lost, and its runs go to another. %s", number, reason)
            case NodeUnusable(reason):
                self._note_trouble(reason)
            case PoolLost(reason):
                self._note_trouble(reason)
                lost = list(self.workers.values())
                self._close_pool()
        self.workers_lost += len(lost)
        return lost

    def close(self) -> None:
        self._close_pool()
        while self._rehearsals:
            self._rehearsals.popitem()[1].close()

    def _close_pool(self) -> None:
        if self._pool:
            self._pool.close()
        self._pool, self._up, self.workers = None, False, {}

    def _note_trouble(self, reason: str) -> None:
        if reason != self._trouble:
            _log.warning("%s", reason)
        self._trouble, self._failed_starts = reason, self._failed_starts + 1
