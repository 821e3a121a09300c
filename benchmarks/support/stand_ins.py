"""Workers that only keep time, behind a driver that is as slow as Ray's was measured to be."""

import heapq
import math
import pickle
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from somsweep_workers.cluster import Cluster
from somsweep_workers.messages import SHORT_TURN, Batch, Event, Idle, Order, Recall, Report, Task
from support.sleeping import NAP


class Relay(NamedTuple):
    """The driver's seconds."""

    per_turn: float
    per_recall: float


@dataclass
class _StandIn:
    """It has the schedule of a worker on the sleeping model."""

    batch: Batch | None = None
    began: float = 0.0
    ends: float = 0.0
    hands_back: bool = False
    paused: dict[int, tuple[Task, float]] = field(default_factory=dict)
    """Each job's unfinished run, with the seconds that it still needs."""

    def work(self) -> list[tuple[Task, float]]:
        """Each task with the seconds of one of its runs."""
        assert self.batch
        held = [self.paused[self.batch.job]] if self.batch.job in self.paused else []
        return held + [(task, task.params["seconds"]) for task in self.batch.tasks]

    def report(self) -> Report:
        assert self.batch
        left, work = self.ends - self.began + 1e-6, deque(self.work())
        report = Report(seconds=left, handed_back=self.hands_back or self.batch.is_hand_back)
        resumed = self.paused.pop(self.batch.job, None)
        while work:
            task, each = work.popleft()
            done, rest = task.split(int(left / each))
            report.finished += [done] if done.replicates else []
            left -= each * len(done.replicates)
            if rest.replicates:
                begun, rest = rest.split(int(left > 1e-4 or (task, each) == resumed))
                report.paused = [begun] if begun.replicates else []
                if report.paused and not report.handed_back:
                    self.paused[self.batch.job] = begun, each - left
                report.unstarted = [t for t in (rest, *(t for t, _ in work)) if t.replicates]
                break
        values = np.arange(sum(len(task.replicates) for task in report.finished))
        report.outputs, self.batch = pa.table({"value": values}), None
        return report


class StandInPool:
    def __init__(
        self, workers: int, relay: Relay, _: Cluster, notify: Callable[[Event], None]
    ) -> None:
        self._relay, self._notify = relay, notify
        self._workers = [_StandIn() for _ in range(workers)]
        self._orders: queue.SimpleQueue[tuple[int, Batch] | Recall | None] = queue.SimpleQueue()
        self._endings: list[tuple[float, int]] = []
        self._busy_until = 0.0
        threading.Thread(target=self._run, daemon=True).start()
        for worker in range(workers):
            notify(Idle(worker))

    def send(self, worker: int, batch: Batch) -> None:
        self._orders.put((worker, pickle.loads(pickle.dumps(batch))))

    def tell(self, order: Order) -> None:
        if isinstance(order, Recall):
            self._orders.put(order)

    def close(self) -> None:
        self._orders.put(None)

    def _run(self) -> None:
        while True:
            with suppress(queue.Empty):
                due = self._endings[0][0] - time.monotonic() if self._endings else 1
                match self._orders.get(timeout=max(due, 0)):
                    case None:
                        return
                    case Recall(workers, kind):
                        for worker in workers:
                            self._recall(worker, kind)
                    case (worker, batch):
                        self._begin(worker, batch)
            if self._endings and self._endings[0][0] <= time.monotonic():
                ends, worker = heapq.heappop(self._endings)
                if (stand_in := self._workers[worker]).batch and stand_in.ends == ends:
                    self._spend(self._relay.per_turn / 2)
                    self._notify(Idle(worker, pickle.loads(pickle.dumps(stand_in.report()))))

    def _begin(self, worker: int, batch: Batch) -> None:
        self._spend(self._relay.per_turn / 2)
        stand_in = self._workers[worker]
        stand_in.batch, stand_in.began, stand_in.hands_back = batch, time.monotonic(), False
        needed = 0.0
        for task, each in stand_in.work():
            in_time = math.ceil(max(batch.last_start - needed, 0) / each)
            needed += each * min(len(task.replicates), in_time)
        self._end_at(worker, stand_in.began + min(needed, batch.seconds))

    def _recall(self, worker: int, kind: str) -> None:
        self._spend(self._relay.per_recall)
        if (stand_in := self._workers[worker]).batch:
            stand_in.hands_back = kind == "hand_back"
            earliest = max(
                time.monotonic() + NAP, stand_in.began + SHORT_TURN * (kind != "hand_back")
            )
            self._end_at(worker, min(stand_in.ends, earliest))

    def _end_at(self, worker: int, moment: float) -> None:
        self._workers[worker].ends = moment
        heapq.heappush(self._endings, (moment, worker))

    def _spend(self, seconds: float) -> None:
        """A sleep lasts longer than it is asked to, so the next makes up for that."""
        self._busy_until = max(self._busy_until, time.monotonic() - 0.005) + seconds
        time.sleep(max(self._busy_until - time.monotonic(), 0))
