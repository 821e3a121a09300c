"""What a worker is asked to do in one turn."""

from pathlib import Path

from somsweep_service.scheduling.assignments import Assignment
from somsweep_service.scheduling.checkpoints import Checkpoints
from somsweep_service.scheduling.job import Job
from somsweep_storage.store import Store
from somsweep_workers.messages import Batch, Task

# Long enough to hide the cost of a call, short enough that a new sweep gets its turn at once.
_TURN_SECONDS = 0.25
# A checkpoint is taken early, so that it is on disk before the interval is over.
_PART_OF_INTERVAL = 0.9
# Less work than this is not worth a file when a sweep is stopped.
_PARTING_SECONDS = 1.0
# So soon can a suspect prove that it gets further, and that something else kills its workers.
_SUSPECT_SECONDS = 5.0


class Turns:
    def __init__(self, store: Store, checkpoints: Checkpoints, checkpoint_seconds: float) -> None:
        self._store, self._checkpoints = store, checkpoints
        self._due_seconds = _PART_OF_INTERVAL * checkpoint_seconds

    def next(
        self, job: Job, held: Assignment, jobs: frozenset[int], workers: int, idle: int
    ) -> Batch | None:
        """The worker's paused runs of the job, or else new ones, if there are any."""
        paused = held.paused.get(job.number)
        tasks = [] if paused else job.take(_TURN_SECONDS, workers, idle)
        if not (paused or tasks):
            return None
        saved, tasks, rest = self._checkpoints.load(job.sweep.seed, tasks)
        job.give_back(rest)
        due = self._due_seconds
        if job.must_show_progress(paused or tasks):
            due = min(due, _SUSPECT_SECONDS)
        model, seed, datasets = job.sweep.model, job.sweep.seed, self._datasets(tasks)
        return Batch(job.number, model, seed, tasks, _TURN_SECONDS, jobs, datasets, saved, due)

    def parting(self, job: Job, jobs: frozenset[int]) -> Batch:
        """No work: only a last checkpoint of the paused runs of a job that is ending."""
        due = min(self._due_seconds, _PARTING_SECONDS)
        model, seed = job.sweep.model, job.sweep.seed
        return Batch(job.number, model, seed, [], 0, jobs, checkpoint_seconds=due)

    def rehearsal(self, job: Job) -> Batch | None:
        """Runs like the job's first, which need the same kernels."""
        tasks, sweep = job.sample(), job.sweep
        jobs, datasets = frozenset([job.number]), self._datasets(tasks)
        batch = Batch(job.number, sweep.model, sweep.seed, tasks, _TURN_SECONDS, jobs, datasets)
        return batch if tasks else None

    def _datasets(self, tasks: list[Task]) -> dict[str, Path]:
        ids = set(filter(None, (task.params.get("dataset") for task in tasks)))
        return {each: self._store.datasets.path(each) for each in ids}
