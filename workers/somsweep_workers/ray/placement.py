"""How many more actors the driver should ask Ray for, and on which nodes."""

import time
from collections import Counter
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from somsweep_workers.cluster import Cluster

_LONGEST_PAUSE_SECONDS = 60


class Placement:
    """The live nodes, and the number of actors that each should have.

    Our own cluster gets an actor on every CPU. On a shared one, Ray finds room for as many as are
    `wanted`. The node None stands for wherever Ray will put an actor.
    """

    def __init__(self, cluster: Cluster) -> None:
        self.nodes: dict[str, dict[str, Any]] = {}
        self.wanted = 0
        self._cluster = cluster
        self._failed_starts: Counter[str | None] = Counter()
        self._avoided_until: dict[str | None, float] = {}

    def refresh(self) -> None:
        """Ask Ray which nodes are alive."""
        nodes = ray.nodes()  # type: ignore[no-untyped-call]
        self.nodes = {node["NodeID"]: node for node in nodes if node["Alive"]}

    def name(self, node: str | None) -> str:
        """Return what to call a node in a message."""
        details = self.nodes.get(node or "")
        return f"node {details['NodeManagerAddress']}" if details else "cluster"

    def vacancies(self, present: Counter[str | None]) -> list[str | None]:
        """Return the node of each actor to start, given how many are `present` on each node."""
        cpus = {
            node: int(details["Resources"].get("CPU", 0)) for node, details in self.nodes.items()
        }
        usable = Counter[str | None](
            {node: count for node, count in cpus.items() if not self.avoids(node)}
        )
        if not self._cluster.is_shared:
            return list((usable - present).elements())
        # Actors that wait for a CPU are the demand that an autoscaler sees. It is asked to double
        # the cluster at most, and then again.
        room = max(usable.total(), 1) - present[None]
        most = min(self.wanted, self._cluster.cpus or self.wanted)
        return [] if self.avoids(None) else [None] * min(room, most - present.total())

    def options(self, node: str | None) -> dict[str, Any]:
        """Return the options that make Ray put an actor on this node."""
        if node:
            return {"scheduling_strategy": NodeAffinitySchedulingStrategy(node, soft=False)}
        avoided = ",".join(filter(self.avoids, self.nodes))
        return {"label_selector": {"ray.io/node-id": f"!in({avoided})"}} if avoided else {}

    def avoids(self, node: str | None) -> bool:
        """Tell whether a node should get no new actor just now."""
        return time.monotonic() < self._avoided_until.get(node, 0)

    def avoid(self, node: str | None) -> None:
        """Give a node no new actor ever again."""
        self._avoided_until[node] = float("inf")

    def note_start(self, node: str | None, succeeded: bool) -> None:
        """Record an actor's start. A node on which starts fail is tried ever more rarely."""
        if succeeded:
            del self._failed_starts[node], self._failed_starts[None]
        elif not self.avoids(node):
            self._failed_starts[node] += 1
            pause = min(2 ** min(self._failed_starts[node], 10) / 4, _LONGEST_PAUSE_SECONDS)
            self._avoided_until[node] = time.monotonic() + pause
