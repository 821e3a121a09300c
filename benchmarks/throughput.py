"""Whole sweeps through HTTP, Ray and Parquet, against the bare kernel."""

import itertools
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from support.measuring import Served, bare_steps, best_of, print_table, require, timed, warm_service

MIXES = {"runs of one length": [32], "lengths spread over 1000:1": [6, 8, 12, 16, 24, 32, 48, 56]}
RATES = [0.1 + number / 100_000 for number in range(1000)]


def replicates_for(units: list[int], seconds: float) -> int:
    _, trial = timed(bare_total, units, range(16)), timed(bare_total, units, range(200))
    return 2 * round(100 * seconds / trial.seconds)


def bare_total(units: list[int], replicates: range) -> int:
    return sum(int(bare_steps({"units": each}, replicates).sum()) for each in units)


def served_total(served: Served, units: list[int], replicates: int) -> tuple[float, int]:
    """The seconds from submitting to done, and the steps that were stored."""
    seconds, sweep = timed(served.run, {"grid": {"units": units}, "replicates": replicates})
    steps = int(np.sum(sweep.runs()["steps"]))
    sweep.delete()
    return seconds, steps


def bare_on_two(pool: ProcessPoolExecutor, units: list[int], replicates: int) -> int:
    halves = itertools.pairwise([0, replicates // 2, replicates])
    return sum(pool.map(partial(bare_total, units), itertools.starmap(range, halves)))


def overhead(one: Served) -> list[str]:
    replicates, bare, served = replicates_for([32], 20), [], []
    for _ in range(2):
        bare.append(timed(bare_total, [32], range(replicates)))
        served.append(served_total(one, [32], replicates))
    require(bare[0].result == served[0][1], "the steps of the long sweep")
    (kernel, _), (seconds, _) = min(bare), min(served)
    return [f"A {seconds:.0f} s sweep on one worker", f"{kernel / seconds:.0%} of its rate", "90%"]


def scaling(one: Served, two: Served) -> Iterator[list[str]]:
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        bare_on_two(pool, [32], 2000)
        for name, units in MIXES.items():
            count = replicates_for(units, 10)
            works = [
                partial(timed, bare_total, units, range(count)),
                partial(served_total, one, units, count),
                partial(timed, bare_on_two, pool, units, count),
                partial(served_total, two, units, count),
            ]
            found = [
                min(each) for each in zip(*([w() for w in works] for _ in range(2)), strict=True)
            ]
            require(len({steps for _, steps in found}) == 1, f"the steps of {name}")
            bare, served = found[0][0] / found[2][0], found[1][0] / found[3][0]
            measured = f"{served:.2f} against {bare:.2f} times one: {served / bare:.0%}"
            yield [f"Two workers, {name}", measured, "90%"]


def tiny_runs_bare(seed: int) -> int:
    steps = [bare_steps({"units": 5, "learning_rate": rate}, range(1000), seed) for rate in RATES]
    table = pa.table({"learning_rate": np.repeat(RATES, 1000), "steps": np.concatenate(steps)})
    with tempfile.TemporaryFile() as file:
        pyarrow.parquet.write_table(table, file)
    return int(np.sum(steps))


def tiny_runs_served(served: Served, seed: int) -> Any:
    spec = {"params": {"units": 5}, "grid": {"learning_rate": RATES}, "replicates": 1000}
    return served.run(spec | {"seed": seed}).ordering_times()


def tiny_runs(served: Served) -> list[str]:
    (bare,) = best_of(2, partial(tiny_runs_bare, 0))
    seconds, times = timed(tiny_runs_served, served, 0)
    require(round(1000 * np.sum(times["mean"])) == bare.result, "the steps of the tiny runs")
    measured = f"{seconds:.1f} s; {bare.seconds:.1f} s with a direct write"
    return ["1e6 five-unit runs, stored and queried", measured, "3 times, or 5 s"]


def rows() -> Iterator[list[str]]:
    with warm_service(1) as one, warm_service(2) as two:
        yield tiny_runs(two)
        yield overhead(one)
        yield from scaling(one, two)


if __name__ == "__main__":
    print_table("The service", ["Work", "Against the bare kernel", "Target"], rows())
