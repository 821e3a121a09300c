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
from somsweep_workers.warm_up import WarmUp, is_worth_warming_up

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
    """The batch that it is working on, or None while it is idle."""
    since: float = 0.0
    """When it got that batch."""
    compiling: bool = False
    recalled: RecallKind | None = None
    leaving: bool = False
    holds_leftovers: bool = False
    """Whether it still has in memory a rerun that was abandoned."""
    paused: dict[int, list[Task]] = field(default_factory=dict)
    """Its unfinished runs of each job."""
    served: dict[int, float] = field(default_factory=dict)
    """The seconds that it has spent on each job."""

    def least_served(self, jobs: set[int], credit: float) -> list[int]:
        """Return the jobs in order of the time that this worker has spent on them, least first.

        A job that is new, or has had nothing to do, is first moved up to at most `credit` seconds
        behind the most served one.
        """
        floor = max(self.served.values(), default=0) - credit
        for job in jobs:
            self.served[job] = max(self.served.get(job, floor), floor)
        return sorted(jobs, key=lambda job: (self.served[job], job))


class Assignments:
    """The pool and its workers. It starts Ray, and starts it again when it is lost."""

    def __init__(self, cluster: Cluster, notify: Callable[[Event], None]) -> None:
        self.workers: dict[int, Assignment] = {}
        self.workers_lost = 0
        self._cluster = cluster
        self._notify = notify
        self._pool: Pool | None = None
        self._warm_ups: dict[str, WarmUp] = {}
        self._up = False
        self._last_error: str | None = None
        self._failed_starts = 0
        self._restart_at = 0.0
        self._wanted = 0
        self._wanted_until = 0.0

    @property
    def can_ask_for_workers(self) -> bool:
        return self._up and self._cluster.is_shared

    @property
    def local_cores(self) -> int:
        """Return how many cores this process may use itself, while it has no workers."""
        cores = usable_cores()
        return min(self._cluster.cpus or cores, cores) if self._cluster.is_private else 1

    @property
    def is_ready(self) -> bool:
        """Tell whether workers can join. A private Ray starts only when there is work for it."""
        return self._up or self._cluster.is_private

    def start_if_needed(self, has_work: bool) -> None:
        """Start Ray unless it runs, was tried a moment ago, or is private and has no work."""
        wanted = has_work or not self._cluster.is_private
        if wanted and not self._pool and time.monotonic() >= self._restart_at:
            self._restart_at = time.monotonic() + _RESTART_SECONDS
            self._pool = Pool(self._cluster, self._notify)

    def wants_warm_up(self, model: str) -> bool:
        """Tell whether to compile a model now, for workers yet to start on this machine."""
        starting = self._cluster.is_private and not self.workers
        return starting and model not in self._warm_ups and is_worth_warming_up(model)

    def warm_up(self, batch: Batch) -> None:
        self._warm_ups[batch.model] = WarmUp(batch)

    def send(self, worker: int, batch: Batch) -> None:
        assignment = self.workers[worker]
        assignment.batch = batch
        assignment.since = time.monotonic()
        assignment.compiling = False
        assignment.recalled = None
        if self._pool:
            self._pool.send(worker, batch)

    def recall(self, workers: list[int], kind: RecallKind) -> None:
        """Have these workers end their turns now."""
        workers = [
            number for number in workers if self.workers[number].recalled not in (kind, "hand_back")
        ]
        for worker in workers:
            self.workers[worker].recalled = kind
        if workers and self._pool:
            self._pool.tell(Recall(workers, kind))

    def want(self, workers: int) -> None:
        """Ask a shared cluster for the largest number of workers that was wanted lately."""
        now = time.monotonic()
        is_more = workers >= self._wanted
        if self._pool and self._cluster.is_shared and (is_more or now > self._wanted_until):
            if workers != self._wanted:
                self._pool.tell(Want(workers))
            self._wanted = workers
            self._wanted_until = (now + _LINGER_SECONDS) if is_more else now

    def surplus(self) -> list[int]:
        """Return the idle workers that a shared cluster should get back."""
        if not self._cluster.is_shared:
            return []
        idle = [
            worker
            for worker, assignment in self.workers.items()
            if not (assignment.batch or assignment.paused)
        ]
        return idle[: max(len(self.workers) - self._wanted, 0)]

    def dismiss(self, worker: int) -> None:
        """End a worker and free its CPU."""
        del self.workers[worker]
        _log.info("Worker %d is released; there are %d", worker, len(self.workers))
        if self._pool:
            self._pool.tell(Dismiss(worker))

    def holds_runs_of(self, job: int) -> bool:
        return self.is_computing(job) or any(
            job in assignment.paused for assignment in self.workers.values()
        )

    def is_computing(self, job: int) -> bool:
        return any(
            assignment.batch and assignment.batch.job == job for assignment in self.workers.values()
        )

    def is_compiling(self, model: str) -> bool:
        if self.workers:
            batches = (
                assignment.batch for assignment in self.workers.values() if assignment.compiling
            )
            return any(batch and batch.model == model for batch in batches)
        warm_up = self._warm_ups.get(model)
        return bool(warm_up and warm_up.is_compiling and not self._last_error)

    def why_no_workers(self) -> str:
        """Return what to tell a user whose sweep waits because there is no worker."""
        if self._last_error:
            return f"Waiting for a worker. {self._last_error}"
        head = self._cluster.join
        if self._up and head:
            return "Waiting for a free CPU in the Ray cluster at {}:{}".format(*head)
        head = self._cluster.listen
        if self._up and head:
            command = "somsweep worker --address {}:{} --cluster-token-file FILE".format(*head)
            return f"Waiting for a worker. Start one, with this cluster's token in FILE: {command}"
        return "Starting Ray"

    def start_failure(self) -> str | None:
        """Return why a private Ray keeps failing to start, and begin to count its failures anew.

        It returns None while there is hope, and always for a cluster, which is waited for.
        """
        if self.workers or not self._cluster.is_private or self._failed_starts < _FAILED_STARTS:
            return None
        self._failed_starts = 0
        return self._last_error

    def update(self, event: Event) -> dict[int, Assignment]:
        """Note what has happened to the workers, and return what the lost ones held."""
        lost = {}
        match event:
            case PoolUp():
                self._up = True
                self._last_error = None
                _log.info("Ray is up")
            case Idle(number, node=node):
                self.workers[number] = Assignment(node)
                self._last_error = None
                self._failed_starts = 0
                _log.info("Worker %d has joined; there are %d", number, len(self.workers))
            case Leaving(number) if number in self.workers:
                self.workers[number].leaving = True
                self.recall([number], "hand_back")
            case Compiling(number):
                self.workers[number].compiling = True
            case WorkerLost(number, reason) if number in self.workers:
                lost = {number: self.workers.pop(number)}
                _log.warning("Worker %d is lost, and its runs go to another. %s", number, reason)
            case NodeUnusable(reason):
                self._note_error(reason)
            case PoolLost(reason):
                self._note_error(reason)
                lost = self.workers
                self._close_pool()
        self.workers_lost += len(lost)
        return lost

    def close(self) -> None:
        self._close_pool()
        while self._warm_ups:
            self._warm_ups.popitem()[1].close()

    def _close_pool(self) -> None:
        if self._pool:
            self._pool.close()
        self._pool = None
        self._up = False
        self.workers = {}
        self._wanted = 0

    def _note_error(self, reason: str) -> None:
        if reason != self._last_error:
            _log.warning("%s", reason)
        self._last_error = reason
        self._failed_starts += 1
