"""How many more actors the driver should ask Ray for, and on which nodes."""

import time
from collections import Counter
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from somsweep_workers.cluster import Cluster

_LONGEST_PAUSE_SECONDS = 60


class Placement:
    """Our own cluster gets an actor on every CPU. On a shared one, Ray finds room for those wanted.

    The node None stands for wherever Ray will put an actor.
    """

    def __init__(self, cluster: Cluster) -> None:
        self.nodes: dict[str, dict[str, Any]] = {}
        self.wanted = 0
        self._cluster = cluster
        self._failed_starts: Counter[str | None] = Counter()
        self._shunned_until: dict[str | None, float] = {}

    def look(self) -> None:
        nodes = ray.nodes()  # type: ignore[no-untyped-call]
        self.nodes = {node["NodeID"]: node for node in nodes if node["Alive"]}

    def name(self, node: str | None) -> str:
        facts = self.nodes.get(node or "")
        return f"node {facts['NodeManagerAddress']}" if facts else "cluster"

    def vacancies(self, present: Counter[str | None]) -> list[str | None]:
        cpus = {node: int(facts["Resources"].get("CPU", 0)) for node, facts in self.nodes.items()}
        usable = Counter[str | None](
            {node: count for node, count in cpus.items() if not self.shuns(node)}
        )
        if not self._cluster.is_shared:
            return list((usable - present).elements())
        # Actors that wait for a CPU are the demand that an autoscaler sees. It is asked to double
        # the cluster at most, and then again.
        room = max(usable.total(), 1) - present[None]
        most = min(self.wanted, self._cluster.cpus or self.wanted)
        return [] if self.shuns(None) else [None] * min(room, most - present.total())

    def options(self, node: str | None) -> dict[str, Any]:
        if node:
            return {"scheduling_strategy": NodeAffinitySchedulingStrategy(node, soft=False)}
        shunned = ",".join(filter(self.shuns, self.nodes))
        return {"label_selector": {"ray.io/node-id": f"!in({shunned})"}} if shunned else {}

    def shuns(self, node: str | None) -> bool:
        return time.monotonic() < self._shunned_until.get(node, 0)

    def shun(self, node: str | None) -> None:
        self._shunned_until[node] = float("inf")

    def note_start(self, node: str | None, succeeded: bool) -> None:
        """A node on which actors fail to start is tried ever more rarely."""
        if succeeded:
            del self._failed_starts[node], self._failed_starts[None]
        elif not self.shuns(node):
            self._failed_starts[node] += 1
            pause = min(2 ** min(self._failed_starts[node], 10) / 4, _LONGEST_PAUSE_SECONDS)
            self._shunned_until[node] = time.monotonic() + pause
