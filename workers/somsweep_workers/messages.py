"""What the scheduler and the workers say to each other."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

Saved = dict[tuple[str, int], bytes]
"""Checkpoints, by point and replicate."""


class Task(NamedTuple):
    """Consecutive replicates of one point."""

    point_id: str
    params: dict[str, Any]
    replicates: range
    singly: bool = False
    """Whether to simulate one run at a time, to find those that raise."""

    def split(self, runs: int) -> tuple["Task", "Task"]:
        """The first `runs` runs, and the rest."""
        head, tail = self.replicates[:runs], self.replicates[runs:]
        return self._replace(replicates=head), self._replace(replicates=tail)


@dataclass(frozen=True)
class Batch:
    """One turn of work. It goes on with the job's paused runs first, if the worker has any."""

    job: int
    model: str
    seed: int
    tasks: list[Task]
    seconds: float
    live_jobs: frozenset[int]
    """Paused runs of any other job are dropped."""
    datasets: dict[str, Path] = field(default_factory=dict)
    """The tasks' datasets by id, as files on the service's machine."""
    checkpoints: Saved = field(default_factory=dict)
    """Where some of the tasks' runs go on from."""
    checkpoint_seconds: float = math.inf
    """Paused runs are checkpointed once they hold this much work that no checkpoint has."""

    @property
    def is_parting(self) -> bool:
        """Whether it only asks for a last checkpoint."""
        return not self.seconds


@dataclass
class Report:
    """What became of every run in a batch."""

    finished: list[Task] = field(default_factory=list)
    outputs: pa.Table | None = None
    """One row per finished run, in order."""
    failed: list[tuple[Task, str]] = field(default_factory=list)
    paused: list[Task] = field(default_factory=list)
    unstarted: list[Task] = field(default_factory=list)
    seconds: float = 0.0
    checkpoints: Saved = field(default_factory=dict)
    """Of the paused runs that have come further since their last."""


class Idle(NamedTuple):
    """A worker can take a batch: it has just started, or it reports on its last one."""

    worker: int
    report: Report | None = None


class Compiling(NamedTuple):
    """A worker's turn takes long, because it has to compile."""

    worker: int


class WorkerLost(NamedTuple):
    worker: int
    reason: str
    crashed: bool
    """Whether it died while its node lived on, so that its runs may be to blame."""


class NodeUnusable(NamedTuple):
    reason: str


class PoolUp(NamedTuple):
    """Ray is running, though perhaps without workers."""


class PoolLost(NamedTuple):
    reason: str


Event = Idle | Compiling | WorkerLost | NodeUnusable | PoolUp | PoolLost
