"""What a worker is asked to do in one turn."""

import random
import time
from pathlib import Path

from somsweep_service.scheduling.assignments import Assignment
from somsweep_service.scheduling.checkpoints import Checkpoints
from somsweep_service.scheduling.job import Job
from somsweep_storage.store import Store
from somsweep_workers.messages import SHORT_TURN, Batch, Task

# Turns grow with the pool, so that about this many end each second, however large it is.
_TURNS_PER_SECOND = 100
# A checkpoint is taken early, so that it is on disk before the interval is over.
_PART_OF_INTERVAL = 0.9
# A run suspected of killing workers is checkpointed this often, to show that it gets further.
_SUSPECT_SECONDS = 5.0


class Turns:
    """Makes batches, and decides how long each turn lasts."""

    def __init__(self, store: Store, checkpoints: Checkpoints, checkpoint_seconds: float) -> None:
        self._store = store
        self._checkpoints = checkpoints
        self._due_seconds = _PART_OF_INTERVAL * checkpoint_seconds
        self._random = random.Random(0)

    def longest(self, workers: int) -> float:
        """Return the seconds of the longest turn in a pool of this size."""
        return max(SHORT_TURN, min(workers / _TURNS_PER_SECOND, self._due_seconds / 2))

    def next(
        self, job: Job, assignment: Assignment, jobs: frozenset[int], workers: int, idle: int
    ) -> Batch | None:
        """Return a batch that resumes the worker's paused runs of a job, or else starts new ones.

        `jobs` holds the numbers of all jobs whose paused runs the worker should keep. `workers` is
        the size of the pool, of which `idle` still wait for a batch.
        """
        paused = assignment.paused.get(job.number)
        # Turns of one length would end together, and queue at the driver.
        seconds = max(SHORT_TURN, self.longest(workers) * self._random.uniform(0.5, 1))
        if len(jobs) > 1:
            # Beside others a young job has short turns, so that a small one spreads out.
            seconds = max(SHORT_TURN, min(seconds, time.monotonic() - job.created_at))
        tasks = [] if paused else job.take(seconds, workers, idle)
        if not (paused or tasks):
            return None
        saved, tasks, rest = self._checkpoints.load(job.sweep.seed, tasks)
        job.give_back(rest)
        job.last_turn = time.monotonic()
        due = self._due_seconds - (seconds - SHORT_TURN)
        if job.must_show_progress(paused or tasks):
            seconds = SHORT_TURN
            due = min(due, _SUSPECT_SECONDS)
        model = job.sweep.model
        seed = job.sweep.seed
        datasets = self._datasets(tasks)
        return Batch(job.number, model, seed, tasks, seconds, jobs, datasets, saved, due)

    def hand_back(self, job: Job, jobs: frozenset[int]) -> Batch:
        """Return a batch that has a worker give up a job's paused runs, with a last checkpoint."""
        model = job.sweep.model
        seed = job.sweep.seed
        return Batch(job.number, model, seed, [], 0, jobs, checkpoint_seconds=self._due_seconds)

    def warm_up(self, job: Job) -> Batch | None:
        """Return a batch of runs like the job's first, which need the same kernels."""
        tasks = job.sample()
        sweep = job.sweep
        jobs = frozenset([job.number])
        datasets = self._datasets(tasks)
        batch = Batch(job.number, sweep.model, sweep.seed, tasks, SHORT_TURN, jobs, datasets)
        return batch if tasks else None

    def _datasets(self, tasks: list[Task]) -> dict[str, Path]:
        ids = set(filter(None, (task.params.get("dataset") for task in tasks)))
        return {dataset_id: self._store.datasets.path(dataset_id) for dataset_id in ids}
