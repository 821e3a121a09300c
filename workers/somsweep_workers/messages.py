"""What the scheduler and the workers say to each other.

A job is the remaining work of one sweep. A worker does it in turns: it gets a `Batch`, computes for
a limited time, and answers with a `Report`. Runs that have not ended by then stay paused in the
worker. The scheduler sends an `Order` to Ray's driver, and gets an `Event` back.
"""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pyarrow as pa

Saved = dict[tuple[str, int], bytes]
"""Checkpoints, by point and replicate."""

SHORT_TURN = 0.25
"""In seconds: long enough to hide the cost of a call, and too short to be worth cutting."""

RecallKind = Literal["pause", "hand_back"]
"""End the turn, and either keep the unfinished runs or give them up with a last checkpoint."""


class Task(NamedTuple):
    """Consecutive replicates of one point."""

    point_id: str
    params: dict[str, Any]
    replicates: range
    singly: bool = False
    """Whether to simulate one run at a time, to find those that raise."""

    def split(self, runs: int) -> tuple["Task", "Task"]:
        """Return the first `runs` runs, and the rest."""
        point_id, params, replicates, singly = self
        head = replicates[:runs]
        tail = replicates[runs:]
        return Task(point_id, params, head, singly), Task(point_id, params, tail, singly)


class Rerun(NamedTuple):
    """A request to do a batch's one run again, for something other than its outputs."""

    function: str
    """The attribute of the model to call in place of `simulate`, such as "replay"."""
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
    """How long the turn may last."""
    live_jobs: frozenset[int]
    """Paused runs of any other job are dropped."""
    datasets: dict[str, Path] = field(default_factory=dict)
    """The tasks' datasets by id, as files on the service's machine."""
    checkpoints: Saved = field(default_factory=dict)
    """Where some of the tasks' runs go on from."""
    checkpoint_seconds: float = math.inf
    """Paused runs are checkpointed once they hold this much work that no checkpoint has."""
    rerun: Rerun | None = None
    threads: int = 1
    """How many cores a large run may use, since workers beside this one are idle."""

    @classmethod
    def empty(cls, live_jobs: frozenset[int]) -> "Batch":
        """Return a batch without work, on which a worker only drops the runs of ended jobs."""
        return cls(-1, "", 0, [], 0, live_jobs)

    @property
    def last_start(self) -> float:
        """Return the second of the turn after which no run is begun.

        A run that began later would be paused, and that would cost one more turn.
        """
        return max(SHORT_TURN, 0.75 * self.seconds)

    @property
    def is_hand_back(self) -> bool:
        """Tell whether it only asks the worker to give up its paused runs, with a checkpoint."""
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
    """The checkpoints of those paused runs that have advanced since their last one."""
    handed_back: bool = False
    """Whether the worker has given up the paused runs."""
    outcome: Any = None
    """The result of a rerun, or its error, once it has ended."""
    refusal: str | None = None
    """Why the batch never reached the worker."""


class Turn(NamedTuple):
    """An order to give a worker a batch, which is already pickled."""

    worker: int
    batch: bytes
    seconds: float
    datasets: list[Path]


class Recall(NamedTuple):
    """An order to have some workers end their turns early."""

    workers: list[int]
    kind: RecallKind


class Dismiss(NamedTuple):
    """An order to end a worker and free its CPU."""

    worker: int


class Want(NamedTuple):
    """An order that says how many workers to hold or ask for, on a shared cluster."""

    workers: int


Order = Turn | Recall | Dismiss | Want


class Reported(NamedTuple):
    """`Idle` as the driver sends it, with the report still pickled."""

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
    """A worker is gone, with all the runs that it held."""

    worker: int
    reason: str
    crashed: bool
    """Whether it died while its node lived on, so that its runs may be to blame."""


class NodeUnusable(NamedTuple):
    """A worker could not start on some node."""

    reason: str


class PoolUp(NamedTuple):
    """Ray is running, though perhaps without workers."""


class PoolLost(NamedTuple):
    """Ray's driver has ended, and all workers with it."""

    reason: str


Event = Idle | Leaving | Compiling | WorkerLost | NodeUnusable | PoolUp | PoolLost
