"""What Ray runs on each CPU: a thin wrapper around the worker.

Ray is sent this module's code, so that a node without somsweep can still say who it is and what it
lacks. Batches and reports pass as bytes, which the driver relays without unpickling them.
"""

import gc
import importlib
import pickle
from typing import Any

import ray


class Worker:
    """The Ray actor.

    A turn is one call of `work`, on one batch of runs. A recall is a request to end a turn early.
    The actor's second thread serves the calls that come during a turn.
    """

    def __init__(self) -> None:
        self._recalled: tuple[int, str | None] = -1, None

    def node(self) -> str:
        return str(ray.get_runtime_context().get_node_id())

    def start(self) -> str:
        """Create the worker, and return the versions that are installed here."""
        gc.set_threshold(10_000)  # At its usual pace the collector slows down short runs.
        self._worker = importlib.import_module("somsweep_workers.compute.worker").Worker()
        return str(self._worker.versions())

    def work(self, turn: int, batch: bytes, *datasets: Any) -> bytes:
        """Do the turn with this number on a pickled batch, and return the pickled report."""

        def recall() -> Any:
            # A recall can overtake its turn, or come too late for it.
            recalled_turn, kind = self._recalled
            return kind if recalled_turn == turn else None

        return pickle.dumps(self._worker.work(pickle.loads(batch), *datasets, recall=recall))

    def recall(self, turn: int, kind: str) -> None:
        """Ask for the turn with this number to end early. `kind` is a `messages.RecallKind`."""
        self._recalled = turn, kind

    def is_compiling(self) -> bool:
        return bool(self._worker.is_compiling())
