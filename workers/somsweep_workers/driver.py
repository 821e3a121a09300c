"""The Ray driver: a process that keeps one actor per CPU and relays their batches and reports.

Ray reads its settings from the environment, replaces signal handlers, and ends its driver when
its head dies. In a process of its own, none of that touches the service or a user's notebook.
"""

import itertools
import os
import sys
import threading
from concurrent.futures import Future
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from somsweep_workers import embedded
from somsweep_workers.messages import Batch, Event, Idle, Report, WorkerLost


class _Actors:
    def __init__(self, pipe: Connection) -> None:
        import ray

        from somsweep_workers.worker import Worker

        self._pipe, self._sending = pipe, threading.Lock()
        self._actor_class = ray.remote(num_cpus=1)(Worker)
        self._actors: dict[int, Any] = {}
        self._numbers = itertools.count()
        for _ in range(int(ray.cluster_resources()["CPU"])):
            self._add()

    def send(self, worker: int, batch: Batch) -> None:
        self._relay(worker, self._actors[worker].work.remote(batch))

    def _add(self) -> None:
        worker = next(self._numbers)
        self._actors[worker] = self._actor_class.remote()
        self._relay(worker, self._actors[worker].ready.remote())

    def _relay(self, worker: int, call: Any) -> None:
        def on_return(future: Future[Report | None]) -> None:
            event: Event
            if error := future.exception():
                event = WorkerLost(worker, _gist(error))
                del self._actors[worker]
                threading.Thread(target=self._add, daemon=True).start()
            else:
                event = Idle(worker, future.result())
            with self._sending:
                self._pipe.send(event)

        call.future().add_done_callback(on_return)


def _gist(error: BaseException) -> str:
    lines = str(error).strip().splitlines()
    return f"{type(error).__name__}: {lines[-1][:300] if lines else ''}"


def _end_with_parent(home: Path) -> None:
    """Standard input closes however the parent ends, even by SIGKILL."""
    os.read(sys.stdin.fileno(), 1)
    embedded.end(os.getpid(), home)
    os._exit(0)


def main() -> None:
    pipe, home, workers = Connection(int(sys.argv[1])), Path(sys.argv[2]), int(sys.argv[3])
    os.set_inheritable(pipe.fileno(), False)
    watcher = threading.Thread(target=_end_with_parent, args=[home], daemon=True)
    watcher.start()
    embedded.start(home, workers or None)
    actors = _Actors(pipe)
    with suppress(EOFError, ConnectionError):
        while True:
            actors.send(*pipe.recv())
    watcher.join()


if __name__ == "__main__":
    main()
