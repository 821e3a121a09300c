"""Which workers the pool has, what each of them holds, and why there may be none."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from somsweep_kernels.threads import usable_cores
from somsweep_workers.cluster import Cluster
from somsweep_workers.messages import (
    Batch,
    Compiling,
    Dismiss,
    Event,
    Idle,
    Leaving,
    NodeUnusable,
    PoolLost,
    PoolUp,
    Recall,
    RecallKind,
    Task,
    Want,
    WorkerLost,
)
from somsweep_workers.pool import Pool
from somsweep_workers.warm_up import Rehearsal, is_worth_rehearsing

_RESTART_SECONDS = 1
_FAILED_STARTS = 6
# Workers of a shared cluster are kept this long, for the next round or the next sweep.
_LINGER_SECONDS = 5

_log = logging.getLogger(__name__)


@dataclass
class Assignment:
    """What one worker holds. Jobs are known by their numbers."""

    node: str | None = None
    batch: Batch | None = None
    since: float = 0.0
    """When it got that batch."""
    compiling: bool = False
    recalled: RecallKind | None = None
    leaving: bool = False
    holds_leftovers: bool = False
    """Of a loan that was given up."""
    paused: dict[int, list[Task]] = field(default_factory=dict)
    served: dict[int, float] = field(default_factory=dict)
    """The seconds that it has spent on each job."""

    def least_served(self, jobs: set[int], credit: float) -> list[int]:
        """A job that is new, or has had nothing to do, is never further behind than the credit."""
        floor = max(self.served.values(), default=0) - credit
        for job in jobs:
            self.served[job] = max(self.served.get(job, floor), floor)
        return sorted(jobs, key=lambda job: (self.served[job], job))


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
        self._wanted, self._wanted_until = 0, 0.0

    @property
    def can_ask_for_workers(self) -> bool:
        return self._up and self._cluster.is_shared

    @property
    def local_cores(self) -> int:
        """How many this process may use itself, while it has no workers."""
        cores = usable_cores()
        return min(self._cluster.cpus or cores, cores) if self._cluster.is_private else 1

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
        held.batch, held.since, held.compiling, held.recalled = batch, time.monotonic(), False, None
        if self._pool:
            self._pool.send(worker, batch)

    def recall(self, workers: list[int], kind: RecallKind) -> None:
        """Have these workers end their turns now."""
        workers = [each for each in workers if self.workers[each].recalled not in (kind, "part")]
        for worker in workers:
            self.workers[worker].recalled = kind
        if workers and self._pool:
            self._pool.tell(Recall(workers, kind))

    def want(self, workers: int) -> None:
        """A shared cluster is asked for the most that have been wanted lately."""
        now, is_more = time.monotonic(), workers >= self._wanted
        if self._pool and self._cluster.is_shared and (is_more or now > self._wanted_until):
            if workers != self._wanted:
                self._pool.tell(Want(workers))
            self._wanted = workers
            self._wanted_until = now + _LINGER_SECONDS * is_more

    def surplus(self) -> list[int]:
        """The idle workers that a shared cluster should get back."""
        if not self._cluster.is_shared:
            return []
        idle = [worker for worker, held in self.workers.items() if not (held.batch or held.paused)]
        return idle[: max(len(self.workers) - self._wanted, 0)]

    def dismiss(self, worker: int) -> None:
        del self.workers[worker]
        _log.info("Worker %d is released; there are %d", worker, len(self.workers))
        if self._pool:
            self._pool.tell(Dismiss(worker))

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
        if self._up and (head := self._cluster.join):
            return "Waiting for a free CPU in the Ray cluster at {}:{}".format(*head)
        if self._up and (head := self._cluster.listen):
            command = "somsweep worker --address {}:{} --cluster-token-file FILE".format(*head)
            return f"Waiting for a worker. Start one, with this cluster's token in FILE: {command}"
        return "Starting Ray"

    def hopeless(self) -> str | None:
        """Why a private Ray keeps failing to start, said once. A cluster is waited for."""
        if self.workers or not self._cluster.is_private or self._failed_starts < _FAILED_STARTS:
            return None
        self._failed_starts = 0
        return self._trouble

    def update(self, event: Event) -> dict[int, Assignment]:
        """Note what has happened to the workers, and give what the lost ones held."""
        lost = {}
        match event:
            case PoolUp():
                self._up, self._trouble = True, None
                _log.info("Ray is up")
            case Idle(number, node=node):
                self.workers[number], self._trouble, self._failed_starts = Assignment(node), None, 0
                _log.info("Worker %d has joined; there are %d", number, len(self.workers))
            case Leaving(number) if number in self.workers:
                self.workers[number].leaving = True
                self.recall([number], "part")
            case Compiling(number):
                self.workers[number].compiling = True
            case WorkerLost(number, reason) if number in self.workers:
                lost = {number: self.workers.pop(number)}
                _log.warning("Worker %d is lost, and its runs go to another. %s", number, reason)
            case NodeUnusable(reason):
                self._note_trouble(reason)
            case PoolLost(reason):
                self._note_trouble(reason)
                lost = self.workers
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
        self._pool, self._up, self.workers, self._wanted = None, False, {}, 0

    def _note_trouble(self, reason: str) -> None:
        if reason != self._trouble:
            _log.warning("%s", reason)
        self._trouble, self._failed_starts = reason, self._failed_starts + 1
