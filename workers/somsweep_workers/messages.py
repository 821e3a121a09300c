"""What the scheduler and the workers say to each other."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pyarrow as pa

Saved = dict[tuple[str, int], bytes]
"""Checkpoints, by point and replicate."""

SHORT_TURN = 0.25
"""In seconds: long enough to hide the cost of a call, and too short to be worth cutting."""

RecallKind = Literal["pause", "part"]
"""End the turn, and either keep the unfinished runs or give them up with a last checkpoint."""


class Task(NamedTuple):
    """Consecutive replicates of one point."""

    point_id: str
    params: dict[str, Any]
    replicates: range
    singly: bool = False
    """Whether to simulate one run at a time, to find those that raise."""

    def split(self, runs: int) -> tuple["Task", "Task"]:
        """The first `runs` runs, and the rest."""
        point_id, params, replicates, singly = self
        head, tail = replicates[:runs], replicates[runs:]
        return Task(point_id, params, head, singly), Task(point_id, params, tail, singly)


class Errand(NamedTuple):
    """What to do with a batch's one run in place of simulating it."""

    function: str
    """The model's attribute, such as "replay"."""
    columns: tuple[str, ...]
    """The names of its dataset's columns."""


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
    errand: Errand | None = None
    threads: int = 1
    """How many cores a large run may use, since workers beside this one are idle."""

    @classmethod
    def empty(cls, live_jobs: frozenset[int]) -> "Batch":
        """No work: the worker only drops what it holds of other jobs."""
        return cls(-1, "", 0, [], 0, live_jobs)

    @property
    def last_start(self) -> float:
        """Late in a long turn no run is begun, because pausing it would cost one more turn."""
        return max(SHORT_TURN, 0.75 * self.seconds)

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
    parted: bool = False
    """Whether the worker has given up the paused runs."""
    outcome: Any = None
    """Of an errand, once it has one."""
    refusal: str | None = None
    """Why the batch never reached the worker."""


class Turn(NamedTuple):
    worker: int
    batch: bytes
    seconds: float
    datasets: list[Path]


class Recall(NamedTuple):
    workers: list[int]
    kind: RecallKind


class Dismiss(NamedTuple):
    worker: int


class Want(NamedTuple):
    """How many workers to hold or ask for, on a shared cluster."""

    workers: int


Order = Turn | Recall | Dismiss | Want


class Reported(NamedTuple):
    """`Idle` as the driver sends it, with the report still packed."""

    worker: int
    report: bytes


class Idle(NamedTuple):
    """A worker can take a batch: it has just started, or it reports on its last one."""

    worker: int
    report: Report | None = None
    node: str | None = None


class Leaving(NamedTuple):
    """A worker's node is about to stop, and waits for it to hand back what it holds."""

    worker: int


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


Event = Idle | Leaving | Compiling | WorkerLost | NodeUnusable | PoolUp | PoolLost
