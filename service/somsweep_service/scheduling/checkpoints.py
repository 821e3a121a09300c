"""Keeping long runs' checkpoints for whichever worker goes on with them."""

import logging
import queue
import threading
from collections.abc import Iterable
from contextlib import suppress

from somsweep_storage.catalog import ledger
from somsweep_storage.files.checkpoints import CheckpointFiles, RunId
from somsweep_storage.records import Span
from somsweep_storage.store import Store
from somsweep_workers.messages import Saved, Task

_BATCH_BYTES = 2**26

_log = logging.getLogger(__name__)


class Checkpoints:
    """The latest checkpoint of each unfinished run.

    Any thread may call this. A thread of its own brings the disk up to date.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._files = CheckpointFiles(store.root)
        # For each point and seed, the replicates that have a checkpoint.
        self._replicates: dict[tuple[str, int], set[int]] = {}
        self._unwritten: dict[RunId, bytes] = {}
        self._memory_lock = threading.Lock()
        self._disk_lock = threading.Lock()
        self._changed: queue.SimpleQueue[RunId | None] = queue.SimpleQueue()
        self._may_write = not store.read_only
        self._warned = False
        if self._may_write:
            with suppress(OSError):
                self._files.remove_half_written()
        for point_id, seed, replicate in self._files.listed():
            self._replicates.setdefault((point_id, seed), set()).add(replicate)
        self._drop_now(run for run in self._all() if not store.runs.missing(_span(run)))
        self._thread = threading.Thread(target=self._run, name="somsweep-checkpoints", daemon=True)
        self._thread.start()

    def put(self, seed: int, saved: Saved) -> None:
        """Keep new checkpoints, and queue them for writing."""
        for (point_id, replicate), content in saved.items():
            run = RunId(point_id, seed, replicate)
            with self._memory_lock:
                self._replicates.setdefault((point_id, seed), set()).add(replicate)
                self._unwritten[run] = content
            self._changed.put(run)

    def load(self, seed: int, tasks: list[Task]) -> tuple[Saved, list[Task], list[Task]]:
        """Return as many checkpoints as a batch can carry, the tasks they serve, and the rest."""
        saved = Saved()
        size = 0
        if not self._replicates:
            return saved, tasks, []
        for position, task in enumerate(tasks):
            for run in self._within(Span(task.point_id, seed, task.replicates)):
                if size > _BATCH_BYTES:
                    head, tail = task.split(run.replicate - task.replicates.start)
                    served = [*tasks[:position], head] if head.replicates else tasks[:position]
                    return saved, served, [tail, *tasks[position + 1 :]]
                content = self._unwritten.get(run) or self._files.read(run)
                if content:
                    saved[run.point_id, run.replicate] = content
                    size += len(content)
                else:
                    _log.warning("The checkpoint of %s is unusable, so it starts afresh", run)
                    self._drop(run)
        return saved, tasks, []

    def drop_stored(self, spans: Iterable[Span]) -> None:
        """Drop the checkpoints of runs that have just been stored."""
        if not self._replicates:
            return
        for span in spans:
            for run in self._within(span):
                self._drop(run)

    def prune(self) -> None:
        """Remove the checkpoints of runs that are stored, or that no sweep plans any longer."""
        with self._store.database.connection() as db:
            spans = {run: _span(run) for run in self._all()}
            plans = ledger.plans(db, spans.values())
        planned = {run: ledger.planned_part(span, plans) for run, span in spans.items()}
        self._drop_now(run for run, span in planned.items() if not self._store.runs.missing(span))

    def close(self) -> None:
        """Write what is still due. Nothing is written afterward."""
        self._changed.put(None)
        self._thread.join()
        with self._disk_lock:
            self._may_write = False

    def _all(self) -> list[RunId]:
        with self._memory_lock:
            runs: list[RunId] = []
            for (point_id, seed), replicates in self._replicates.items():
                runs += [RunId(point_id, seed, replicate) for replicate in replicates]
            return runs

    def _within(self, span: Span) -> list[RunId]:
        """Return the runs of a span that have a checkpoint."""
        with self._memory_lock:
            kept = sorted(self._replicates.get((span.point_id, span.seed), ()))
        return [
            RunId(span.point_id, span.seed, number) for number in kept if number in span.replicates
        ]

    def _drop(self, run: RunId) -> None:
        with self._memory_lock:
            self._unwritten.pop(run, None)
            kept = self._replicates.pop(run[:2], set()) - {run.replicate}
            if kept:
                self._replicates[run[:2]] = kept
        self._changed.put(run)

    def _drop_now(self, runs: Iterable[RunId]) -> None:
        """Drop checkpoints, and remove their files without waiting for the writing thread."""
        for run in runs:
            self._drop(run)
            self._update_file(run)

    def _run(self) -> None:
        while True:
            run = self._changed.get()
            if run is None:
                break
            self._update_file(run)

    def _update_file(self, run: RunId) -> None:
        """Write or remove a run's file, so that it agrees with what is in memory."""
        with self._disk_lock:
            if not self._may_write:
                return
            with self._memory_lock:
                is_kept = run.replicate in self._replicates.get(run[:2], ())
                content = self._unwritten.get(run)
            if not is_kept:
                with suppress(OSError):
                    self._files.remove(run)
            elif content:
                self._write(run, content)

    def _write(self, run: RunId, content: bytes) -> None:
        """Write a checkpoint. If the disk refuses, it stays in memory and outlives a worker."""
        try:
            self._files.write(run, content)
        except OSError as error:
            if not self._warned:
                _log.warning("Could not write a checkpoint, and its run goes on: %s", error)
            self._warned = True
            return
        self._warned = False
        with self._memory_lock:
            if self._unwritten.get(run) is content:
                del self._unwritten[run]


def _span(run: RunId) -> Span:
    return Span(run.point_id, run.seed, range(run.replicate, run.replicate + 1))
