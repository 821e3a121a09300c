"""What one scheduler and writer can absorb, fed by workers that answer at once."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pyarrow as pa

from measuring import bare_steps, best_of, print_table, timed, warm_service
from somsweep_service.planning.spec import Spec
from somsweep_service.service import Service
from somsweep_service.settings import Settings
from somsweep_workers.cluster import Cluster
from somsweep_workers.messages import Batch, Event, Idle, Report

WORKERS = 64


class InstantPool:
    """Stands in for Ray. Each turn it reports made-up runs at a set rate."""

    def __init__(self, runs_per_second: float, _: Cluster, notify: Callable[[Event], None]) -> None:
        self._rate, self._notify = runs_per_second, notify
        steps = np.random.default_rng(0).integers(0, 1000, 10**6)
        self._runs = pa.table({"ordering_time": steps, "ordered": steps >= 0, "steps": steps})
        for worker in range(WORKERS):
            notify(Idle(worker))

    def send(self, worker: int, batch: Batch) -> None:
        runs = sum(len(task.replicates) for task in batch.tasks)
        self._notify(
            Idle(worker, Report(batch.tasks, self._runs[:runs], seconds=runs / self._rate))
        )

    def close(self) -> None:
        pass


def absorbed_per_second(rate: float, runs: int) -> float:
    spec = Spec(model="ordering", grid={"units": [*range(2, 102)]}, replicates=runs // 100)
    with (
        tempfile.TemporaryDirectory() as store,
        patch("somsweep_service.scheduling.assignments.Pool", partial(InstantPool, rate)),
    ):
        service = Service(Settings(store=Path(store)), Cluster())
        started, sweep = time.perf_counter(), service.submit(spec)
        while service.find(sweep.id).state != "done":
            time.sleep(0.01)
        seconds = time.perf_counter() - started
        service.close()
    return runs / seconds


def cores_per_driver() -> float:
    """From the processor time that Ray's driver adds for relaying real turns."""
    with warm_service(2) as served:
        (driver,) = (p for p in served.process.children() if "driver" in " ".join(p.cmdline()))

        def share_of_a_core(work: Callable[[], object]) -> float:
            before, (seconds, _) = sum(driver.cpu_times()[:2]), timed(work)
            return (sum(driver.cpu_times()[:2]) - before) / seconds

        idle = share_of_a_core(partial(time.sleep, 8))
        busy = share_of_a_core(partial(served.run, {"params": {"units": 32}, "replicates": 50_000}))
    return 2 / (busy - idle)


def rows() -> Iterator[list[str]]:
    for units, runs in ((64, 400_000), (32, 5_000_000), (10, 20_000_000), (5, 20_000_000)):
        trial = 10**7 // units**3
        (bare,) = best_of(3, partial(bare_steps, {"units": units}, range(trial)))
        rate = trial / bare.seconds
        absorbed = absorbed_per_second(rate, runs)
        yield [f"{units} units", f"{rate:,.0f}", f"{absorbed:,.0f}", f"{absorbed / rate:,.0f}"]
    yield ["Any, through Ray's driver", "", "", f"{cores_per_driver():,.0f}"]


if __name__ == "__main__":
    columns = ["Runs of", "Per second and core", "Absorbed per second", "Cores fed"]
    print_table("Capacity", columns, rows())
