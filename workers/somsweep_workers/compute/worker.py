"""The worker: it simulates for one turn at a time, and keeps unfinished runs for the next."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice, takewhile
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.compiler import compiling
from somsweep_kernels.data import restore
from somsweep_kernels.model import Columns, Model, Output, WithShortRuns, deferred
from somsweep_kernels.models import all_models
from somsweep_kernels.threads import using_threads
from somsweep_workers.cluster import installed_versions
from somsweep_workers.compute import reruns
from somsweep_workers.compute.chunk import Chunk, take_runs
from somsweep_workers.messages import SHORT_TURN, Batch, RecallKind, Report, Rerun, Task

_REMEMBERED_COSTS = 1024
_REPORT_BYTES = 2**24
# The cost of a few runs says little about the cost of many.
_CHUNK_GROWTH = 64
# Less work than this is not worth a file when runs are given up.
_HAND_BACK_SECONDS = 1.0
# After a point that took less than this, the next ones are tried together.
_SHORT_SECONDS = 0.001
_MOST_SHORT_POINTS = 64
_MOST_SHORT_RUNS = 64
_ARROW_TYPES = {"integer": pa.int64(), "number": pa.float64(), "boolean": pa.bool_()}

# Numba is loaded by the first batch, so that a worker is quick to join.
_replicate_streams = deferred("somsweep_kernels.streams:replicate_streams")


class Worker:
    """The simulations of one CPU, with the paused runs and the reruns of each job."""

    def __init__(self) -> None:
        self._models = all_models()
        self._paused: dict[int, Chunk] = {}
        self._reruns: dict[int, Iterator[Any]] = {}
        self._datasets: dict[str, Floats | None] = {}
        # For each point, the number of runs in its last chunk and the seconds that they took.
        self._last_chunks: dict[str, tuple[int, float]] = {}

    def versions(self) -> str:
        return installed_versions()

    def is_compiling(self) -> bool:
        """Tell whether a kernel is being compiled. Another thread may ask this during a turn."""
        return compiling.is_compiling()

    def work(
        self,
        batch: Batch,
        *datasets: Floats | None,
        recall: Callable[[], RecallKind | None] = lambda: None,
    ) -> Report:
        """Do one turn, and report on every run of the batch.

        `datasets` holds the values of `batch.datasets`, in their order. `recall` is called between
        stretches of work, and tells whether the turn has been cut short.
        """

        def is_over(seconds: float) -> bool:
            kind = recall()
            if kind == "hand_back":
                return True
            return seconds >= min(batch.seconds, SHORT_TURN if kind else math.inf)

        self._datasets = dict(zip(batch.datasets, datasets, strict=True))
        self._paused = {job: chunk for job, chunk in self._paused.items() if job in batch.live_jobs}
        self._reruns = {job: rerun for job, rerun in self._reruns.items() if job in batch.live_jobs}
        if not batch.model:
            return Report()
        with using_threads(batch.threads):
            if batch.rerun:
                return self._advance_rerun(batch, batch.rerun, is_over)
            report = self._simulate(batch, is_over)
        report.handed_back = batch.is_hand_back or recall() == "hand_back"
        checkpoint_seconds = batch.checkpoint_seconds
        chunk = self._paused.get(batch.job)
        if chunk:
            if report.handed_back:
                del self._paused[batch.job]
                checkpoint_seconds = min(checkpoint_seconds, _HAND_BACK_SECONDS)
            report.paused = list(chunk.unfinished)
            if chunk.seconds - chunk.seconds_at_checkpoint >= checkpoint_seconds:
                report.checkpoints = chunk.new_checkpoints()
        return report

    def _advance_rerun(
        self, batch: Batch, rerun: Rerun, is_over: Callable[[float], bool]
    ) -> Report:
        if batch.tasks:
            model = self._models[batch.model]
            self._reruns[batch.job] = reruns.begin(model, batch, rerun, self._datasets.get)
        report = reruns.go_on(self._reruns[batch.job], is_over)
        if report.outcome is not None:
            del self._reruns[batch.job]
        return report

    def _simulate(self, batch: Batch, is_over: Callable[[float], bool]) -> Report:
        """Simulate the job's paused runs and then the batch's tasks, until the turn is over."""
        started = time.perf_counter()
        model = self._models[batch.model]
        tasks = deque(batch.tasks)
        report = Report()
        parts = list[Columns]()
        output_bytes = 0
        tasks_together = 0  # How many short tasks to try in one call; 0 for a chunk at a time.

        chunk = self._paused.pop(batch.job, None)
        while (chunk or tasks) and not is_over(report.seconds) and output_bytes < _REPORT_BYTES:
            if not chunk and report.seconds >= batch.last_start:
                break
            try:
                # Runs that are begun together cannot be handed back, however long the turn is.
                time_left = min(batch.seconds - report.seconds, SHORT_TURN)
                if tasks_together:
                    columns, tasks_together = self._do_short_runs(
                        model, batch, tasks, tasks_together, report
                    )
                else:
                    chunk = chunk or self._begin(model, batch, tasks, time_left)
                    columns = self._advance(model, chunk, report)
                    if not chunk.runs_left:
                        tasks_together = 2 if chunk.seconds < _SHORT_SECONDS else 0
                        chunk = None
                if columns:
                    parts.append(columns)
                    output_bytes += sum(column.nbytes for column in columns.values())
            except Exception as error:
                failed = chunk.unfinished if chunk else deque([tasks.popleft()])
                chunk = None
                if len(failed) > 1 or len(failed[0].replicates) > 1:
                    # Any of these runs may have raised, so try them again one at a time.
                    tasks.extendleft(task._replace(singly=True) for task in reversed(failed))
                    tasks.extendleft(take_runs(tasks, 1))
                else:
                    report.failed.append((failed[0], f"{type(error).__name__}: {error}"))
            report.seconds = time.perf_counter() - started

        if chunk:
            self._paused[batch.job] = chunk
        report.unstarted = list(tasks)
        report.outputs = _table(model, parts) if parts else None
        return report

    def _begin(self, model: Model[Any], batch: Batch, tasks: deque[Task], seconds: float) -> Chunk:
        """Start only the runs that fit in the time left, so the rest can go to other workers."""
        task = tasks[0]
        params = self._params(model, task)
        last_runs, last_seconds = self._last_chunks.get(task.point_id, (0, 1.0))
        affordable = min(int(last_runs * seconds / last_seconds), last_runs * _CHUNK_GROWTH)
        key = model.stream_key(params, batch.seed)
        taken = take_runs(tasks, 1 if task.singly else max(model.runs_at_once(params), affordable))
        try:
            streams = [_streams(key, part) for part in taken]
            return Chunk(taken, model.simulate(params, np.concatenate(streams)), batch.checkpoints)
        except Exception:
            tasks.extendleft(reversed(taken))
            raise

    def _do_short_runs(
        self, model: Model[Any], batch: Batch, tasks: deque[Task], count: int, report: Report
    ) -> tuple[Columns | None, int]:
        """Try up to `count` tasks in one call. Return the outputs, and how many to try next."""
        short = list(takewhile(_may_be_short, islice(tasks, count)))
        if not (short and isinstance(model.simulate, WithShortRuns)) or batch.checkpoints:
            return None, 0
        try:
            # Python does each of these steps twice as fast in a loop of its own.
            points = [self._params(model, task) for task in short]
            keys = [model.stream_key(params, batch.seed) for params in points]
            streams = list(map(_streams, keys, short))
            columns = model.simulate.of_many_points(points, streams)
        except Exception:
            return None, 0  # One by one, the point that raises is found.
        runs = len(columns[model.outputs[0].name])
        while runs > 0:
            report.finished.append(tasks.popleft())
            runs -= len(report.finished[-1].replicates)
        all_ended = report.finished[-1] is short[-1]
        return columns, min(2 * count, _MOST_SHORT_POINTS) if all_ended else 0

    def _params(self, model: Model[Any], task: Task) -> Any:
        return model.as_stored(
            restore(model.params, task.params, self._datasets.get), task.point_id
        )

    def _advance(self, model: Model[Any], chunk: Chunk, report: Report) -> Columns | None:
        """Do one stretch of a chunk, and return the outputs of the runs that have ended, if any."""
        started = time.perf_counter()
        columns = next(chunk.progress)
        chunk.seconds += time.perf_counter() - started
        if columns is None:
            return None

        lengths = {len(columns[output.name]) for output in model.outputs}
        runs = lengths.pop()
        if lengths or runs > chunk.runs_left:
            raise ValueError(f"The {model.name} model did not give one value per run and output")
        report.finished += chunk.finish(runs)
        # What was left of a resumed run says nothing about the cost of a whole one.
        if not (chunk.runs_left or chunk.was_resumed):
            if len(self._last_chunks) == _REMEMBERED_COSTS:
                self._last_chunks.clear()
            self._last_chunks[chunk.point_id] = len(chunk.replicates), max(chunk.seconds, 1e-9)
        return columns


def _may_be_short(task: Task) -> bool:
    return len(task.replicates) <= _MOST_SHORT_RUNS and not task.singly


def _streams(key: Words, task: Task) -> Words:
    """Return the random stream of each of a task's replicates."""
    return np.asarray(_replicate_streams(key, task.replicates.start, task.replicates.stop))


def _column(output: Output, parts: list[NDArray[Any]]) -> pa.Array:
    """Join the parts of one output into an Arrow column, in which masked values are null."""
    values = np.concatenate([np.asarray(part) for part in parts], axis=None)
    if output.type != "series":
        missing = np.concatenate([np.ma.getmaskarray(part) for part in parts])
        return pa.array(values, mask=missing).cast(_ARROW_TYPES[output.type])
    lengths = np.repeat([part.shape[1] for part in parts], [len(part) for part in parts])
    return pa.ListArray.from_arrays(np.r_[0, lengths.cumsum()], values.astype(np.float64))


def _table(model: Model[Any], parts: list[Columns]) -> pa.Table:
    return pa.table(
        {
            output.name: _column(output, [part[output.name] for part in parts])
            for output in model.outputs
        }
    )
