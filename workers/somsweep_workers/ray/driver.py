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
from somsweep_workers.ray import actor as actor_module
from somsweep_workers.ray import causes, ray_node, session
from somsweep_workers.ray.placement import Placement

_POLL_SECONDS = 0.5
_DATASETS_KEPT = 16


@dataclass
class _Actor:
    """The driver's record of one Ray actor."""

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
    """The owner of the actors, which carries out the service's orders and sends it events.

    One thread does all of that. Ray's threads and the pipe's only post to its inbox.
    """

    def __init__(self, pipe: Connection, cluster: Cluster) -> None:
        self._pipe = pipe
        self._placement = Placement(cluster)
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        ray.cloudpickle.register_pickle_by_value(actor_module)  # type: ignore[no-untyped-call]
        options: dict[str, Any] = {"num_cpus": 1, "enable_task_events": False}
        self._actor_class: Any = ray.remote(**options)(actor_module.Worker)
        self._actors: dict[int, _Actor] = {}
        self._datasets: dict[Path, Any] = {}
        self._unplaced_options: dict[str, Any] = {}
        self._numbers = itertools.count()
        self._versions = installed_versions()

    def run(self) -> None:
        threading.Thread(target=self._read_pipe, daemon=True).start()
        self._pipe.send(PoolUp())
        while True:
            self._follow_nodes()
            self._adjust_actors()
            self._ask_overdue_actors()
            next_poll = time.monotonic() + _POLL_SECONDS
            with suppress(queue.Empty):
                while True:
                    seconds_left = next_poll - time.monotonic()
                    if seconds_left <= 0:
                        break
                    action = self._inbox.get(timeout=seconds_left)
                    action()

    def _read_pipe(self) -> None:
        with suppress(EOFError, ConnectionError):
            while True:
                self._inbox.put(partial(self._handle_order, self._pipe.recv()))

    def _handle_order(self, order: Order) -> None:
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
        """Drop the actors of nodes that have gone, and announce those of nodes that are leaving."""
        self._placement.refresh()
        leaving = ray_node.leaving_nodes()
        for node in leaving:
            self._placement.avoid(node)
        for number, actor in list(self._actors.items()):
            if actor.node and actor.node not in self._placement.nodes:
                self._lose(number, "Its node has left the cluster", crashed=False)
            elif actor.node in leaving and actor.ready:
                self._pipe.send(Leaving(number))
            elif actor.node in leaving:
                self._remove(number)

    def _adjust_actors(self) -> None:
        """End the waiting actors that are no longer wanted, and start those that are missing."""
        # An actor that waits keeps the options that it was made with.
        before = self._unplaced_options
        self._unplaced_options = self._placement.options(None)
        kept = self._placement.wanted if before == self._unplaced_options else 0
        unplaced = [number for number, actor in self._actors.items() if not actor.node]
        for number in unplaced[::-1][: max(len(self._actors) - kept, 0)]:
            self._remove(number)
        for node in self._placement.vacancies(Counter(a.node for a in self._actors.values())):
            options = self._placement.options(node) if node else self._unplaced_options
            handle = self._actor_class.options(max_concurrency=2, **options).remote()
            number = next(self._numbers)
            self._actors[number] = _Actor(handle, node)
            self._when_done(number, handle.node.remote(), self._on_placed)

    def _ask_overdue_actors(self) -> None:
        """Ask each actor whose turn should have ended whether it is compiling."""
        for number, actor in self._actors.items():
            if actor.overdue_at and time.monotonic() > actor.overdue_at:
                actor.overdue_at = None
                self._when_done(
                    number, actor.handle.is_compiling.remote(), self._on_compiling_answer
                )

    def _on_compiling_answer(self, number: int, actor: _Actor, compiling: Future[bool]) -> None:
        if actor.busy and not compiling.exception():
            if compiling.result():
                self._pipe.send(Compiling(number))
            else:
                actor.overdue_at = actor.overdue_at or time.monotonic() + _POLL_SECONDS

    def _on_placed(self, number: int, actor: _Actor, node: Future[str]) -> None:
        error = node.exception()
        if error:
            self._give_up(number, causes.cause(error))
        else:
            actor.node = node.result()
            self._when_done(number, actor.handle.start.remote(), self._on_started)

    def _on_started(self, number: int, actor: _Actor, versions: Future[str]) -> None:
        error = versions.exception()
        if error:
            self._give_up(number, causes.cause(error))
            return
        conflict = version_conflict(self._versions, versions.result())
        if conflict:
            self._placement.avoid(actor.node)
            self._give_up(number, conflict)
        else:
            actor.ready = True
            self._placement.note_start(actor.node, succeeded=True)
            self._pipe.send(Idle(number, node=actor.node))

    def _begin(self, actor: _Actor, turn: Turn) -> None:
        try:
            datasets = list(map(self._share_dataset, turn.datasets))
        except causes.NO_ROOM:
            self._refuse(turn.worker, causes.no_room(turn.datasets, str(Path.home().parent)))
            return
        actor.busy = True
        actor.turn += 1
        actor.datasets = turn.datasets
        actor.overdue_at = time.monotonic() + turn.seconds + _POLL_SECONDS / 2
        call = actor.handle.work.remote(actor.turn, turn.batch, *datasets)
        self._when_done(turn.worker, call, self._on_report)

    def _share_dataset(self, path: Path) -> Any:
        """Return a dataset's reference in Ray's object store, or None if its file is unusable.

        Each node fetches it from there once. Only the most recently used datasets are kept.
        """
        shared = self._datasets.pop(path, None)
        if shared is None:
            values = load_dataset(path)
            if values is None:
                return None
            shared = ray.put(values)
        self._datasets = dict([*self._datasets.items(), (path, shared)][-_DATASETS_KEPT:])
        return shared

    def _on_report(self, number: int, actor: _Actor, report: Future[bytes]) -> None:
        actor.busy = False
        actor.overdue_at = None
        error = report.exception()
        if not error:
            self._pipe.send(Reported(number, report.result()))
        elif isinstance(error, causes.NO_ROOM):
            where = f"of the {self._placement.name(actor.node)}"
            self._refuse(number, causes.no_room(actor.datasets, where))
        else:
            self._placement.refresh()
            is_cut_off = isinstance(error, ActorUnavailableError)
            crashed_alone = not is_cut_off and actor.node in self._placement.nodes
            self._lose(number, causes.cause(error), crashed=crashed_alone)

    def _refuse(self, number: int, reason: str) -> None:
        """Report that a batch never reached its worker."""
        self._pipe.send(Reported(number, pickle.dumps(Report(refusal=reason))))

    def _when_done(
        self, number: int, call: Any, then: Callable[[int, _Actor, Future[Any]], None]
    ) -> None:
        """Have the driver's thread call `then` once a call has ended, if its actor still exists."""

        def unless_gone(outcome: Future[Any]) -> None:
            actor = self._actors.get(number)
            if actor:
                then(number, actor, outcome)

        call.future().add_done_callback(lambda done: self._inbox.put(partial(unless_gone, done)))

    def _remove(self, number: int) -> _Actor:
        actor = self._actors.pop(number)
        ray.kill(actor.handle)
        return actor

    def _lose(self, number: int, reason: str, crashed: bool) -> None:
        """End an actor, and tell the service if it knew of that worker."""
        if self._remove(number).ready:
            self._pipe.send(WorkerLost(number, reason, crashed))

    def _give_up(self, number: int, reason: str) -> None:
        """End an actor that failed to start, and tell the service why."""
        node = self._remove(number).node
        self._placement.note_start(node, succeeded=False)
        self._pipe.send(
            NodeUnusable(f"The {self._placement.name(node)} cannot run a worker. {reason}")
        )


if __name__ == "__main__":
    with session.entered() as (pipe, cluster):
        ray_node.connect_driver(cluster)
        _Driver(pipe, cluster).run()
