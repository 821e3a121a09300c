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
_LONG_SECONDS, _FIRST_RUNS = 1, 320
# Toward the end batches shrink, so that workers finish together, but not below this part of a turn.
_SMALLEST_PART = 20
# A worker of a shared cluster takes about this long to start, and is not worth less work.
_START_SECONDS = 2
_NOT_TRIED = "Not tried: other runs of this point keep killing their workers"

Claims = set[tuple[str, int]]
"""The (point, seed) pairs that some job is computing."""

next_number = itertools.count().__next__


class Job:
    def __init__(
        self, sweep: Sweep, store: Store, claims: Claims, share: Share | None = None
    ) -> None:
        self.number, self.sweep, self.shard = next_number(), sweep, share.shard if share else None
        self.first_failure: str | None = None
        self.born = time.monotonic()
        self.last_turn: float | None = None
        self._store, self._claims = store, claims
        self._runs_to_hand_out = share.runs_missing if share else sweep.runs_total - sweep.runs_done
        self._unvisited, self._all_visited = self._planned(), not self._runs_to_hand_out
        self._claimed_by_others: dict[str, Task] = {}
        self._waiting: deque[Task] = deque()
        self._suspects = Suspects()
        self._unsettled: dict[str, int] = {}
        self._runs_per_second = 0.0

    @property
    def finished(self) -> bool:
        return self._all_visited and not self._claimed_by_others and not self._unsettled

    @property
    def handed_out(self) -> bool:
        return self._runs_to_hand_out <= 0

    def workers_wanted(self) -> int:
        """For the runs that are yet to be handed out. Few, until their cost is known."""
        runs = _runs(self._waiting) if self._all_visited else self._runs_to_hand_out
        if self.last_turn is None:
            runs = min(runs, _FEWEST_RUNS)
        each = max(self._runs_per_second * _START_SECONDS, 1)
        return math.ceil(max(runs, 0) / each) + self._suspects.groups()

    def is_starved(self) -> bool:
        waited = math.inf if self.last_turn is None else time.monotonic() - self.last_turn
        return waited > SHORT_TURN and self.workers_wanted() > 0

    def next_round(self, sweep: Sweep) -> "Job":
        """This job, for a plan that has grown."""
        job = Job(sweep, self._store, self._claims)
        job.number, job._runs_per_second = self.number, self._runs_per_second
        job.last_turn = self.last_turn
        return job

    def sample(self) -> list[Task]:
        """A batch like the first, which is not taken from the work."""
        return [task.split(_FEWEST_RUNS)[0] for task in itertools.islice(self._planned(), 1)]

    def take(self, seconds: float, workers: int, idle: int) -> list[Task]:
        """The next batch, or nothing if there is none to give just now."""
        while tasks := self._suspects.next_group() or self._take_waiting(seconds, workers, idle):
            hopeless = [task for task in tasks if self._suspects.is_hopeless(task)]
            self._fail([(task, _NOT_TRIED) for task in hopeless])
            if len(hopeless) < len(tasks):
                return [task for task in tasks if not self._suspects.is_hopeless(task)]
        return []

    def _take_waiting(self, seconds: float, workers: int, idle: int) -> list[Task]:
        """About `seconds` of work at the measured cost, leaving the other workers their share."""
        affordable = min(max(int(self._runs_per_second * seconds), _FEWEST_RUNS), _MOST_RUNS)
        if seconds > _LONG_SECONDS and not self._runs_per_second:
            # Too much is soon recalled, while too little would cost a large pool a round of turns.
            affordable = _FIRST_RUNS
        left = max(self._runs_to_hand_out, 1)
        smallest = min(max(affordable // _SMALLEST_PART, _FEWEST_RUNS), -(-left // idle))
        wanted = min(affordable, max(left // workers, smallest))
        tasks: list[Task] = []
        while wanted and len(tasks) < _MOST_TASKS and (self._waiting or self._claim(wanted)):
            if len((task := self._waiting.popleft()).replicates) > wanted:
                task, rest = task.split(wanted)
                self._waiting.appendleft(rest)
            tasks.append(task)
            wanted -= len(task.replicates)
        self._runs_to_hand_out -= _runs(tasks)
        return tasks

    def give_back(self, tasks: list[Task]) -> None:
        self._waiting.extendleft(reversed(tasks))
        self._runs_to_hand_out += _runs(tasks)

    def absorb(self, report: Report) -> None:
        """Learn from a report. Its finished runs stay unsettled until they are stored."""
        self.give_back((report.paused if report.parted else []) + report.unstarted)
        self._suspects.note_progress(report.checkpoints)
        if report.finished:
            self._runs_per_second = _runs(report.finished) / report.seconds
        self._fail(report.failed)

    def blame(self, tasks: list[Task], reason: str) -> None:
        """Take back the tasks that a worker died with."""
        if killer := self._suspects.accuse(tasks):
            self._fail([(killer, f"It keeps killing its worker. {reason}")])

    def must_show_progress(self, tasks: list[Task]) -> bool:
        return self._suspects.must_show_progress(tasks)

    def settle(self, point_id: str, runs: int) -> None:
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
        """A task for each point, of which some runs may be stored."""
        if self.shard:
            parts = self.shard.parts_of(self._store, self.sweep)
        else:
            parts = (
                (p, range(p.replicates)) for p in self._store.sweeps.incomplete_points(self.sweep)
            )
        return (Task(point.id, point.params, replicates) for point, replicates in parts)

    def _claim(self, runs: int) -> bool:
        """Queue the missing runs of further points that no other job has, about so many."""
        seed = self.sweep.seed
        while not self._waiting:
            tasks, planned = list[Task](), 0
            while (
                planned < runs
                and len(tasks) < _MOST_TASKS
                and (task := self._next_unclaimed_point())
            ):
                tasks.append(task)
                planned += len(task.replicates)
            if not tasks:
                return False
            spans = [Span(task.point_id, seed, task.replicates) for task in tasks]
            for task, gaps in zip(tasks, self._store.runs.missing_of_each(spans), strict=True):
                if gaps:
                    self._claims.add((task.point_id, seed))
                    self._unsettled[task.point_id] = sum(map(len, gaps))
                    self._waiting += [Task(task.point_id, task.params, gap) for gap in gaps]
        return True

    def _next_unclaimed_point(self) -> Task | None:
        for task in self._unvisited:
            if (task.point_id, self.sweep.seed) not in self._claims:
                return task
            self._claimed_by_others[task.point_id] = task
        self._all_visited = True
        for point_id in self._claimed_by_others:
            if (point_id, self.sweep.seed) not in self._claims:
                return self._claimed_by_others.pop(point_id)
        return None


def _runs(tasks: Iterable[Task]) -> int:
    return sum(len(task.replicates) for task in tasks)
