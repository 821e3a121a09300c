"""Doing a stored run again on a worker, a turn at a time: for replays, maps and verification."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from http import HTTPStatus

from somsweep_service.problems import Fault, Problem
from somsweep_service.scheduling.assignments import Assignments
from somsweep_service.scheduling.job import next_number
from somsweep_storage.errors import StoreClosed
from somsweep_storage.store import Store
from somsweep_workers.compute.datasets import load_dataset
from somsweep_workers.messages import SHORT_TURN, Batch, Report, Rerun, Task

_POLL_SECONDS = 0.05
_ATTEMPTS = 3
# Long enough to replace a worker, or to get one from a shared cluster that has room.
_PATIENCE_SECONDS = 15
_PAUSE_SECONDS = 300


class _WorkerGone(Exception):
    """The worker that held a rerun has been lost."""

    pass


@dataclass
class _Request:
    """A rerun that is under way. After its first turn it is tied to the worker that holds it."""

    batch: Batch
    report: Future[Report] | None = None
    """The report on the turn that is asked for. It is running while a worker has the batch."""
    worker: int | None = None


class Reruns:
    """The reruns that are under way.

    HTTP requests call `compute` from their own threads. The rest is for the scheduler's thread.
    """

    def __init__(self, store: Store, assignments: Assignments, wake: Callable[[], None]) -> None:
        self._store = store
        self._assignments = assignments
        self._wake = wake
        self._open: dict[int, _Request] = {}
        self._lock = threading.Lock()
        self._closed = False
        self._ask_at = 0.0

    def compute(
        self,
        model: str,
        seed: int,
        run: Task,
        must_stop: Callable[[], bool],
        rerun: Rerun | None = None,
        seconds: float = math.inf,
    ) -> Report | None:
        """Compute one run, and return its last report.

        It returns None once `must_stop` says so, or if the run needs more than `seconds` of work.
        With no worker it computes in this process, which also spares a laptop the start of Ray.
        """
        dataset_id = run.params.get("dataset")
        paths = {dataset_id: self._store.datasets.path(dataset_id)} if dataset_id else {}
        batch = Batch(0, model, seed, [run], SHORT_TURN, frozenset([0]), paths, rerun=rerun)
        loss = None
        for _ in range(_ATTEMPTS):
            may_ask = self._assignments.can_ask_for_workers and time.monotonic() > self._ask_at
            if not (loss or self._assignments.workers or may_ask):
                break
            try:
                return self._on_worker(replace(batch, job=next_number()), must_stop, seconds)
            except TimeoutError:
                # Stop asking for a while, or each run of a verification would wait anew.
                self._ask_at = time.monotonic() + _PAUSE_SECONDS
                break
            except _WorkerGone as gone:
                loss = str(gone)
        if loss:
            # What kills workers would kill the service.
            fault = Fault(None, f"The worker that computed it was lost. {loss}")
            raise Problem(fault, status=HTTPStatus.CONFLICT)
        return _in_this_process(
            replace(batch, threads=self._assignments.local_cores), must_stop, seconds
        )

    def numbers(self) -> frozenset[int]:
        """Return the job numbers of the reruns that are under way."""
        with self._lock:
            return frozenset(self._open)

    def waiting(self) -> list[int | None]:
        """Return, for each turn that waits, the worker that must do it, or None if any can."""
        with self._lock:
            return [request.worker for request in self._open.values() if _is_waiting(request)]

    def next_for(self, worker: int, jobs: frozenset[int]) -> Batch | None:
        """Return the next waiting turn that this worker can do, and mark it as running."""
        with self._lock:
            for number, request in self._open.items():
                if request.report and _is_waiting(request) and request.worker in (None, worker):
                    request.report.set_running_or_notify_cancel()
                    self._open[number] = self._open.pop(number)  # To the end of the line.
                    request.worker = worker
                    return replace(request.batch, live_jobs=jobs | self._open.keys())
        return None

    def deliver(self, number: int, report: Report) -> None:
        """Pass a worker's report to the thread that waits for it."""
        with self._lock:
            request = self._open.get(number)
            if request and request.report:
                request.report.set_result(report)

    def lose(self, worker: int, reason: str) -> None:
        """Fail the reruns that a lost worker held."""
        with self._lock:
            for number in [key for key, request in self._open.items() if request.worker == worker]:
                report = self._open.pop(number).report
                if report and not report.done():
                    report.set_exception(_WorkerGone(reason))

    def close(self) -> None:
        self._closed = True

    def _on_worker(
        self, batch: Batch, must_stop: Callable[[], bool], seconds: float
    ) -> Report | None:
        """Have a worker do a run. Raise TimeoutError if the pool stays empty for too long."""
        with self._lock:
            request = self._open[batch.job] = _Request(batch)

        def turn(batch: Batch) -> Report | None:
            with self._lock:
                if batch.job not in self._open:
                    raise _WorkerGone("It left between two turns")
                report = Future[Report]()
                request.batch = batch
                request.report = report
            self._wake()
            had_workers_at = time.monotonic()
            while not wait([report], _POLL_SECONDS).done:
                if self._closed:
                    raise StoreClosed
                if must_stop():
                    return None
                if self._assignments.workers:
                    had_workers_at = time.monotonic()
                elif time.monotonic() > had_workers_at + _PATIENCE_SECONDS:
                    raise TimeoutError
            return report.result()

        last_report = None
        try:
            last_report = _take_turns(batch, turn, must_stop, seconds)
            return last_report
        finally:
            with self._lock:
                self._open.pop(batch.job, None)
            if not last_report and request.worker is not None:
                with suppress(KeyError):
                    self._assignments.workers[request.worker].holds_leftovers = True


def _is_waiting(request: _Request) -> bool:
    return bool(request.report and not (request.report.running() or request.report.done()))


def _in_this_process(batch: Batch, must_stop: Callable[[], bool], seconds: float) -> Report | None:
    from somsweep_workers.compute.worker import Worker

    worker = Worker()
    load = cache(load_dataset)

    def turn(batch: Batch) -> Report:
        return worker.work(batch, *map(load, batch.datasets.values()))

    return _take_turns(batch, turn, must_stop, seconds)


def _take_turns(
    batch: Batch,
    turn: Callable[[Batch], Report | None],
    must_stop: Callable[[], bool],
    seconds: float,
) -> Report | None:
    """Call `turn` until the run ends, and return that report, or None if stopped before then."""
    while seconds > 0 and not must_stop():
        report = turn(batch)
        if not report:
            break
        if report.refusal:
            raise Problem(Fault(None, report.refusal), status=HTTPStatus.INSUFFICIENT_STORAGE)
        if report.finished or report.failed or report.outcome is not None:
            return report
        batch = replace(batch, tasks=report.unstarted)
        # A turn that is spent compiling counts like any other.
        seconds -= SHORT_TURN
    return None
