"""How many cores one service can feed: `python benchmarks/capacity.py [ACTORS]`.

Real Ray actors on a model that sleeps give the cost of Ray's relay. Pools that no one machine could
hold are stand-ins behind a relay of that cost. The scheduler, the writer and the store are real.
"""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import psutil
import pyarrow as pa

from somsweep_service.planning.spec import Spec
from somsweep_service.service import Service
from somsweep_service.settings import Settings
from somsweep_workers.cluster import Cluster
from somsweep_workers.messages import Batch, Event, Idle, Order, Recall, Report
from somsweep_workers.pool import Pool
from support.measuring import bare_steps, best_of, print_table, require, timed
from support.stand_ins import Relay, StandInPool

ACTORS, ACTORS_PER_NODE = 36, 12
COSTS = [0.01, 0.1, 1]
SECONDS_PER_CORE = 60
POOL = "somsweep_service.scheduling.assignments.Pool"


@contextmanager
def service_with(pool: Any, cluster: Cluster) -> Iterator[Service]:
    with (
        tempfile.TemporaryDirectory() as store,
        patch(POOL, pool),
        closing(Service(Settings(store=Path(store)), cluster)) as service,
    ):
        yield service


def see_through(service: Service, spec: Spec) -> None:
    sweep = service.submit(spec)
    while (sweep := service.find(sweep.id)).state in ("queued", "running"):
        time.sleep(0.02)
    require(sweep.state == "done" and not sweep.runs_reused, f"{sweep.state}, {sweep.detail}")


def sleeping(core_seconds: float, seed: int) -> Spec:
    replicates = round(core_seconds / sum(COSTS))
    return Spec(model="sleeping", grid={"seconds": COSTS}, replicates=replicates, seed=seed)


def await_workers(service: Service, count: int) -> None:
    deadline = time.monotonic() + 300
    while len(service.scheduler.assignments.workers) < count:
        require(time.monotonic() < deadline, f"fewer than {count} workers have joined")
        time.sleep(0.1)


def use(service: Service, workers: int) -> str:
    """Of a whole sweep, from its submission until its last run is stored."""
    whole = timed(see_through, service, sleeping(workers * SECONDS_PER_CORE, seed=1))
    return f"{SECONDS_PER_CORE / whole.seconds:.1%}"


def latencies(service: Service, workers: int) -> list[str]:
    """Of a small sweep and of cancelling, once a large one has reached its longest turns."""
    large = service.submit(Spec(model="sleeping", replicates=workers * 10**5, seed=2))
    time.sleep(max(workers / 100, 2))
    small = (
        Spec(model="sleeping", params={"seconds": 0.01}, replicates=100, seed=s)
        for s in range(3, 6)
    )
    slowest = max(timed(see_through, service, spec).seconds for spec in small)
    return [f"{slowest:.2f}", f"{timed(service.cancel, large).seconds:.2f}"]


class CountingPool(Pool):
    turns = 0

    def send(self, worker: int, batch: Batch) -> None:
        CountingPool.turns += 1
        super().send(worker, batch)


class Spent(NamedTuple):
    """By Ray's driver, in all its threads."""

    seconds: float
    turns: int

    @classmethod
    def so_far(cls) -> "Spent":
        (driver,) = (p for p in psutil.Process().children() if "driver" in " ".join(p.cmdline()))
        return cls(sum(driver.cpu_times()[:2]), CountingPool.turns)

    @classmethod
    def since(cls, before: "Spent") -> "Spent":
        now = cls.so_far()
        return cls(now.seconds - before.seconds, now.turns - before.turns)


def with_real_actors(actors: int) -> tuple[list[str], Relay]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        head, token = free.getsockname(), secrets.token_hex()
    cluster = Cluster(0, listen=head, token=token, node_timeout=120)
    with ExitStack() as nodes, service_with(CountingPool, cluster) as service:
        for joined in range(ACTORS_PER_NODE, actors + 1, ACTORS_PER_NODE):
            command = f"worker --address {head[0]}:{head[1]} --workers {ACTORS_PER_NODE}".split()
            node = subprocess.Popen(
                [sys.executable, "-m", "somsweep", *command],
                env=os.environ | {"SOMSWEEP_CLUSTER_TOKEN": token},
                stderr=subprocess.DEVNULL,
            )
            nodes.enter_context(node)
            nodes.callback(node.terminate)
            await_workers(service, joined)
        # Each actor loads Numba with its first run.
        see_through(service, Spec(model="sleeping", params={"seconds": 1}, replicates=2 * joined))

        before = Spent.so_far()
        used = use(service, joined)
        per_turn = (spent := Spent.since(before)).seconds / spent.turns
        label = f"{joined} real actors on {joined // ACTORS_PER_NODE} nodes"
        row = [label, used, *latencies(service, joined)]
        return row, Relay(per_turn, seconds_per_recall(service, joined, per_turn))


def seconds_per_recall(service: Service, workers: int, per_turn: float) -> float:
    sweep = service.submit(Spec(model="sleeping", replicates=workers * 10**5, seed=9))
    time.sleep(1)
    before, rounds = Spent.so_far(), 2000 // workers
    for _ in range(rounds):
        # From the scheduler's thread, which alone may use the pool.
        pool = service.scheduler.assignments._pool
        service.scheduler._inbox.call(pool.tell, Recall(list(range(workers)), "pause"))
        time.sleep(0.002 * workers)
    spent = Spent.since(before)
    service.cancel(sweep)
    return (spent.seconds - spent.turns * per_turn) / (rounds * workers)


def with_stand_ins(relay: Relay, workers: int) -> list[str]:
    cluster = Cluster(listen=("127.0.0.1", 0))
    with service_with(partial(StandInPool, workers, relay), cluster) as service:
        await_workers(service, workers)
        return [f"{workers:,} stand-ins", use(service, workers), *latencies(service, workers)]


def pool_rows(actors: int) -> Iterator[list[str]]:
    row, relay = with_real_actors(actors)
    yield row
    with ProcessPoolExecutor(2, get_context("spawn")) as both:
        yield from both.map(partial(with_stand_ins, relay), (1000, 2000))
    turn, recall = (f"{1000 * seconds:.2f} ms" for seconds in relay)
    print(f"\nRay's driver took {turn} of processor time for a turn, and {recall} for a recall.")


class InstantPool:
    """Stands in for Ray. Each turn it reports made-up runs at a set rate."""

    def __init__(self, runs_per_second: float, _: Cluster, notify: Callable[[Event], None]) -> None:
        self._rate, self._notify = runs_per_second, notify
        steps = np.random.default_rng(0).integers(0, 1000, 10**6)
        self._runs = pa.table({"ordering_time": steps, "ordered": steps >= 0, "steps": steps})
        for worker in range(16):
            notify(Idle(worker))

    def send(self, worker: int, batch: Batch) -> None:
        runs = sum(len(task.replicates) for task in batch.tasks)
        self._notify(
            Idle(worker, Report(batch.tasks, self._runs[:runs], seconds=runs / self._rate))
        )

    def tell(self, order: Order) -> None:
        pass

    def close(self) -> None:
        pass


def writer_rows() -> Iterator[list[str]]:
    for units, runs in ((32, 3_000_000), (10, 8_000_000), (5, 8_000_000)):
        trial = 10**7 // units**3
        (bare,) = best_of(3, partial(bare_steps, {"units": units}, range(trial)))
        rate = trial / bare.seconds
        spec = Spec(model="ordering", grid={"units": [*range(2, 102)]}, replicates=runs // 100)
        with service_with(partial(InstantPool, rate), Cluster(listen=("127.0.0.1", 0))) as service:
            stored = runs / timed(see_through, service, spec).seconds
        yield [f"{units} units", f"{rate:,.0f}", f"{stored:,.0f}", f"{stored / rate:,.0f}"]


def install_sleeping(folder: Path) -> None:
    """For this process and those that it starts."""
    (info := folder / "sleeping-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: sleeping\nVersion: 1")
    (info / "entry_points.txt").write_text("[somsweep.models]\nsleeping = support.sleeping:MODEL")
    sys.path.append(str(folder))
    os.environ["PYTHONPATH"] = os.pathsep.join([str(folder), str(Path(__file__).parent)])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as site:
        install_sleeping(Path(site))
        columns = ["Workers", "Use", "Small sweep, s", "Cancelling, s"]
        print_table(
            "A large pool", columns, pool_rows(int(sys.argv[1]) if sys.argv[1:] else ACTORS)
        )
    columns = ["Runs of", "Per second and core", "Stored per second", "Cores fed"]
    print_table("Very short runs", columns, writer_rows())
