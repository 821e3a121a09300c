"""The Ray driver: it keeps one actor per CPU of every node, and relays batches and reports."""

import itertools
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import ActorUnavailableError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from somsweep_workers import ray_node, session
from somsweep_workers.cluster import Cluster, installed_versions, version_conflict
from somsweep_workers.datasets import load_dataset
from somsweep_workers.messages import Batch, Compiling, Idle, NodeUnusable, PoolUp, WorkerLost
from somsweep_workers.worker import Worker

_LOOK_SECONDS = 0.5
_DATASETS_KEPT = 16
_LONGEST_PAUSE_SECONDS = 60


@dataclass
class _Actor:
    handle: Any
    node: str
    ready: bool = False
    busy: bool = False
    silent_since: float | None = None
    """During a turn: when that began, or when the actor last said that it is not compiling."""


class _Driver:
    """One thread owns the actors. Ray's threads and the pipe's only post to its inbox."""

    def __init__(self, pipe: Connection, cluster: Cluster) -> None:
        self._pipe = pipe
        self._most_actors = cluster.cpus if cluster.join else None
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._actor_class: Any = ray.remote(num_cpus=1)(Worker)
        self._actors: dict[int, _Actor] = {}
        self._datasets: dict[Path, Any] = {}
        self._numbers = itertools.count()
        self._nodes: dict[str, dict[str, Any]] = {}
        self._failed_starts: Counter[str] = Counter()
        self._shunned_until: dict[str, float] = {}

    def run(self) -> None:
        threading.Thread(target=self._read_pipe, daemon=True).start()
        self._pipe.send(PoolUp())
        while True:
            self._follow_nodes()
            self._ask_the_silent()
            next_look = time.monotonic() + _LOOK_SECONDS
            with suppress(queue.Empty):
                while (left := next_look - time.monotonic()) > 0:
                    self._inbox.get(timeout=left)()

    def _read_pipe(self) -> None:
        with suppress(EOFError, ConnectionError):
            while True:
                self._inbox.put(partial(self._send, *self._pipe.recv()))

    def _follow_nodes(self) -> None:
        self._nodes = _live_nodes()
        for number, actor in list(self._actors.items()):
            if actor.node not in self._nodes:
                self._lose(number, "Its node has left the cluster", crashed=False)
        present = Counter(actor.node for actor in self._actors.values())
        for node, facts in self._nodes.items():
            if time.monotonic() >= self._shunned_until.get(node, 0):
                for _ in range(present[node], int(facts["Resources"].get("CPU", 0))):
                    if len(self._actors) != self._most_actors:
                        self._add(node)

    def _ask_the_silent(self) -> None:
        for number, actor in self._actors.items():
            if actor.silent_since and time.monotonic() > actor.silent_since + _LOOK_SECONDS:
                actor.silent_since = None
                self._await(number, actor.handle.is_compiling.remote(), self._on_answer)

    def _on_answer(self, number: int, compiling: Future[bool]) -> None:
        if (actor := self._actors.get(number)) and actor.busy and not compiling.exception():
            if compiling.result():
                self._pipe.send(Compiling(number))
            else:
                actor.silent_since = time.monotonic()

    def _add(self, node: str) -> None:
        number, there = next(self._numbers), NodeAffinitySchedulingStrategy(node, soft=False)
        # The second thread only answers `is_compiling`.
        handle = self._actor_class.options(scheduling_strategy=there, max_concurrency=2).remote()
        self._actors[number] = _Actor(handle, node)
        self._await(number, handle.versions.remote(), self._on_return)

    def _send(self, number: int, batch: Batch) -> None:
        if actor := self._actors.get(number):
            actor.busy, actor.silent_since = True, time.monotonic()
            datasets = map(self._shared, batch.datasets.values())
            self._await(number, actor.handle.work.remote(batch, *datasets), self._on_return)

    def _shared(self, path: Path) -> Any:
        """A dataset in Ray's object store, from where each node fetches it once."""
        if (shared := self._datasets.pop(path, None)) is None:
            if (values := load_dataset(path)) is None:
                return None
            shared = ray.put(values)
        self._datasets = dict([*self._datasets.items(), (path, shared)][-_DATASETS_KEPT:])
        return shared

    def _await(self, number: int, call: Any, then: Callable[[int, Future[Any]], None]) -> None:
        call.future().add_done_callback(
            lambda outcome: self._inbox.put(partial(then, number, outcome))
        )

    def _on_return(self, number: int, outcome: Future[Any]) -> None:
        if not (actor := self._actors.get(number)):
            return
        if error := outcome.exception():
            if actor.ready:
                alone = not isinstance(error, ActorUnavailableError) and actor.node in _live_nodes()
                self._lose(number, _gist(error), crashed=alone)
            else:
                self._failed_starts[actor.node] += 1
                pause = min(
                    2 ** min(self._failed_starts[actor.node], 10) / 4, _LONGEST_PAUSE_SECONDS
                )
                self._shun(number, pause, _gist(error))
        elif actor.ready:
            actor.busy, actor.silent_since = False, None
            self._pipe.send(Idle(number, outcome.result()))
        elif conflict := version_conflict(installed_versions(), outcome.result()):
            self._shun(number, float("inf"), conflict)
        else:
            actor.ready, self._failed_starts[actor.node] = True, 0
            self._pipe.send(Idle(number))

    def _lose(self, number: int, reason: str, crashed: bool) -> None:
        actor = self._actors.pop(number)
        ray.kill(actor.handle)
        if actor.ready:
            self._pipe.send(WorkerLost(number, reason, crashed))

    def _shun(self, number: int, seconds: float, reason: str) -> None:
        node = self._actors[number].node
        self._lose(number, reason, crashed=False)
        self._shunned_until[node] = time.monotonic() + seconds
        address = self._nodes[node]["NodeManagerAddress"]
        self._pipe.send(NodeUnusable(f"The node {address} cannot work. {reason}"))


def _live_nodes() -> dict[str, dict[str, Any]]:
    nodes = ray.nodes()  # type: ignore[no-untyped-call]
    return {node["NodeID"]: node for node in nodes if node["Alive"]}


def _gist(error: BaseException) -> str:
    """Ray's messages run to many lines; the cause is in the last."""
    last = "".join(str(error).strip().splitlines()[-1:])
    cause = last.partition("Worker exit detail: ")[2] or last
    return f"{type(error).__name__}: {cause[:300]}"


if __name__ == "__main__":
    with session.entered() as (pipe, cluster):
        ray_node.connect_driver(cluster)
        _Driver(pipe, cluster).run()
