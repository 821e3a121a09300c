"""Sharing the workers among sweeps. One thread owns all of this state and reacts to events."""

import logging
import sqlite3
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from http import HTTPStatus

from somsweep_service.planning import rounds
from somsweep_service.planning.shards import Share
from somsweep_service.problems import Fault, Problem
from somsweep_service.scheduling.assignments import Assignment, Assignments
from somsweep_service.scheduling.checkpoints import Checkpoints
from somsweep_service.scheduling.dispatch import RERUNS, Dispatcher
from somsweep_service.scheduling.inbox import Inbox
from somsweep_service.scheduling.job import Claims, Job
from somsweep_service.scheduling.reruns import Reruns
from somsweep_service.scheduling.states import States
from somsweep_service.scheduling.turns import Turns
from somsweep_service.scheduling.writer import Delivery, Writer, Written
from somsweep_service.settings import Settings
from somsweep_storage.errors import StoreLost
from somsweep_storage.records import Results, Span, State
from somsweep_storage.store import Store
from somsweep_workers.cluster import Cluster
from somsweep_workers.messages import Event, Idle, PoolLost, Report, WorkerLost

INTERRUPTED = "Its service stopped. Resume it to go on"
_LOST_RUNS = "A file of its runs was damaged while it ran. Resume it to redo them"
_SHARD_OVER = "Shard {} is stored. Import the others, or resume it to compute them here"

# How long an ending job waits for its last reports and writes.
_DRAIN_SECONDS = 1.5
_DRAIN_SECONDS_PER_WORKER = 0.005
# A sweep fails once Ray has gone down this often during its turns, with no report in between.
_RAY_LOSSES = 5
_TICK_SECONDS = 0.1
_GATHER_SECONDS_PER_WORKER = 5e-6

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
    """A job, with what the scheduler knows of its progress."""

    job: Job
    ray_losses: int = 0
    unwritten: int = 0
    """How many of its reports the writer has yet to store."""
    between_rounds: bool = False
    announced: tuple[State, str | None] | None = None
    ending: _Ending | None = None


class Scheduler:
    """Runs sweeps on the workers. Its public methods may be called from any thread."""

    def __init__(self, store: Store, cluster: Cluster, settings: Settings) -> None:
        self._advance = partial(rounds.advance, store, settings=settings)
        self._store = store
        self.states = States(store.sweeps)
        self.runs_computed = 0
        self._inbox = Inbox()
        self.checkpoints = Checkpoints(store)
        self._turns = Turns(store, self.checkpoints, settings.checkpoint_seconds)
        self._writer = Writer(store, self.checkpoints, partial(self._inbox.post, self._on_written))
        self.assignments = Assignments(cluster, partial(self._inbox.post, self._on_event))
        self.reruns = Reruns(store, self.assignments, partial(self._inbox.post, lambda: None))
        self._dispatcher = Dispatcher(self.assignments, self._turns, self.reruns)
        self._planner = ThreadPoolExecutor(1, "somsweep-rounds")
        self._jobs: dict[int, _Active] = {}
        self._claims: Claims = set()
        self._closing = False
        self.note_interruptions()
        self._thread = threading.Thread(target=self._run, name="somsweep-scheduler", daemon=True)
        self._thread.start()

    def note_interruptions(self) -> None:
        """Mark the sweeps that the store's last owner left unfinished, unless it may be at work."""
        if self._store.is_owned_elsewhere():
            return
        for sweep in self._store.sweeps.unfinished():
            self.states.set(sweep.id, "queued", INTERRUPTED)

    def start(self, sweep_id: str, if_queued: bool, share: Share | None = None) -> None:
        """Compute what a sweep or its shard lacks. Harmless if it is done or already under way."""
        self._inbox.call(self._start, sweep_id, if_queued, share)

    def is_on(self, sweep_id: str) -> bool:
        """Tell whether a sweep is under way here, even if it has yet to get a worker."""
        return self._inbox.call(self._find_active, sweep_id) is not None

    def cancel(self, sweep_id: str) -> None:
        """Stop a sweep, and return once its finished runs are stored."""
        over = self._inbox.call(self._cancel, sweep_id)
        if over:
            over.result()

    def close(self) -> None:
        """Store finished runs and checkpoints, and stop Ray. Unfinished sweeps stay queued."""
        self.reruns.close()
        self._inbox.close(self._begin_closing)
        self._thread.join()
        self.assignments.close()
        self._planner.shutdown(cancel_futures=True)
        self._writer.close()
        self.checkpoints.close()

    def _run(self) -> None:
        while self._jobs or not self._closing:
            try:
                for action in self._inbox.take(_TICK_SECONDS):
                    action()
                self.states.record()
                self._dispatch()
                self._follow_up_finished()
            except Exception as error:
                expected = isinstance(error, OSError | sqlite3.OperationalError | StoreLost)
                _log.error("The scheduler failed: %s", error, exc_info=not expected)
                for active in self._jobs.values():
                    self._end(active, "failed", f"The scheduler failed: {error}")
            self._retire_jobs()
            # A round looks at every worker, so a large pool lets events gather for the next.
            time.sleep(_GATHER_SECONDS_PER_WORKER * len(self.assignments.workers))

    def _start(self, sweep_id: str, if_queued: bool, share: Share | None) -> None:
        active = self._find_active(sweep_id)
        if active:
            busy = active.job.shard
            asked = share.shard if share else None
            if busy and busy != asked and not (if_queued or active.ending):
                message = f"This store is computing shard {busy} of the sweep"
                fault = Fault("shard", message, fix="Wait for it, or give each shard its own store")
                raise Problem(fault, status=HTTPStatus.CONFLICT)
            if if_queued or not active.ending:
                return
            self._retire(active)
        sweep = self._store.sweeps.find(sweep_id)
        startable = ("queued",) if if_queued else ("queued", "running", "cancelled", "failed")
        if sweep and self.states.current(sweep).state in startable:
            self._store.sweeps.clear_failures(sweep_id)
            missing = share.runs_missing if share else sweep.runs_total - sweep.runs_done
            _log.info("Sweep %s (%s) starts on %d runs", sweep_id, sweep.name, missing)
            job = Job(sweep, self._store, self._claims, share)
            self._jobs[job.number] = _Active(job)
            self._announce(self._jobs[job.number])
            self._warm_up(job)

    def _warm_up(self, job: Job) -> None:
        if not self.assignments.wants_warm_up(job.sweep.model):
            return
        batch = self._turns.warm_up(job)
        if batch:
            with suppress(OSError):
                self.assignments.warm_up(batch)

    def _cancel(self, sweep_id: str) -> Future[None] | None:
        active = self._find_active(sweep_id)
        if active:
            return self._end(active, "cancelled", None).over
        sweep = self._store.sweeps.find(sweep_id)
        if sweep and sweep.state == "queued":
            self.states.set(sweep_id, "cancelled")
        return None

    def _begin_closing(self) -> None:
        self._closing = True
        for active in self._jobs.values():
            self._end(active, "queued", INTERRUPTED)

    def _find_active(self, sweep_id: str) -> _Active | None:
        return next(
            (active for active in self._jobs.values() if active.job.sweep.id == sweep_id), None
        )

    def _dispatch(self) -> None:
        live = frozenset(
            number
            for number, active in self._jobs.items()
            if not (active.ending or active.job.finished)
        )
        self.assignments.start_if_needed(has_work=bool(live))
        jobs = {number: active.job for number, active in self._jobs.items()}
        self._dispatcher.dispatch(jobs, live)
        start_failure = self.assignments.start_failure()
        for number in live:
            active = self._jobs[number]
            self._announce(active)
            if start_failure:
                self._end(active, "failed", start_failure)

    def _announce(self, active: _Active) -> None:
        """Set the sweep's state and its detail, as users see them, if they have changed."""
        status: tuple[State, str | None] = "running", None
        if not self.assignments.workers:
            status = "queued", self.assignments.why_no_workers()
        elif active.job.last_turn is None:
            status = "queued", "Waiting for its turn"
        model = active.job.sweep.model
        if self.assignments.is_compiling(model):
            status = status[0], f"Compiling the {model} model, which takes some seconds"
        if status != active.announced:
            active.announced = status
            self.states.set(active.job.sweep.id, *status)

    def _on_event(self, event: Event) -> None:
        """Handle an event from the pool. The runs of a lost worker go back to their jobs."""
        if isinstance(event, Idle) and event.report:
            self._on_report(self.assignments.workers[event.worker], event.report)
            return
        reason = event.reason if isinstance(event, WorkerLost | PoolLost) else ""
        if isinstance(event, PoolLost):
            self._count_ray_loss(reason)
        for worker, assignment in self.assignments.update(event).items():
            self.reruns.lose(worker, reason)
            for number, active in self._jobs.items():
                tasks = list(assignment.paused.get(number, []))
                if assignment.batch and assignment.batch.job == number:
                    tasks += assignment.batch.tasks
                    if isinstance(event, WorkerLost) and event.crashed:
                        active.job.blame(tasks, reason)
                        continue
                active.job.give_back(tasks)

    def _count_ray_loss(self, reason: str) -> None:
        """Count a loss of Ray against each job that was computing. Too many make it fail."""
        for number, active in self._jobs.items():
            if self.assignments.is_computing(number):
                active.ray_losses += 1
            if active.ray_losses >= _RAY_LOSSES:
                self._end(active, "failed", f"Ray stops whenever it is given its runs. {reason}")

    def _on_report(self, assignment: Assignment, report: Report) -> None:
        """Take in a worker's report: keep its checkpoints, and pass its runs to the writer."""
        batch = assignment.batch
        assignment.batch = None
        if not batch:
            return
        active = self._jobs.get(batch.job)
        account = batch.job if active else RERUNS
        assignment.served[account] = (
            assignment.served.get(account, 0) + time.monotonic() - assignment.since
        )
        if not active:
            self.reruns.deliver(batch.job, report)
            return
        if report.refusal:
            self._end(active, "failed", report.refusal)
            return
        active.ray_losses = 0
        assignment.paused.pop(batch.job, None)
        if report.paused and not report.handed_back:
            assignment.paused[batch.job] = report.paused
        self.checkpoints.put(batch.seed, report.checkpoints)
        active.job.absorb(report)
        if report.finished:
            active.unwritten += 1
            spans = [Span(task.point_id, batch.seed, task.replicates) for task in report.finished]
            results = Results(active.job.sweep.id, batch.model, spans, report.outputs)
            self._writer.put(Delivery(batch.job, results))
        all_handed_out = active.ending or active.job.handed_out
        if all_handed_out and not self.assignments.is_computing(batch.job):
            self._writer.hurry()

    def _on_written(self, written: Written) -> None:
        for job_number, results in written.deliveries:
            self.runs_computed += results.outputs.num_rows
            active = self._jobs.get(job_number)
            if active:
                active.unwritten -= 1
                for span in results.spans:
                    active.job.settle(span.point_id, len(span.replicates))
                if written.error:
                    self._end(active, "failed", written.error)

    def _end(self, active: _Active, state: State, detail: str | None) -> _Ending:
        """Give a job no more turns. If it is already ending, its first state and detail stand."""
        seconds = _DRAIN_SECONDS + _DRAIN_SECONDS_PER_WORKER * len(self.assignments.workers)
        active.ending = active.ending or _Ending(state, detail, time.monotonic() + seconds)
        return active.ending

    def _retire_jobs(self) -> None:
        """Retire the ending jobs whose runs have all come in, or whose time is up."""
        for number, active in list(self._jobs.items()):
            if active.ending:
                drained = not active.unwritten and not self.assignments.holds_runs_of(number)
                if drained or time.monotonic() > active.ending.deadline:
                    self._retire(active)

    def _follow_up_finished(self) -> None:
        for active in self._jobs.values():
            if active.job.finished and not (active.ending or active.between_rounds):
                self._follow_up(active)

    def _follow_up(self, active: _Active) -> None:
        """Plan the next round of a job that has nothing left to compute, or else end it."""
        job = active.job
        if job.sweep.in_rounds and not job.first_failure:
            active.between_rounds = True
            self._planner.submit(self._advance, job.sweep.id).add_done_callback(
                partial(self._inbox.post, self._on_round_planned, active)
            )
        elif job.shard and not job.first_failure:
            self._end(active, "cancelled", _SHARD_OVER.format(job.shard))
        else:
            # A sweep whose last run was stored is already done, and no later state replaces that.
            # So "failed" takes effect only if it lacks runs.
            self._end(active, "failed", job.first_failure or _LOST_RUNS)

    def _on_round_planned(self, active: _Active, outcome: Future[None]) -> None:
        if active.ending:
            return
        sweep = self._store.sweeps.find(active.job.sweep.id)
        if outcome.exception() or not sweep or sweep.state == "done":
            self._end(active, "failed", f"Could not plan its next round: {outcome.exception()}")
        else:
            active.job = active.job.next_round(sweep)
            active.between_rounds = False

    def _retire(self, active: _Active) -> None:
        """Forget a job, record how its sweep ended, and wake whoever waits for that."""
        job = active.job
        ending = self._end(active, "cancelled", None)
        del self._jobs[job.number]
        job.release_claims()
        for assignment in self.assignments.workers.values():
            assignment.paused.pop(job.number, None)
            assignment.served.pop(job.number, None)
        try:
            self.states.set(job.sweep.id, ending.state, ending.detail)
            in_catalog = self._store.sweeps.find(job.sweep.id)
            if in_catalog:
                sweep = self.states.current(in_catalog)
                _log.info("Sweep %s is %s. %s", sweep.id, sweep.state, sweep.detail or "")
        except Exception as error:
            _log.error("Could not record how sweep %s ended: %s", job.sweep.id, error)
        ending.over.set_result(None)
