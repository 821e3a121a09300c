"""The Ray driver: it keeps the actors, and relays batches and reports."""

import itertools
import pickle
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import ActorUnavailableError

from somsweep_workers.cluster import Cluster, installed_versions, version_conflict
from somsweep_workers.compute.datasets import load_dataset
from somsweep_workers.messages import (
    Compiling,
    Dismiss,
    Idle,
    Leaving,
    NodeUnusable,
    Order,
    PoolUp,
    Recall,
    Report,
    Reported,
    Turn,
    Want,
    WorkerLost,
)
from somsweep_workers.ray import actor as shell
from somsweep_workers.ray import causes, ray_node, session
from somsweep_workers.ray.placement import Placement

_LOOK_SECONDS = 0.5
_DATASETS_KEPT = 16


@dataclass
class _Actor:
    handle: Any
    node: str | None
    """On a shared cluster it has none until Ray has found it a CPU."""
    ready: bool = False
    busy: bool = False
    turn: int = 0
    datasets: list[Path] = field(default_factory=list)
    overdue_at: float | None = None
    """During a turn: when to ask whether it is compiling."""


class _Driver:
    """One thread owns the actors. Ray's threads and the pipe's only post to its inbox."""

    def __init__(self, pipe: Connection, cluster: Cluster) -> None:
        self._pipe, self._placement = pipe, Placement(cluster)
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        ray.cloudpickle.register_pickle_by_value(shell)  # type: ignore[no-untyped-call]
        options: dict[str, Any] = {"num_cpus": 1, "enable_task_events": False}
        self._actor_class: Any = ray.remote(**options)(shell.Worker)
        self._actors: dict[int, _Actor] = {}
        self._datasets: dict[Path, Any] = {}
        self._anywhere: dict[str, Any] = {}
        self._numbers = itertools.count()
        self._versions = installed_versions()

    def run(self) -> None:
        threading.Thread(target=self._read_pipe, daemon=True).start()
        self._pipe.send(PoolUp())
        while True:
            self._follow_nodes()
            self._staff()
            self._ask_the_overdue()
            next_look = time.monotonic() + _LOOK_SECONDS
            with suppress(queue.Empty):
                while (left := next_look - time.monotonic()) > 0:
                    self._inbox.get(timeout=left)()

    def _read_pipe(self) -> None:
        with suppress(EOFError, ConnectionError):
            while True:
                self._inbox.put(partial(self._obey, self._pipe.recv()))

    def _obey(self, order: Order) -> None:
        match order:
            case Want(workers):
                self._placement.wanted = workers
            case Turn(number) if number in self._actors:
                self._begin(self._actors[number], order)
            case Recall(numbers, kind):
                for actor in filter(None, map(self._actors.get, numbers)):
                    if actor.busy:
                        actor.handle.recall.remote(actor.turn, kind)
            case Dismiss(number) if number in self._actors:
                self._remove(number)

    def _follow_nodes(self) -> None:
        self._placement.look()
        leaving = ray_node.leaving_nodes()
        for node in leaving:
            self._placement.shun(node)
        for number, actor in list(self._actors.items()):
            if actor.node and actor.node not in self._placement.nodes:
                self._lose(number, "Its node has left the cluster", crashed=False)
            elif actor.node in leaving and actor.ready:
                self._pipe.send(Leaving(number))
            elif actor.node in leaving:
                self._remove(number)

    def _staff(self) -> None:
        # An actor that waits keeps the options that it was made with.
        before, self._anywhere = self._anywhere, self._placement.options(None)
        kept = self._placement.wanted if before == self._anywhere else 0
        unplaced = [number for number, actor in self._actors.items() if not actor.node]
        for number in unplaced[::-1][: max(len(self._actors) - kept, 0)]:
            self._remove(number)
        for node in self._placement.vacancies(Counter(a.node for a in self._actors.values())):
            options = self._placement.options(node) if node else self._anywhere
            handle = self._actor_class.options(max_concurrency=2, **options).remote()
            self._actors[number := next(self._numbers)] = _Actor(handle, node)
            self._await(number, handle.node.remote(), self._on_placed)

    def _ask_the_overdue(self) -> None:
        for number, actor in self._actors.items():
            if actor.overdue_at and time.monotonic() > actor.overdue_at:
                actor.overdue_at = None
                self._await(number, actor.handle.is_compiling.remote(), self._on_answer)

    def _on_answer(self, number: int, actor: _Actor, compiling: Future[bool]) -> None:
        if actor.busy and not compiling.exception():
            if compiling.result():
                self._pipe.send(Compiling(number))
            else:
                actor.overdue_at = actor.overdue_at or time.monotonic() + _LOOK_SECONDS

    def _on_placed(self, number: int, actor: _Actor, node: Future[str]) -> None:
        if error := node.exception():
            self._give_up(number, causes.cause(error))
        else:
            actor.node = node.result()
            self._await(number, actor.handle.start.remote(), self._on_started)

    def _on_started(self, number: int, actor: _Actor, versions: Future[str]) -> None:
        if error := versions.exception():
            self._give_up(number, causes.cause(error))
        elif conflict := version_conflict(self._versions, versions.result()):
            self._placement.shun(actor.node)
            self._give_up(number, conflict)
        else:
            actor.ready = True
            self._placement.note_start(actor.node, succeeded=True)
            self._pipe.send(Idle(number, node=actor.node))

    def _begin(self, actor: _Actor, turn: Turn) -> None:
        try:
            datasets = list(map(self._shared, turn.datasets))
        except causes.NO_ROOM:
            self._refuse(turn.worker, causes.no_room(turn.datasets, str(Path.home().parent)))
            return
        actor.busy, actor.turn, actor.datasets = True, actor.turn + 1, turn.datasets
        actor.overdue_at = time.monotonic() + turn.seconds + _LOOK_SECONDS / 2
        call = actor.handle.work.remote(actor.turn, turn.batch, *datasets)
        self._await(turn.worker, call, self._on_report)

    def _shared(self, path: Path) -> Any:
        """A dataset in Ray's object store, from where each node fetches it once."""
        if (shared := self._datasets.pop(path, None)) is None:
            if (values := load_dataset(path)) is None:
                return None
            shared = ray.put(values)
        self._datasets = dict([*self._datasets.items(), (path, shared)][-_DATASETS_KEPT:])
        return shared

    def _on_report(self, number: int, actor: _Actor, report: Future[bytes]) -> None:
        actor.busy, actor.overdue_at = False, None
        if not (error := report.exception()):
            self._pipe.send(Reported(number, report.result()))
        elif isinstance(error, causes.NO_ROOM):
            where = f"of the {self._placement.name(actor.node)}"
            self._refuse(number, causes.no_room(actor.datasets, where))
        else:
            self._placement.look()
            is_cut_off = isinstance(error, ActorUnavailableError)
            alone = not is_cut_off and actor.node in self._placement.nodes
            self._lose(number, causes.cause(error), crashed=alone)

    def _refuse(self, number: int, reason: str) -> None:
        self._pipe.send(Reported(number, pickle.dumps(Report(refusal=reason))))

    def _await(
        self, number: int, call: Any, then: Callable[[int, _Actor, Future[Any]], None]
    ) -> None:
        def unless_gone(outcome: Future[Any]) -> None:
            if actor := self._actors.get(number):
                then(number, actor, outcome)

        call.future().add_done_callback(lambda done: self._inbox.put(partial(unless_gone, done)))

    def _remove(self, number: int) -> _Actor:
        ray.kill((actor := self._actors.pop(number)).handle)
        return actor

    def _lose(self, number: int, reason: str, crashed: bool) -> None:
        if self._remove(number).ready:
            self._pipe.send(WorkerLost(number, reason, crashed))

    def _give_up(self, number: int, reason: str) -> None:
        node = self._remove(number).node
        self._placement.note_start(node, succeeded=False)
        self._pipe.send(NodeUnusable(f"The {self._placement.name(node)} cannot work. {reason}"))


if __name__ == "__main__":
    with session.entered() as (pipe, cluster):
        ray_node.connect_driver(cluster)
        _Driver(pipe, cluster).run()
