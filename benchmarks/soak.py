"""Two soaks, which end by themselves: `python benchmarks/soak.py [store] [cluster]`.

`store` is 1,000 random operations and mishaps on one store, and `cluster` is fifty random kills
during one sweep on a loopback cluster. Each fails unless every run is stored once, as the bare
kernel gives it.
"""

import os
import random
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import somsweep
from somsweep_kernels.models.ordering import MODEL
from somsweep_kernels.streams import replicate_streams

OPERATIONS, KILLS = 1000, 50
UNITS, REPLICATES = 32, 100_000
DEADLINE_SECONDS = 1500
# What to kill: under which command, by which part of its command line, and how often.
VICTIMS = {
    "actor": ("worker", "ray::Worker", 5),
    "node": ("worker", "raylet/raylet", 2),
    "worker command": ("worker", None, 1),
    "head": ("serve", "gcs/gcs_server", 1),
    "service": ("serve", None, 1),
}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


class Deployment:
    def __init__(self, store: str) -> None:
        port, head = free_port(), f"127.0.0.1:{free_port()}"
        self.url = f"http://127.0.0.1:{port}"
        self.commands = {
            "serve": f"serve --store {store} --port {port} --ray-listen {head} --workers 0",
            "worker 1": f"worker --address {head} --workers 1",
            "worker 2": f"worker --address {head} --workers 1",
        }
        self.environment = os.environ | {"SOMSWEEP_CLUSTER_TOKEN": os.urandom(16).hex()}
        self.processes = {name: self.start(name) for name in self.commands}

    def start(self, name: str) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "somsweep", *self.commands[name].split()]
        return subprocess.Popen(command, env=self.environment, stderr=subprocess.DEVNULL)

    def kill(self, role: str, title: str | None, chance: random.Random) -> bool:
        name = chance.choice([name for name in self.commands if name.startswith(role)])
        if title is None:
            self.processes[name].kill()
            self.processes[name].wait()
            self.processes[name] = self.start(name)
            return True
        for child in psutil.Process(self.processes[name].pid).children(recursive=True):
            with suppress(psutil.Error):
                if title in " ".join(child.cmdline()):
                    child.kill()
                    return True
        return False

    def stop(self) -> None:
        for process in self.processes.values():
            process.terminate()
            process.wait()


def await_progress(sweep: somsweep.Sweep, deadline: float) -> None:
    before = None
    while time.monotonic() < deadline and sweep.state in ("queued", "running"):
        with suppress(somsweep.ServiceUnreachable):
            done = sweep.refresh().runs_done
            if before not in (None, done):
                return
            before = done
        time.sleep(0.1)
    raise SystemExit(f"No more progress before the last kill: {sweep} {sweep.detail}")


def soak(deployment: Deployment, client: somsweep.Client) -> None:
    chance, kills = random.Random(0), Counter[str]()
    deadline = time.monotonic() + DEADLINE_SECONDS
    time.sleep(5)
    sweep = client.submit(
        {"model": "ordering", "params": {"units": UNITS}, "replicates": REPLICATES}
    )
    while kills.total() < KILLS:
        await_progress(sweep, deadline)
        time.sleep(chance.random() / 2)
        (kind,) = chance.choices(list(VICTIMS), [weight for *_, weight in VICTIMS.values()])
        kills[kind] += deployment.kill(*VICTIMS[kind][:2], chance)
    print(f"Killed {dict(kills)} by run {sweep.runs_done:,}", flush=True)
    sweep.wait(timeout=max(deadline - time.monotonic(), 1), progress=False)

    params = MODEL.params(units=UNITS)
    streams = replicate_streams(MODEL.stream_key(params, 0), 0, REPLICATES)
    expected = np.concatenate([part["steps"] for part in MODEL.simulate(params, streams) if part])
    (count,) = client.sql("SELECT count(*) AS n FROM ordering_runs")["n"].to_pylist()
    if count != REPLICATES or not np.array_equal(sweep.runs()["steps"], expected):
        raise SystemExit(f"The {count:,} stored runs differ from the bare kernel's")
    print(f"All {count:,} runs are stored once, and match the bare kernel")


def soak_cluster(folder: str) -> None:
    deployment = Deployment(folder)
    try:
        with somsweep.Client(deployment.url) as client:
            soak(deployment, client)
    finally:
        deployment.stop()


def soak_store(folder: str) -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from mishaps import Mishaps

    (mishaps := Mishaps(Path(folder), seed=1)).run(OPERATIONS)
    print(f"No run was lost or doubled in {OPERATIONS:,} operations: {dict(mishaps.counts)}")


if __name__ == "__main__":
    soaks = {"store": soak_store, "cluster": soak_cluster}
    for name in sys.argv[1:] or soaks:
        with tempfile.TemporaryDirectory() as scratch:
            soaks[name](scratch)
