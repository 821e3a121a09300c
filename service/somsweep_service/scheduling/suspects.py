"""Finding the runs that kill their workers, by halving the batches that were in hand."""

from collections import Counter, deque

from somsweep_workers.messages import Task

# A worker can die for reasons of its own, but hardly this often under one run.
_STRIKES = 3
# After this many killers at one point, the point itself is taken to be the cause.
_KILLERS_PER_POINT = 3


class Suspects:
    def __init__(self) -> None:
        self._groups: deque[list[Task]] = deque()
        self._strikes: Counter[tuple[str, int]] = Counter()
        self._killers: Counter[str] = Counter()

    def next_group(self) -> list[Task]:
        """Runs that should have a worker to themselves."""
        return self._groups.popleft() if self._groups else []

    def accuse(self, tasks: list[Task]) -> Task | None:
        """Take the tasks that a worker died with. Gives the run that is now known to kill."""
        if len(tasks) > 1:
            self._groups += [tasks[: len(tasks) // 2], tasks[len(tasks) // 2 :]]
            return None
        (task,) = tasks
        if len(task.replicates) > 1:
            self._groups.extendleft([half] for half in task.split(len(task.replicates) // 2))
            return None
        run = task.point_id, task.replicates.start
        self._strikes[run] += 1
        if self._strikes[run] < _STRIKES:
            self._groups.appendleft(tasks)
            return None
        self._killers[task.point_id] += 1
        return task

    def is_hopeless(self, task: Task) -> bool:
        return self._killers[task.point_id] >= _KILLERS_PER_POINT
