"""Lending workers, a turn at a time, to requests that do a stored run again."""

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
from somsweep_workers.messages import SHORT_TURN, Batch, Errand, Report, Task

_LOOK_SECONDS = 0.05
_ATTEMPTS = 3
# Long enough to replace a worker, or to get one from a shared cluster that has room.
_PATIENCE_SECONDS, _PAUSE_SECONDS = 15, 300


class _WorkerGone(Exception):
    pass


@dataclass
class _Loan:
    batch: Batch
    report: Future[Report] | None = None
    """Of the turn that is asked for. It is running while a worker has the batch."""
    worker: int | None = None


class Loans:
    """Requests call `compute` from their own threads. The rest is for the scheduler's."""

    def __init__(self, store: Store, assignments: Assignments, wake: Callable[[], None]) -> None:
        self._store, self._assignments, self._wake = store, assignments, wake
        self._open: dict[int, _Loan] = {}
        self._lock, self._closed, self._ask_at = threading.Lock(), False, 0.0

    def compute(
        self,
        model: str,
        seed: int,
        run: Task,
        must_stop: Callable[[], bool],
        errand: Errand | None = None,
        seconds: float = math.inf,
    ) -> Report | None:
        """The last report on one run, unless it is stopped or needs more `seconds` of work.

        It is computed here if there is no worker, which also spares a laptop the start of Ray.
        """
        paths = {key: self._store.datasets.path(key) for key in [run.params.get("dataset")] if key}
        batch = Batch(0, model, seed, [run], SHORT_TURN, frozenset([0]), paths, errand=errand)
        loss = None
        for _ in range(_ATTEMPTS):
            may_ask = self._assignments.can_ask_for_workers and time.monotonic() > self._ask_at
            if not (loss or self._assignments.workers or may_ask):
                break
            try:
                return self._on_worker(replace(batch, job=next_number()), must_stop, seconds)
            except TimeoutError:
                # Or each run of a verification would wait anew.
                self._ask_at = time.monotonic() + _PAUSE_SECONDS
                break
            except _WorkerGone as gone:
                loss = str(gone)
        if loss:
            # What kills workers would kill the service.
            fault = Fault(None, f"The worker that computed it was lost. {loss}")
            raise Problem(fault, status=HTTPStatus.CONFLICT)
        return _here(replace(batch, threads=self._assignments.local_cores), must_stop, seconds)

    def numbers(self) -> frozenset[int]:
        with self._lock:
            return frozenset(self._open)

    def waiting(self) -> list[int | None]:
        """For each turn that is asked for, the worker that has to do it, or None if any can."""
        with self._lock:
            return [loan.worker for loan in self._open.values() if _is_waiting(loan)]

    def next_for(self, worker: int, jobs: frozenset[int]) -> Batch | None:
        with self._lock:
            for number, loan in self._open.items():
                if loan.report and _is_waiting(loan) and loan.worker in (None, worker):
                    loan.report.set_running_or_notify_cancel()
                    self._open[number] = self._open.pop(number)  # To the end of the line.
                    loan.worker = worker
                    return replace(loan.batch, live_jobs=jobs | self._open.keys())
        return None

    def deliver(self, number: int, report: Report) -> None:
        with self._lock:
            if (loan := self._open.get(number)) and loan.report:
                loan.report.set_result(report)

    def lose(self, worker: int, reason: str) -> None:
        with self._lock:
            for number in [n for n, loan in self._open.items() if loan.worker == worker]:
                if (report := self._open.pop(number).report) and not report.done():
                    report.set_exception(_WorkerGone(reason))

    def close(self) -> None:
        self._closed = True

    def _on_worker(
        self, batch: Batch, must_stop: Callable[[], bool], seconds: float
    ) -> Report | None:
        with self._lock:
            loan = self._open[batch.job] = _Loan(batch)

        def turn(batch: Batch) -> Report | None:
            with self._lock:
                if batch.job not in self._open:
                    raise _WorkerGone("It left between two turns")
                loan.batch, loan.report = batch, (report := Future[Report]())
            self._wake()
            staffed_at = time.monotonic()
            while not wait([report], _LOOK_SECONDS).done:
                if self._closed:
                    raise StoreClosed
                if must_stop():
                    return None
                if self._assignments.workers:
                    staffed_at = time.monotonic()
                elif time.monotonic() > staffed_at + _PATIENCE_SECONDS:
                    raise TimeoutError
            return report.result()

        found = None
        try:
            return (found := _to_the_end(batch, turn, must_stop, seconds))
        finally:
            with self._lock:
                self._open.pop(batch.job, None)
            if not found and loan.worker is not None:
                with suppress(KeyError):
                    self._assignments.workers[loan.worker].holds_leftovers = True


def _is_waiting(loan: _Loan) -> bool:
    return bool(loan.report and not (loan.report.running() or loan.report.done()))


def _here(batch: Batch, must_stop: Callable[[], bool], seconds: float) -> Report | None:
    from somsweep_workers.compute.worker import Worker

    worker, load = Worker(), cache(load_dataset)

    def turn(batch: Batch) -> Report:
        return worker.work(batch, *map(load, batch.datasets.values()))

    return _to_the_end(batch, turn, must_stop, seconds)


def _to_the_end(
    batch: Batch,
    turn: Callable[[Batch], Report | None],
    must_stop: Callable[[], bool],
    seconds: float,
) -> Report | None:
    while seconds > 0 and not must_stop() and (report := turn(batch)):
        if report.refusal:
            raise Problem(Fault(None, report.refusal), status=HTTPStatus.INSUFFICIENT_STORAGE)
        if report.finished or report.failed or report.outcome is not None:
            return report
        # A turn that is spent compiling counts like any other.
        batch, seconds = replace(batch, tasks=report.unstarted), seconds - SHORT_TURN
    return None
