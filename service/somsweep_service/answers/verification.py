"""Check a store's files, and compute a sample of its runs again to compare them."""

import itertools
import math
import random
import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pyarrow as pa

from somsweep_kernels.models import all_models
from somsweep_service.planning.versions import is_current
from somsweep_service.problems import Problem
from somsweep_service.service import Service
from somsweep_storage.catalog import ledger
from somsweep_storage.catalog.database import CATALOG
from somsweep_storage.files.rows import RUN_KEY, differences
from somsweep_storage.records import Span, Sweep
from somsweep_storage.store import Store
from somsweep_storage.upkeep.checking import damaged_files
from somsweep_workers.messages import Task

# Every run first gets this long, so that one long run cannot use up the time of all.
_FIRST_SECONDS = 1
_MOST_AT_ONCE = 32


@dataclass
class Verification:
    """The damaged files, and how the recomputed runs differ from the stored ones."""

    seed: int
    """The seed with which the sample was drawn."""
    runs_checked: int = 0
    differences: list[dict[str, Any]] = field(default_factory=list)
    damaged_files: list[str] = field(default_factory=list)
    skipped: dict[str, int] = field(default_factory=dict)
    """How many sampled runs were not checked, for each reason."""

    def note(self, verdict: list[dict[str, Any]] | str | None) -> bool:
        """Record what `_check` returned, and tell whether the run needs no further attempt."""
        if isinstance(verdict, str):
            self.skip(verdict)
        elif verdict is not None:
            self.runs_checked += 1
            self.differences += verdict
        return verdict is not None

    def skip(self, reason: str) -> None:
        self.skipped[reason] = self.skipped.get(reason, 0) + 1


def verify(
    service: Service,
    sweep: Sweep | None,
    runs: int,
    seconds: float,
    seed: int,
    abandoned: Callable[[], bool],
) -> Verification:
    """Check the files of a sweep (None for all), and recompute `runs` runs within `seconds`."""
    store = service.store
    result = Verification(seed)
    rng = random.Random(seed)
    damaged = damaged_files(store, sweep.id if sweep else None)
    result.damaged_files = [damage.file for damage in damaged]
    if CATALOG in result.damaged_files:
        return result  # The sample would be drawn from it.
    waiting: list[tuple[str, pa.Table]] = []
    for model, spans in _sample(store, sweep, runs, rng):
        for table in store.runs.read(spans):
            waiting += [(model, table.take([row])) for row in range(len(table))]
    rng.shuffle(waiting)
    deadline = time.monotonic() + seconds
    check = partial(_check, service, lambda: time.monotonic() > deadline or abandoned())
    # Two for each worker, so that one is always waiting.
    at_once = min(2 * len(service.scheduler.assignments.workers), _MOST_AT_ONCE) or 1
    with ThreadPoolExecutor(at_once) as threads:
        for allowed in (_FIRST_SECONDS, math.inf):
            checks = [(run, threads.submit(check, allowed, *run)) for run in waiting]
            waiting = [run for run, verdict in checks if not result.note(verdict.result())]
    for _ in waiting:
        result.skip(f"They did not finish within the {seconds:g} seconds allowed")
    return result


def _sample(
    store: Store, sweep: Sweep | None, count: int, rng: random.Random
) -> Iterator[tuple[str, list[Span]]]:
    """Yield each model's name with a random sample of its stored runs.

    Models get equal shares, and within a model every run is as likely as any other.
    """
    stored: defaultdict[str, list[Span]] = defaultdict(list)
    with store.database.at_one_moment() as db:
        for file in ledger.listed_files(db, sweep.id if sweep else None):
            spans = [
                span for span in ledger.spans_in(db, file) if not sweep or span.seed == sweep.seed
            ]
            plans = ledger.plans(db, spans if sweep else [])
            for span in spans:
                # Of a sweep, only the replicates that it plans.
                planned = plans[span[:2]].get(sweep.id, 0) if sweep else None
                size = None if planned is None else max(planned - span.replicates.start, 0)
                stored[file.model] += span.narrowed([span.replicates[:size]])
    totals = {model: sum(len(span.replicates) for span in stored[model]) for model in stored}
    # The models with the fewest runs go first, so that the others take up what they leave.
    for position, model in enumerate(sorted(totals, key=lambda model: (totals[model], model))):
        spans = sorted(stored[model], key=lambda span: (*span[:2], span.replicates.start))
        ends = list(itertools.accumulate(len(span.replicates) for span in spans))
        share = min(totals[model], count // (len(totals) - position))
        count -= share
        picked = []
        for place in rng.sample(range(totals[model]), share):
            index = bisect_right(ends, place)
            span = spans[index]
            # The offset is negative, and counts from the span's end.
            picked += span.narrowed([span.replicates[place - ends[index] :][:1]])
        yield model, picked


def _check(
    service: Service, must_stop: Callable[[], bool], seconds: float, name: str, stored: pa.Table
) -> list[dict[str, Any]] | str | None:
    """Recompute one run, and return its differences from the stored one.

    Return a reason instead if it cannot be checked, or None if it needs more time.
    """
    (run,) = stored.to_pylist()
    model = all_models().get(name)
    if not model or not is_current(service.store, model, run, run["model_version"]):
        return f"Version {run['model_version']} of {name} is not installed"
    params = {key: run.get(key) for key in model.params.model_fields}
    task = Task(run["point_id"], params, range(run["replicate"], run["replicate"] + 1))
    try:
        report = service.scheduler.reruns.compute(name, run["seed"], task, must_stop, None, seconds)
    except Problem as problem:
        return f"They could not be computed: {problem}"
    if not report:
        return None
    recomputed = report.outputs
    if not recomputed:
        return f"They could not be computed: {report.failed[0][1]}"
    for column in RUN_KEY:
        recomputed = recomputed.append_column(column, stored[column])
    later = [output.name for output in model.outputs if output.added_later]
    names = (*RUN_KEY, "column", "stored", "recomputed")
    return [dict(zip(names, row, strict=True)) for row in differences(stored, recomputed, later)]
