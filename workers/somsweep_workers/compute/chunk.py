"""The runs of one point that one call of a model is working on."""

import hashlib
from collections import deque
from collections.abc import Iterator

import numpy as np

from somsweep_kernels.checkpoints import Checkpoints, Simulation, pack, unpack
from somsweep_kernels.model import Columns
from somsweep_workers.messages import Saved, Task


class Chunk:
    def __init__(self, tasks: list[Task], progress: Iterator[Columns | None], saved: Saved) -> None:
        self.point_id, self.unfinished, self.progress = tasks[0].point_id, deque(tasks), progress
        ranges = (task.replicates for task in tasks)
        self.replicates = np.concatenate([np.arange(each.start, each.stop) for each in ranges])
        self.runs_left = len(self.replicates)
        self.seconds = self.seconds_at_checkpoint = 0.0
        self.was_resumed = False
        # Of the checkpoints that the service has, by position.
        self._digests: dict[int, bytes] = {}
        self._checkpoints = Checkpoints()
        if isinstance(progress, Simulation):
            self._checkpoints = progress.checkpoints
            self._go_on_from(saved)

    def finish(self, runs: int) -> list[Task]:
        self.runs_left -= runs
        return take_runs(self.unfinished, runs)

    def new_checkpoints(self) -> Saved:
        self.seconds_at_checkpoint, new = self.seconds, Saved()
        for position, arrays in self._checkpoints.take().items():
            digest = hashlib.sha256(packed := pack(arrays)).digest()
            if arrays and digest != self._digests.get(position):
                new[self.point_id, int(self.replicates[position])] = packed
                self._digests[position] = digest
        return new

    def _go_on_from(self, saved: Saved) -> None:
        for (point_id, replicate), packed in saved.items():
            if point_id == self.point_id:
                for position in np.flatnonzero(self.replicates == replicate).tolist():
                    self._checkpoints.saved[position], self.was_resumed = unpack(packed), True
                    self._digests[position] = hashlib.sha256(packed).digest()


def take_runs(tasks: deque[Task], runs: int) -> list[Task]:
    """Up to so many runs from the front, as far as they are of one point and may go together.

    The runs that a point lacks may be scattered, and should fill a kernel's lanes all the same.
    """
    taken: list[Task] = []
    while runs and tasks:
        if taken and (tasks[0].point_id != taken[0].point_id or tasks[0].singly):
            break
        task, rest = tasks.popleft().split(runs)
        if rest.replicates:
            tasks.appendleft(rest)
        taken.append(task)
        runs -= len(task.replicates)
    return taken
