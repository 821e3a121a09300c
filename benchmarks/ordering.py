"""The ordering kernels against a plain Numba loop, each other and libraries, on one core.

On a processor with AVX-512 it runs itself again, with nothing wider than AVX2.
"""

import contextlib
import io
import itertools
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any, get_args

os.environ["OMP_NUM_THREADS"] = "1"

import numba
import numbasom
import numpy as np
import scipy.sparse
import sparse_som
from minisom import MiniSom

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.chains.rule import Method, Rule, fastest_method
from somsweep_kernels.compiler.jit import vector_bits
from somsweep_kernels.models.ordering import MODEL
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.models.ordering.simulate import rule_of, simulate
from somsweep_kernels.streams import numpy_generator, replicate_streams, uniform
from support.measuring import (
    Served,
    avx2_environment,
    bare_steps,
    best_of,
    print_table,
    processor,
    require,
    timed,
    warm_service,
)

GAUSSIAN = {"neighborhood": "gaussian"}
# Each point with runs for about two seconds, and the speed-up that it should reach with AVX2.
CASES = [
    ({"units": 10}, 500_000, 5),
    ({"units": 32}, 5000, 3.5),
    ({"units": 64}, 480, 5),
    ({"units": 128}, 64, 5),
    ({"units": 1024, "max_steps": 1_000_000}, 40, 15),
    (GAUSSIAN | {"units": 32}, 20_000, ""),
    (GAUSSIAN | {"units": 256, "max_steps": 200_000}, 320, ""),
]
# The plain loop does only the first of so many runs.
PLAIN_SHARE = 32
PEER_STEPS = 300_000


@numba.njit
def plain_loop(rule: Rule, max_steps: int, streams: Words) -> Integers:
    """Scan for the winner, update the units in reach from a table, test the order."""
    steps = np.zeros(len(streams), np.int64)
    weights = np.empty(rule.units)
    for run, stream in enumerate(streams.copy()):
        for unit in range(rule.units):
            weights[unit] = uniform(stream)
        step = 0
        while step < max_steps and not is_monotone(weights):
            x = uniform(stream)
            winner, least = 0, np.inf
            for unit in range(rule.units):
                if abs(x - weights[unit]) < least:
                    winner, least = unit, abs(x - weights[unit])
            first = max(0, winner - rule.reach_below)
            for unit in range(first, min(rule.units, winner + rule.reach_above + 1)):
                gain = rule.schedule.initial * rule.pulls[rule.units + unit - winner]
                weights[unit] += gain * (x - weights[unit])
            step += 1
        steps[run] = step
    return steps


@numba.njit(inline="always")
def is_monotone(weights: Floats) -> bool:
    sign = 1.0 if weights[1] > weights[0] else -1.0
    unit = 1
    while unit < len(weights) and sign * (weights[unit] - weights[unit - 1]) > 0:
        unit += 1
    return unit == len(weights)


def streams_of(params: OrderingParams, runs: int) -> Words:
    return replicate_streams(MODEL.stream_key(params, 0), 0, runs)


def shape_of(point: dict[str, Any]) -> str:
    return (
        "Gaussian, sigma 2"
        if "neighborhood" in point
        else f"bubble, radius {point.get('radius', 1)}"
    )


def served_steps(served: Served, point: dict[str, Any], runs: int) -> tuple[float, Integers]:
    """The seconds from submitting to done, and the steps that were stored."""
    seconds, sweep = timed(served.run, {"params": point, "replicates": runs})
    steps = sweep.runs()["steps"].to_numpy()
    sweep.delete()
    return seconds, steps


def against_the_plain_loop(served: Served) -> Iterator[list[object]]:
    for point, runs, target in CASES:
        params = OrderingParams(**point)
        rule, streams = rule_of(params), streams_of(params, runs // PLAIN_SHARE)
        works = [
            partial(timed, plain_loop, rule, params.max_steps, streams),
            partial(timed, bare_steps, point, range(runs)),
            partial(served_steps, served, point, runs),
        ]
        rounds = [[work() for work in works] for _ in range(2)]
        (_, first), (_, steps), (_, stored) = rounds[0]
        require(np.array_equal(first, steps[: len(first)]), f"the plain loop at {point}")
        require(np.array_equal(steps, stored), f"the stored runs at {point}")
        plain, ours, through = (
            min(seconds * 1e9 / steps.sum() for seconds, steps in tries)
            for tries in zip(*rounds, strict=True)
        )
        figures = (f"{each:.1f}" for each in (plain, ours, plain / ours, plain / through))
        target = target if vector_bits() == 256 else ""
        yield [shape_of(point), params.units, fastest_method(rule), *figures, target]


def with_method(params: OrderingParams, streams: Words, method: Method) -> list[int]:
    parts = simulate(params, streams, method)
    return [steps for part in parts if part for steps in part["steps"].tolist()]


def against_each_other() -> Iterator[list[object]]:
    """The three worst choices of a kernel, on chains whose rate is too low for them to order."""
    found = []
    shapes, sizes = [{}, {"radius": 4}, GAUSSIAN], [10, 20, 32, 48, 64, 128, 256, 512, 1024, 2048]
    for shape, units, runs in itertools.product(shapes, sizes, [1, 3, 8]):
        rate = 0.1 if units > 64 else 1e-5
        params = OrderingParams(**shape, units=units, learning_rate=rate, max_steps=30_000)
        methods = [each for each in get_args(Method) if each != "lanes" or units <= 64]
        works = (partial(with_method, params, streams_of(params, runs), each) for each in methods)
        tries = dict(zip(methods, best_of(3 if units <= 512 else 1, *works), strict=True))
        require(len({tuple(each.result) for each in tries.values()}) == 1, f"kernels at {params}")
        chosen, fastest = fastest_method(rule_of(params), runs), min(tries, key=tries.get)
        loss = tries[chosen].seconds / tries[fastest].seconds
        found.append([shape_of(shape), units, runs, chosen, fastest, round(loss, 2)])
    yield from sorted(found, key=lambda row: -row[-1])[:3]


def with_minisom(params: OrderingParams, runs: int) -> int:
    """Driven step by step, it does the very same runs. Its bubble of sigma 2 is radius 1."""
    steps = 0
    for stream in streams_of(params, runs):
        random = numpy_generator(stream)
        som = MiniSom(params.units, 1, 1, 2, 0.1, neighborhood_function="bubble")
        som._weights = random.random((params.units, 1, 1))
        for _ in range(params.max_steps):
            if is_monotone(som.get_weights().ravel()):
                break
            x = random.random(1)
            som.update(x, som.winner(x), 0, 1)
            steps += 1
    return steps


def with_numbasom(units: int, data: Floats) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        numbasom.SOM((units, 1)).train(data, PEER_STEPS)


def with_sparse_som(units: int, data: Floats) -> None:
    rows = scipy.sparse.csr_matrix(data.astype(np.float32))
    sparse_som.Som(units, 1, 1).train(rows, tmax=PEER_STEPS)


def against_libraries() -> Iterator[list[object]]:
    data = np.random.default_rng(0).random((10_000, 1))
    for units, runs in ((10, 12), (32, 1), (128, 1)):
        point = {"units": units, "max_steps": 20_000}
        ours, minisom, *others = best_of(
            3,
            partial(bare_steps, point, range(400)),
            partial(with_minisom, OrderingParams(**point), runs),
            partial(with_numbasom, units, data),
            partial(with_sparse_som, units, data),
        )
        require(minisom.result == ours.result[:runs].sum(), f"MiniSom at {units} units")
        costs = [minisom.seconds / minisom.result, *(each.seconds / PEER_STEPS for each in others)]
        yield [units, *(f"{cost * ours.result.sum() / ours.seconds:,.0f}" for cost in costs)]


def compare_kernels() -> None:
    columns = ["Neighborhood", "Units", "Runs", "Chosen", "Fastest", "Time over the fastest's"]
    print_table(f"The worst of 90 choices on {processor()}", columns, against_each_other())
    columns = ["Neighborhood", "Units", "Kernel", "Plain, ns", "somsweep, ns", "Speed-up"]
    columns += ["Through the service", "Target"]
    with warm_service(1) as served:
        print_table(f"Ordering on {processor()}", columns, against_the_plain_loop(served))


if __name__ == "__main__":
    compare_kernels()
    if "--again" not in sys.argv:
        if vector_bits() == 512:
            subprocess.run(
                [sys.executable, __file__, "--again"], env=avx2_environment(), check=True
            )
        columns = ["Units", "MiniSom", "numbasom", "sparse-som"]
        print_table("Speed-up over libraries", columns, against_libraries())
