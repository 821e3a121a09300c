"""Computing a sample of the stored runs again, to see whether they are what their models give."""

import itertools
import math
import random
import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import pyarrow as pa

from somsweep_kernels.models import all_models
from somsweep_service.planning.versions import is_current
from somsweep_storage.catalog import ledger
from somsweep_storage.files.rows import RUN_KEY, differences
from somsweep_storage.records import Span, Sweep
from somsweep_storage.store import Store
from somsweep_workers.datasets import load_dataset
from somsweep_workers.messages import Batch, Task

_TURN_SECONDS = 0.25
# Every run first gets this many turns, so that one long run cannot use up the time of all.
_FIRST_TURNS = 4


@dataclass
class Verification:
    seed: int
    """Of the sample."""
    runs_checked: int = 0
    differences: list[dict[str, Any]] = field(default_factory=list)
    damaged_files: list[str] = field(default_factory=list)
    skipped: dict[str, int] = field(default_factory=dict)
    """How many sampled runs were not checked, for each reason."""

    def skip(self, reason: str) -> None:
        self.skipped[reason] = self.skipped.get(reason, 0) + 1


def verify(
    store: Store,
    sweep: Sweep | None,
    runs: int,
    seconds: float,
    seed: int,
    abandoned: Callable[[], bool],
) -> Verification:
    found, chance = Verification(seed), random.Random(seed)
    with store.files.kept():
        files = store.listed_files(sweep.id if sweep else None)
        found.damaged_files = [file.name for file in files if not store.files.is_sound(file)]
    waiting = [
        (model, table.take([row]))
        for model, spans in _sample(store, sweep, runs, chance)
        for table in store.runs.read(spans)
        for row in range(len(table))
    ]
    chance.shuffle(waiting)
    deadline = time.monotonic() + seconds
    checker = _Checker(store, found, lambda: time.monotonic() > deadline or abandoned())
    for turns in (_FIRST_TURNS, math.inf):
        waiting = [run for run in waiting if not checker.settles(*run, turns)]
    for _ in waiting:
        found.skip(f"They did not finish within the {seconds:g} seconds allowed")
    return found


def _sample(
    store: Store, sweep: Sweep | None, count: int, chance: random.Random
) -> Iterator[tuple[str, list[Span]]]:
    """Models get equal shares, and within a model every run is as likely as any other."""
    stored: defaultdict[str, list[Span]] = defaultdict(list)
    with store.database.at_one_moment() as db:
        for file in ledger.listed_files(db, sweep.id if sweep else None):
            for span in ledger.spans_in(db, file):
                planned = ledger.plans(db, *span[:2]).get(sweep.id, 0) if sweep else None
                size = None if planned is None else max(planned - span.replicates.start, 0)
                stored[file.model] += span.narrowed([span.replicates[:size]])
    totals = {model: sum(len(span.replicates) for span in stored[model]) for model in stored}
    for position, model in enumerate(sorted(totals, key=lambda model: (totals[model], model))):
        spans = sorted(stored[model], key=lambda span: (*span[:2], span.replicates.start))
        ends = list(itertools.accumulate(len(span.replicates) for span in spans))
        count -= (share := min(totals[model], count // (len(totals) - position)))
        picked = []
        for place in chance.sample(range(totals[model]), share):
            span = spans[index := bisect_right(ends, place)]
            picked += span.narrowed([span.replicates[place - ends[index] :][:1]])
        yield model, picked


class _Checker:
    """Computes in this process, with the workers' own code."""

    def __init__(self, store: Store, found: Verification, must_stop: Callable[[], bool]) -> None:
        from somsweep_workers.worker import Worker

        self._store, self._found, self._must_stop = store, found, must_stop
        self._worker, self._jobs, self._load = Worker(), itertools.count(), lru_cache(load_dataset)

    def settles(self, name: str, stored: pa.Table, turns: float) -> bool:
        """Whether the run could be judged, or passed over for good, within so many turns."""
        (run,), model = stored.to_pylist(), all_models().get(name)
        if not model or not is_current(self._store, model, run, run["model_version"]):
            self._found.skip(f"Version {run['model_version']} of {name} is not installed")
            return True
        params = {key: run.get(key) for key in model.params.model_fields}
        tasks = [Task(run["point_id"], params, range(run["replicate"], run["replicate"] + 1))]
        paths = {key: self._store.datasets.path(key) for key in [params.get("dataset")] if key}
        job = next(self._jobs)
        while turns and not self._must_stop():
            batch = Batch(job, name, run["seed"], tasks, _TURN_SECONDS, frozenset([job]), paths)
            report = self._worker.work(batch, *map(self._load, paths.values()))
            if report.failed:
                self._found.skip(f"They could not be computed: {report.failed[0][1]}")
                return True
            if again := report.outputs:
                for column in RUN_KEY:
                    again = again.append_column(column, stored[column])
                self._found.runs_checked += 1
                later = [output.name for output in model.outputs if output.added_later]
                for *key, column, ours, theirs in differences(stored, again, later):
                    values = {"column": column, "stored": ours, "recomputed": theirs}
                    self._found.differences.append(dict(zip(RUN_KEY, key, strict=True)) | values)
                return True
            tasks, turns = report.unstarted, turns - 1
        return False
