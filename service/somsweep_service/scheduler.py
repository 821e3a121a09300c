"""Sharing the workers among sweeps. One thread owns all of this state and reacts to events."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial

from somsweep_service.job import Claims, Job
from somsweep_service.writer import Delivery, Writer, Written
from somsweep_storage.records import Results, Span, State
from somsweep_storage.store import Store
from somsweep_workers.messages import Batch, Event, Idle, PoolLost, Report, Task, WorkerLost
from somsweep_workers.pool import Pool

INTERRUPTED = "Its service stopped. Resume it to go on"

# Long enough to hide the cost of a call, short enough that a new sweep gets its turn at once.
_TURN_SECONDS = 0.25
_DRAIN_SECONDS = 1.5
_CRASHES_IN_A_ROW = 5

_log = logging.getLogger(__name__)


@dataclass
class _Worker:
    batch: Batch | None = None
    paused: dict[int, Task] = field(default_factory=dict)
    last_turns: dict[int, float] = field(default_factory=dict)


@dataclass
class _Ending:
    """A job that gets no more turns, but whose finished runs are still coming in."""

    state: State
    detail: str | None
    deadline: float
    over: Future[None] = field(default_factory=Future)


@dataclass
class _Active:
    job: Job
    started: bool = False
    unwritten: int = 0
    crashes: int = 0
    ending: _Ending | None = None


class Scheduler:
    def __init__(self, store: Store, workers: int | None) -> None:
        self._store, self._worker_count = store, workers
        self._inbox: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._writer = Writer(store, lambda done: self._inbox.put(partial(self._on_written, done)))
        self._pool: Pool | None = None
        self._workers: dict[int, _Worker] = {}
        self._jobs: dict[int, _Active] = {}
        self._claims: Claims = set()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="somsweep-scheduler", daemon=True)
        self._thread.start()

    def start(self, sweep_id: str, if_queued: bool) -> None:
        """Compute what a sweep lacks. Harmless if it is done or already under way."""
        self._call(partial(self._start, sweep_id, if_queued))

    def cancel(self, sweep_id: str) -> None:
        """Stop a sweep, and return once its finished runs are stored."""
        self._call(partial(self._cancel, sweep_id))

    def close(self) -> None:
        """Store finished runs and stop Ray. Unfinished sweeps stay queued."""
        self._inbox.put(self._begin_closing)
        self._thread.join()
        self._drop_pool()
        self._writer.close()

    def _call(self, action: Callable[[], Future[None] | None]) -> None:
        outcome: Future[Future[None] | None] = Future()

        def run() -> None:
            try:
                outcome.set_result(action())
            except Exception as error:
                outcome.set_exception(error)

        if self._closing:
            return
        self._inbox.put(run)
        if pending := outcome.result():
            pending.result()

    def _run(self) -> None:
        while self._jobs or not self._closing:
            try:
                action = self._inbox.get(timeout=0.1 if self._jobs else None)
            except queue.Empty:
                action = None
            try:
                if action:
                    action()
                self._dispatch()
            except Exception as error:
                _log.exception("The scheduler failed")
                for active in self._jobs.values():
                    self._end(active, "failed", f"The scheduler failed: {error}")
            self._retire_jobs()

    def _start(self, sweep_id: str, if_queued: bool) -> None:
        if active := self._active(sweep_id):
            if if_queued or not active.ending:
                return
            self._retire(active)
        sweep = self._store.sweeps.find(sweep_id)
        startable = ("queued",) if if_queued else ("queued", "running", "cancelled", "failed")
        if sweep and sweep.state in startable and not self._closing:
            self._store.sweeps.set_state(sweep_id, "queued", "Waiting for a worker")
            job = Job(sweep, self._store, self._claims)
            self._jobs[job.number] = _Active(job)

    def _cancel(self, sweep_id: str) -> Future[None] | None:
        if active := self._active(sweep_id):
            return self._end(active, "cancelled", None).over
        if (sweep := self._store.sweeps.find(sweep_id)) and sweep.state == "queued":
            self._store.sweeps.set_state(sweep_id, "cancelled")
        return None

    def _begin_closing(self) -> None:
        self._closing = True
        for active in self._jobs.values():
            self._end(active, "queued", INTERRUPTED)

    def _active(self, sweep_id: str) -> _Active | None:
        return next((a for a in self._jobs.values() if a.job.sweep.id == sweep_id), None)

    def _dispatch(self) -> None:
        live = frozenset(number for number, active in self._jobs.items() if not active.ending)
        if live and not self._pool:
            self._pool = Pool(self._worker_count, self._post_event)
        idle = [number for number, worker in self._workers.items() if not worker.batch]
        for position, number in enumerate(idle):
            self._give_turn(number, live, len(idle) - position)

    def _give_turn(self, number: int, live: frozenset[int], idle_workers: int) -> None:
        """Serve the job that has waited longest for this worker."""
        worker = self._workers[number]
        for job_number in sorted(live, key=lambda job: (worker.last_turns.get(job, 0), job)):
            active, paused = self._jobs[job_number], job_number in worker.paused
            tasks = [] if paused else active.job.take(_TURN_SECONDS, idle_workers)
            if self._pool and (paused or tasks):
                sweep = active.job.sweep
                worker.batch = Batch(
                    job_number, sweep.model, sweep.seed, tasks, _TURN_SECONDS, live
                )
                worker.last_turns[job_number] = time.monotonic()
                self._pool.send(number, worker.batch)
                if not active.started:
                    active.started = True
                    self._store.sweeps.set_state(sweep.id, "running")
                return

    def _post_event(self, event: Event) -> None:
        self._inbox.put(partial(self._on_event, event))

    def _on_event(self, event: Event) -> None:
        match event:
            case Idle(number, None):
                self._workers[number] = _Worker()
            case Idle(number, Report() as report):
                self._on_report(self._workers[number], report)
            case WorkerLost(number, reason):
                _log.warning("A worker died, and its runs will be redone. %s", reason)
                lost = self._workers.pop(number, None)
                self._recover([lost] if lost else [], reason)
            case PoolLost(reason):
                _log.warning("%s", reason)
                self._recover(list(self._workers.values()), reason)
                self._drop_pool()

    def _on_report(self, worker: _Worker, report: Report) -> None:
        batch, worker.batch = worker.batch, None
        if not batch or not (active := self._jobs.get(batch.job)):
            return
        worker.paused.pop(batch.job, None)
        if report.paused:
            worker.paused[batch.job] = report.paused
        active.job.absorb(report)
        if report.finished:
            active.crashes, active.unwritten = 0, active.unwritten + 1
            spans = [Span(task.point_id, batch.seed, task.replicates) for task in report.finished]
            results = Results(active.job.sweep.id, batch.model, spans, report.outputs)
            self._writer.put(Delivery(batch.job, results))
        if (active.ending or active.job.handed_out) and not self._is_computing(batch.job):
            self._writer.hurry()

    def _on_written(self, written: Written) -> None:
        for job_number, results in written.deliveries:
            if active := self._jobs.get(job_number):
                active.unwritten -= 1
                for span in results.spans:
                    active.job.settle(span.point_id, len(span.replicates))
                if written.error:
                    self._end(active, "failed", written.error)

    def _recover(self, lost: list[_Worker], reason: str) -> None:
        """Requeue what the workers held. If they held nothing, they may be unable to start."""
        running = {worker.batch.job for worker in lost if worker.batch}
        for number, active in self._jobs.items():
            for worker in lost:
                if number in worker.paused:
                    active.job.give_back([worker.paused[number]])
                if worker.batch and worker.batch.job == number:
                    active.job.give_back(worker.batch.tasks)
            active.crashes += number in running or not running
            if active.crashes >= _CRASHES_IN_A_ROW:
                self._end(active, "failed", f"Workers keep dying. {reason}")

    def _drop_pool(self) -> None:
        if self._pool:
            self._pool.close()
        self._pool, self._workers = None, {}

    def _is_computing(self, job: int) -> bool:
        return any(worker.batch and worker.batch.job == job for worker in self._workers.values())

    def _end(self, active: _Active, state: State, detail: str | None) -> _Ending:
        active.ending = active.ending or _Ending(state, detail, time.monotonic() + _DRAIN_SECONDS)
        return active.ending

    def _retire_jobs(self) -> None:
        for number, active in list(self._jobs.items()):
            if active.job.finished:
                # Storing its last run has made it done, which is final, unless some runs failed.
                self._end(active, "failed", active.job.first_failure)
            drained = not active.unwritten and not self._is_computing(number)
            if active.ending and (drained or time.monotonic() > active.ending.deadline):
                self._retire(active)

    def _retire(self, active: _Active) -> None:
        job, ending = active.job, self._end(active, "cancelled", None)
        del self._jobs[job.number]
        job.release_claims()
        for worker in self._workers.values():
            worker.paused.pop(job.number, None)
            worker.last_turns.pop(job.number, None)
        try:
            self._store.sweeps.set_state(job.sweep.id, ending.state, ending.detail, job.runs_failed)
        except Exception as error:
            _log.error(
                "Could not record that sweep %s is %s: %s", job.sweep.id, ending.state, error
            )
        ending.over.set_result(None)
