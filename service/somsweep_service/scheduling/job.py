"""One sweep's remaining work: which runs to hand out next, and which are still unaccounted for."""

import itertools
import math
import time
from collections import deque
from collections.abc import Iterable, Iterator

from somsweep_service.planning.shards import Share
from somsweep_service.scheduling.suspects import Suspects
from somsweep_storage.records import Span, Sweep
from somsweep_storage.store import Store
from somsweep_workers.messages import SHORT_TURN, Report, Task

_MOST_TASKS = 500
_MOST_RUNS = 250_000
# Enough to fill a kernel's vector lanes, even when one run takes a whole turn.
_FEWEST_RUNS = 16
# A turn longer than this gets so many runs while their cost is unknown.
_LONG_SECONDS = 1
_FIRST_RUNS = 320
# Toward the end batches shrink, so that workers finish together, but not below 1/20 of a turn.
_SMALLEST_PART = 20
# A worker of a shared cluster takes about this long to start, and is not worth less work.
_START_SECONDS = 2
_NOT_TRIED = "Not tried: other runs of this point keep killing their workers"

Claims = set[tuple[str, int]]
"""The (point, seed) pairs that some job is computing."""

next_number = itertools.count().__next__


class Job:
    """The runs that one sweep, or its shard, still lacks.

    A job claims a point before it computes it, so that no other job does so too. The point's
    missing runs are then unsettled until each has been stored or has failed.
    """

    def __init__(
        self, sweep: Sweep, store: Store, claims: Claims, share: Share | None = None
    ) -> None:
        self.number = next_number()
        self.sweep = sweep
        self.shard = share.shard if share else None
        self.first_failure: str | None = None
        self.created_at = time.monotonic()
        self.last_turn: float | None = None
        self._store = store
        self._claims = claims
        self._runs_to_hand_out = share.runs_missing if share else sweep.runs_total - sweep.runs_done
        self._unvisited = self._planned()
        self._all_visited = not self._runs_to_hand_out
        self._claimed_by_others: dict[str, Task] = {}
        self._waiting: deque[Task] = deque()
        self._suspects = Suspects()
        # For each claimed point, how many of its runs are neither stored nor failed.
        self._unsettled: dict[str, int] = {}
        self._runs_per_second = 0.0

    @property
    def finished(self) -> bool:
        return self._all_visited and not self._claimed_by_others and not self._unsettled

    @property
    def handed_out(self) -> bool:
        return self._runs_to_hand_out <= 0

    def workers_wanted(self) -> int:
        """Return how many workers the runs yet to be handed out could use.

        They are few until the cost of a run is known.
        """
        runs = _count_runs(self._waiting) if self._all_visited else self._runs_to_hand_out
        if self.last_turn is None:
            runs = min(runs, _FEWEST_RUNS)
        runs_per_worker = max(self._runs_per_second * _START_SECONDS, 1)
        return math.ceil(max(runs, 0) / runs_per_worker) + self._suspects.groups()

    def is_starved(self) -> bool:
        """Tell whether the job has work, but has had no turn lately."""
        waited = math.inf if self.last_turn is None else time.monotonic() - self.last_turn
        return waited > SHORT_TURN and self.workers_wanted() > 0

    def next_round(self, sweep: Sweep) -> "Job":
        """Return this job's successor, for a plan that has grown."""
        job = Job(sweep, self._store, self._claims)
        job.number = self.number
        job._runs_per_second = self._runs_per_second
        job.last_turn = self.last_turn
        return job

    def sample(self) -> list[Task]:
        """Return tasks like those of the first batch, without taking them from the work."""
        return [task.split(_FEWEST_RUNS)[0] for task in itertools.islice(self._planned(), 1)]

    def take(self, seconds: float, workers: int, idle: int) -> list[Task]:
        """Remove and return the next batch's tasks, or none if there are none to give just now."""
        while True:
            tasks = self._suspects.next_group() or self._take_waiting(seconds, workers, idle)
            if not tasks:
                return []
            hopeless = [task for task in tasks if self._suspects.is_hopeless(task)]
            self._fail([(task, _NOT_TRIED) for task in hopeless])
            if len(hopeless) < len(tasks):
                return [task for task in tasks if not self._suspects.is_hopeless(task)]

    def _take_waiting(self, seconds: float, workers: int, idle: int) -> list[Task]:
        """Take about `seconds` of work at the measured cost, leaving other workers their share."""
        affordable = min(max(int(self._runs_per_second * seconds), _FEWEST_RUNS), _MOST_RUNS)
        if seconds > _LONG_SECONDS and not self._runs_per_second:
            # Too much is soon recalled, while too little would cost a large pool a round of turns.
            affordable = _FIRST_RUNS
        left = max(self._runs_to_hand_out, 1)
        smallest = min(max(affordable // _SMALLEST_PART, _FEWEST_RUNS), -(-left // idle))
        wanted = min(affordable, max(left // workers, smallest))
        tasks: list[Task] = []
        while wanted and len(tasks) < _MOST_TASKS and (self._waiting or self._claim(wanted)):
            task = self._waiting.popleft()
            if len(task.replicates) > wanted:
                task, rest = task.split(wanted)
                self._waiting.appendleft(rest)
            tasks.append(task)
            wanted -= len(task.replicates)
        self._runs_to_hand_out -= _count_runs(tasks)
        return tasks

    def give_back(self, tasks: list[Task]) -> None:
        """Put tasks back at the front of the queue."""
        self._waiting.extendleft(reversed(tasks))
        self._runs_to_hand_out += _count_runs(tasks)

    def absorb(self, report: Report) -> None:
        """Learn from a report. Its finished runs stay unsettled until they are stored."""
        self.give_back((report.paused if report.handed_back else []) + report.unstarted)
        self._suspects.note_progress(report.checkpoints)
        if report.finished:
            self._runs_per_second = _count_runs(report.finished) / report.seconds
        self._fail(report.failed)

    def blame(self, tasks: list[Task], reason: str) -> None:
        """Take back the tasks that a worker died with."""
        killer = self._suspects.accuse(tasks)
        if killer:
            self._fail([(killer, f"It keeps killing its worker. {reason}")])

    def must_show_progress(self, tasks: list[Task]) -> bool:
        return self._suspects.must_show_progress(tasks)

    def settle(self, point_id: str, runs: int) -> None:
        """Count runs as stored or failed, and release the point's claim after its last one."""
        self._unsettled[point_id] -= runs
        if not self._unsettled[point_id]:
            del self._unsettled[point_id]
            self._claims.remove((point_id, self.sweep.seed))

    def release_claims(self) -> None:
        self._claims -= {(point_id, self.sweep.seed) for point_id in self._unsettled}

    def _fail(self, failures: list[tuple[Task, str]]) -> None:
        if not failures:
            return
        seed = self.sweep.seed
        spans = [(Span(task.point_id, seed, task.replicates), why) for task, why in failures]
        self._store.sweeps.add_failures(self.sweep.id, spans)
        for task, reason in failures:
            run = f"Replicate {task.replicates.start} of point {task.point_id}"
            self.first_failure = self.first_failure or f"{run} failed: {reason}"
            self.settle(task.point_id, len(task.replicates))

    def _planned(self) -> Iterator[Task]:
        """Return a task for each point, of which some runs may be stored."""
        if self.shard:
            parts = self.shard.parts_of(self._store, self.sweep)
        else:
            parts = (
                (planned, range(planned.replicates))
                for planned in self._store.sweeps.incomplete_points(self.sweep)
            )
        return (Task(point.id, point.params, replicates) for point, replicates in parts)

    def _claim(self, runs: int) -> bool:
        """Claim further points and queue about `runs` of their missing runs. Tell if any wait."""
        seed = self.sweep.seed
        while not self._waiting:
            tasks = list[Task]()
            planned = 0
            while planned < runs and len(tasks) < _MOST_TASKS:
                unclaimed = self._next_unclaimed_point()
                if not unclaimed:
                    break
                tasks.append(unclaimed)
                planned += len(unclaimed.replicates)
            if not tasks:
                return False
            spans = [Span(task.point_id, seed, task.replicates) for task in tasks]
            for task, unstored in zip(tasks, self._store.runs.missing_of_each(spans), strict=True):
                if unstored:
                    self._claims.add((task.point_id, seed))
                    self._unsettled[task.point_id] = sum(map(len, unstored))
                    self._waiting += [Task(task.point_id, task.params, part) for part in unstored]
        return True

    def _next_unclaimed_point(self) -> Task | None:
        """Return the next point that no job has claimed. Those passed over come last."""
        for task in self._unvisited:
            if (task.point_id, self.sweep.seed) not in self._claims:
                return task
            self._claimed_by_others[task.point_id] = task
        self._all_visited = True
        for point_id in self._claimed_by_others:
            if (point_id, self.sweep.seed) not in self._claims:
                return self._claimed_by_others.pop(point_id)
        return None


def _count_runs(tasks: Iterable[Task]) -> int:
    return sum(len(task.replicates) for task in tasks)
