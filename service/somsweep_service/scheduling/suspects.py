"""Finding the runs that kill their workers, by bisecting the batches that workers died with."""

from collections import Counter, deque
from collections.abc import Iterable

from somsweep_workers.messages import Task

# A worker can die for reasons of its own, but hardly this often under one run.
_STRIKES = 3
# After this many killers at one point, the point itself is taken to be the cause.
_KILLERS_PER_POINT = 3


class Suspects:
    """The runs of one job that were on a worker when it died.

    They are halved until one is alone. That run gets a strike for each further death, and after
    `_STRIKES` of them it counts as a killer and fails.
    """

    def __init__(self) -> None:
        self._groups: deque[list[Task]] = deque()
        self._strikes: Counter[tuple[str, int]] = Counter()
        self._killers: Counter[str] = Counter()
        self._advanced: set[tuple[str, int]] = set()
        self._on_last_strike: set[tuple[str, int]] = set()

    def note_progress(self, runs: Iterable[tuple[str, int]]) -> None:
        """Clear the strikes of runs that have new checkpoints, and so are getting further."""
        for run in runs:
            self._advanced.add(run)
            del self._strikes[run]

    def groups(self) -> int:
        """Return how many groups of suspects wait for a worker."""
        return len(self._groups)

    def next_group(self) -> list[Task]:
        """Remove and return runs that should have a worker to themselves, if there are any."""
        return self._groups.popleft() if self._groups else []

    def accuse(self, tasks: list[Task]) -> Task | None:
        """Take the tasks that a worker died with. Return the run now known to kill, if any."""
        advanced = {run for run in self._advanced if any(_holds(task, *run) for task in tasks)}
        if advanced:
            # They stay together, in their lanes. A killer among them gets no further next time.
            self._advanced -= advanced
            self._groups.appendleft(tasks)
            return None
        if len(tasks) > 1:
            self._groups += [tasks[: len(tasks) // 2], tasks[len(tasks) // 2 :]]
            return None
        (task,) = tasks
        if len(task.replicates) > 1:
            self._groups.extendleft([half] for half in task.split(len(task.replicates) // 2))
            return None
        run = task.point_id, task.replicates.start
        self._strikes[run] += 1
        if self._strikes[run] == _STRIKES - 1:
            self._on_last_strike.add(run)
        if self._strikes[run] < _STRIKES:
            self._groups.appendleft(tasks)
            return None
        self._killers[task.point_id] += 1
        return task

    def must_show_progress(self, tasks: list[Task]) -> bool:
        """Tell whether one of these runs has ever been a single strike from failing."""
        return any(_holds(task, *run) for run in self._on_last_strike for task in tasks)

    def is_hopeless(self, task: Task) -> bool:
        """Tell whether so many runs of the task's point have killed that no more are tried."""
        return self._killers[task.point_id] >= _KILLERS_PER_POINT


def _holds(task: Task, point_id: str, replicate: int) -> bool:
    return task.point_id == point_id and replicate in task.replicates
