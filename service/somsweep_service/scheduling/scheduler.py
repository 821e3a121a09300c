"""Sharing the workers among sweeps. One thread owns all of this state and reacts to events."""

import logging
import queue
import sqlite3
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial

from somsweep_service.planning import rounds
from somsweep_service.scheduling.assignments import Assignment, Assignments
from somsweep_service.scheduling.job import Claims, Job
from somsweep_service.scheduling.states import States
from somsweep_service.scheduling.writer import Delivery, Writer, Written
from somsweep_storage.records import Results, Span, State
from somsweep_storage.store import Store
from somsweep_workers.cluster import Cluster
from somsweep_workers.messages import Batch, Event, Idle, Report, WorkerLost

INTERRUPTED = "Its service stopped. Resume it to go on"
_LOST_RUNS = "A file of its runs was damaged meanwhile. Resume it to redo them"

# Long enough to hide the cost of a call, short enough that a new sweep gets its turn at once.
_TURN_SECONDS = 0.25
_DRAIN_SECONDS = 1.5
_TICK_SECONDS = 0.1

_log = logging.getLogger(__name__)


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
    between_rounds: bool = False
    announced: tuple[State, str | None] | None = None
    ending: _Ending | None = None


class Scheduler:
    def __init__(self, store: Store, cluster: Cluster) -> None:
        self._store, self.states = store, States(store.sweeps)
        self.runs_computed = 0
        self._inbox: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._writer = Writer(store, lambda done: self._inbox.put(partial(self._on_written, done)))
        self.assignments = Assignments(
            cluster, lambda event: self._inbox.put(partial(self._on_event, event))
        )
        self._planner = ThreadPoolExecutor(1, "somsweep-rounds")
        self._jobs: dict[int, _Active] = {}
        self._claims: Claims = set()
        self._closing = False
        for sweep in store.sweeps.unfinished():
            self.states.set(sweep.id, "queued", INTERRUPTED)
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
        self.assignments.close()
        self._planner.shutdown(cancel_futures=True)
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
                action = self._inbox.get(timeout=_TICK_SECONDS)
            except queue.Empty:
                action = self.states.record
            try:
                action()
                self._dispatch()
            except Exception as error:
                expected = isinstance(error, OSError | sqlite3.OperationalError)
                _log.error("The scheduler failed: %s", error, exc_info=not expected)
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
        if sweep and self.states.current(sweep).state in startable and not self._closing:
            self._store.sweeps.clear_failures(sweep_id)
            missing = sweep.runs_total - sweep.runs_done
            _log.info("Sweep %s (%s) starts on %d runs", sweep_id, sweep.name, missing)
            job = Job(sweep, self._store, self._claims)
            self._jobs[job.number] = _Active(job)
            self._announce(self._jobs[job.number])

    def _cancel(self, sweep_id: str) -> Future[None] | None:
        if active := self._active(sweep_id):
            return self._end(active, "cancelled", None).over
        if (sweep := self._store.sweeps.find(sweep_id)) and sweep.state == "queued":
            self.states.set(sweep_id, "cancelled")
        return None

    def _begin_closing(self) -> None:
        self._closing = True
        for active in self._jobs.values():
            self._end(active, "queued", INTERRUPTED)

    def _active(self, sweep_id: str) -> _Active | None:
        return next((a for a in self._jobs.values() if a.job.sweep.id == sweep_id), None)

    def _dispatch(self) -> None:
        live = frozenset(
            number for number, a in self._jobs.items() if not (a.ending or a.job.finished)
        )
        self.assignments.start_if_needed(has_work=bool(live))
        idle = [number for number, worker in self.assignments.workers.items() if not worker.batch]
        for position, number in enumerate(idle):
            self._give_turn(number, live, len(idle) - position)
        hopeless = self.assignments.hopeless()
        for active in map(self._jobs.__getitem__, live):
            self._announce(active)
            if hopeless:
                self._end(active, "failed", hopeless)

    def _give_turn(self, number: int, live: frozenset[int], idle: int) -> None:
        """Serve the job that has waited longest for this worker."""
        worker = self.assignments.workers[number]
        for job_number in sorted(live, key=lambda job: (worker.last_turns.get(job, 0), job)):
            active, paused = self._jobs[job_number], job_number in worker.paused
            tasks = (
                []
                if paused
                else active.job.take(_TURN_SECONDS, len(self.assignments.workers), idle)
            )
            if paused or tasks:
                sweep, active.started = active.job.sweep, True
                ids = filter(None, (task.params.get("dataset") for task in tasks))
                datasets = {each: self._store.datasets.path(each) for each in set(ids)}
                batch = Batch(
                    job_number, sweep.model, sweep.seed, tasks, _TURN_SECONDS, live, datasets
                )
                self.assignments.send(number, batch)
                return

    def _announce(self, active: _Active) -> None:
        status: tuple[State, str | None] = "running", None
        if not self.assignments.workers:
            status = "queued", self.assignments.why_empty()
        elif not active.started:
            status = "queued", "Waiting for its turn"
        if status != active.announced:
            active.announced = status
            self.states.set(active.job.sweep.id, *status)

    def _on_event(self, event: Event) -> None:
        if isinstance(event, Idle) and event.report:
            self._on_report(self.assignments.workers[event.worker], event.report)
            return
        crash = event.reason if isinstance(event, WorkerLost) and event.crashed else None
        for worker in self.assignments.update(event):
            for number, active in self._jobs.items():
                held = [worker.paused[number]] if number in worker.paused else []
                if worker.batch and worker.batch.job == number:
                    held += worker.batch.tasks
                    if crash:
                        active.job.blame(held, crash)
                        continue
                active.job.give_back(held)

    def _on_report(self, worker: Assignment, report: Report) -> None:
        batch, worker.batch = worker.batch, None
        if not batch or not (active := self._jobs.get(batch.job)):
            return
        worker.paused.pop(batch.job, None)
        if report.paused:
            worker.paused[batch.job] = report.paused
        active.job.absorb(report)
        if report.finished:
            active.unwritten += 1
            spans = [Span(task.point_id, batch.seed, task.replicates) for task in report.finished]
            results = Results(active.job.sweep.id, batch.model, spans, report.outputs)
            self._writer.put(Delivery(batch.job, results))
        if (active.ending or active.job.handed_out) and not self.assignments.is_computing(
            batch.job
        ):
            self._writer.hurry()

    def _on_written(self, written: Written) -> None:
        for job_number, results in written.deliveries:
            self.runs_computed += results.outputs.num_rows
            if active := self._jobs.get(job_number):
                active.unwritten -= 1
                for span in results.spans:
                    active.job.settle(span.point_id, len(span.replicates))
                if written.error:
                    self._end(active, "failed", written.error)

    def _end(self, active: _Active, state: State, detail: str | None) -> _Ending:
        active.ending = active.ending or _Ending(state, detail, time.monotonic() + _DRAIN_SECONDS)
        return active.ending

    def _retire_jobs(self) -> None:
        for number, active in list(self._jobs.items()):
            if active.job.finished and not (active.ending or active.between_rounds):
                self._follow_up(active)
            drained = not active.unwritten and not self.assignments.is_computing(number)
            if active.ending and (drained or time.monotonic() > active.ending.deadline):
                self._retire(active)

    def _follow_up(self, active: _Active) -> None:
        job = active.job
        if job.sweep.precision and not job.first_failure:
            active.between_rounds = True
            self._planner.submit(rounds.advance, self._store, job.sweep.id).add_done_callback(
                lambda outcome: self._inbox.put(partial(self._on_round_planned, active, outcome))
            )
        else:
            # Storing its last run has made it done, which stands. If not, it lacks some.
            self._end(active, "failed", job.first_failure or _LOST_RUNS)

    def _on_round_planned(self, active: _Active, outcome: Future[None]) -> None:
        if active.ending:
            return
        sweep = self._store.sweeps.find(active.job.sweep.id)
        if outcome.exception() or not sweep or sweep.state == "done":
            self._end(active, "failed", f"Could not plan its next round: {outcome.exception()}")
        else:
            active.job, active.between_rounds = active.job.next_round(sweep), False

    def _retire(self, active: _Active) -> None:
        job, ending = active.job, self._end(active, "cancelled", None)
        del self._jobs[job.number]
        job.release_claims()
        for worker in self.assignments.workers.values():
            worker.paused.pop(job.number, None)
            worker.last_turns.pop(job.number, None)
        try:
            self.states.set(job.sweep.id, ending.state, ending.detail)
            if found := self._store.sweeps.find(job.sweep.id):
                sweep = self.states.current(found)
                _log.info("Sweep %s is %s. %s", sweep.id, sweep.state, sweep.detail or "")
        except sqlite3.Error as error:
            _log.error("The catalog has failed: %s", error)
        ending.over.set_result(None)
