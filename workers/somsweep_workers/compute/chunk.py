"""The runs of one point that one call of a model is working on."""

import hashlib
from collections import deque
from collections.abc import Iterator

import numpy as np

from somsweep_kernels.checkpoints import Checkpoints, Simulation, pack, unpack
from somsweep_kernels.model import Columns
from somsweep_workers.messages import Saved, Task


class Chunk:
    """One call of a model's `simulate`, which can be paused between turns and checkpointed.

    `progress` is what that call returned. `saved` holds checkpoints that runs may resume from.
    """

    def __init__(self, tasks: list[Task], progress: Iterator[Columns | None], saved: Saved) -> None:
        self.point_id = tasks[0].point_id
        self.unfinished = deque(tasks)
        self.progress = progress
        ranges = (task.replicates for task in tasks)
        self.replicates = np.concatenate([np.arange(part.start, part.stop) for part in ranges])
        self.runs_left = len(self.replicates)
        self.seconds = self.seconds_at_checkpoint = 0.0
        self.was_resumed = False
        # The hashes of the checkpoints that the service has, by the run's position in the chunk.
        self._digests: dict[int, bytes] = {}
        self._checkpoints = Checkpoints()
        if isinstance(progress, Simulation):
            self._checkpoints = progress.checkpoints
            self._resume_from(saved)

    def finish(self, runs: int) -> list[Task]:
        """Count the first `runs` unfinished runs as finished, and return them."""
        self.runs_left -= runs
        return take_runs(self.unfinished, runs)

    def new_checkpoints(self) -> Saved:
        """Return the checkpoints that differ from those that the service already has."""
        self.seconds_at_checkpoint = self.seconds
        new = Saved()
        for position, arrays in self._checkpoints.take().items():
            packed = pack(arrays)
            digest = hashlib.sha256(packed).digest()
            if arrays and digest != self._digests.get(position):
                new[self.point_id, int(self.replicates[position])] = packed
                self._digests[position] = digest
        return new

    def _resume_from(self, saved: Saved) -> None:
        for (point_id, replicate), packed in saved.items():
            if point_id == self.point_id:
                for position in np.flatnonzero(self.replicates == replicate).tolist():
                    self._checkpoints.saved[position] = unpack(packed)
                    self.was_resumed = True
                    self._digests[position] = hashlib.sha256(packed).digest()


def take_runs(tasks: deque[Task], runs: int) -> list[Task]:
    """Remove and return up to `runs` runs from the front, all of one point.

    It takes several tasks, because the runs that a point lacks may be scattered, and should fill a
    kernel's SIMD lanes all the same. It stops before a further task that must run singly.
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
