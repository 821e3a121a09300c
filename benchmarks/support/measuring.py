"""What the benchmarks share: timing, tables, a real service, and the bare kernel."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from llvmlite import binding as llvm

import somsweep
from somsweep_kernels.arrays import Integers
from somsweep_kernels.compiler.jit import vector_bits
from somsweep_kernels.models.ordering import MODEL
from somsweep_kernels.streams import replicate_streams


def has_avx512() -> bool:
    return bool(llvm.get_host_cpu_features().get("avx512f"))


def processor() -> str:
    """The processor's kind, and the vectors that this process compiles for."""
    name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    code = {512: "AVX-512", 256: "AVX2", 128: "128-bit"}[vector_bits()]
    forced = " forced on a processor with AVX-512" if has_avx512() and vector_bits() < 512 else ""
    return f"{name[1] if name else 'Unnamed'} ({llvm.get_host_cpu_name()}), {code} code{forced}"


def avx2_environment() -> dict[str, str]:
    """The environment for a new process in which Numba uses nothing wider than AVX2."""
    older = "znver3" if llvm.get_host_cpu_name().startswith("znver") else "skylake"
    return os.environ | {"NUMBA_CPU_NAME": older, "NUMBA_CPU_FEATURES": "+avx2"}


class Timed(NamedTuple):
    seconds: float
    result: Any


def timed(work: Callable[..., Any], *arguments: Any) -> Timed:
    started = time.perf_counter()
    result = work(*arguments)
    return Timed(time.perf_counter() - started, result)


def best_of(tries: int, *works: Callable[[], Any]) -> list[Timed]:
    """The works take turns, so that a slow spell of the machine hits them alike."""
    rounds = [[timed(work) for work in works] for _ in range(tries)]
    return [min(each, key=lambda one: one.seconds) for each in zip(*rounds, strict=True)]


def require(agreement: object, what: str) -> None:
    if not agreement:
        raise SystemExit(f"The answers differ: {what}")


def print_table(title: str, columns: list[str], rows: Iterable[Iterable[object]]) -> None:
    print(f"\n## {title}\n\n| {' | '.join(columns)} |\n|---|{'--:|' * (len(columns) - 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


class Served(NamedTuple):
    client: somsweep.Client
    process: psutil.Process
    url: str

    def run(self, spec: dict[str, Any]) -> somsweep.Sweep:
        return self.client.submit({"model": "ordering"} | spec).wait(progress=False)


@contextmanager
def serving(store: str, workers: int) -> Iterator[Served]:
    with tempfile.TemporaryFile("w+") as log:
        command = ["serve", "--store", store, "--port", "0", "--workers", str(workers)]
        process = subprocess.Popen([sys.executable, "-m", "somsweep", *command], stderr=log)
        try:
            while not (url := re.search(r"http://\S+", log.read())):
                if process.poll() is not None:
                    raise SystemExit("The service did not start")
                time.sleep(0.1)
                log.seek(0)
            with somsweep.Client(url[0]) as client:
                yield Served(client, psutil.Process(process.pid), url[0])
        finally:
            process.terminate()
            process.wait()


@contextmanager
def warm_service(workers: int) -> Iterator[Served]:
    """A service on an empty store, whose workers have loaded their kernels."""
    with tempfile.TemporaryDirectory() as store, serving(store, workers) as served:
        warm_up = {"grid": {"units": [20, 70]}, "params": {"max_steps": 1e4}}
        served.run(warm_up | {"replicates": 4000, "seed": 2**62}).delete()
        yield served


def bare_steps(point: dict[str, Any], replicates: range, seed: int = 0) -> Integers:
    """The steps of ordering runs, straight from the kernel."""
    params = MODEL.params(**point)
    streams = replicate_streams(MODEL.stream_key(params, seed), replicates.start, replicates.stop)
    return np.concatenate([part["steps"] for part in MODEL.simulate(params, streams) if part])
