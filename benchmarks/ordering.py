"""The ordering kernels against a plain Numba loop and against libraries, on one core."""

import contextlib
import io
import os
from collections.abc import Iterator
from functools import partial

os.environ["OMP_NUM_THREADS"] = "1"

import numba
import numbasom
import numpy as np
import scipy.sparse
import sparse_som
from minisom import MiniSom

from measuring import bare_steps, best_of, print_table, require
from somsweep_kernels.chains.rule import Rule, fastest_method
from somsweep_kernels.model import Floats, Integers, Words
from somsweep_kernels.models.ordering import MODEL
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.models.ordering.simulate import rule_of
from somsweep_kernels.streams import numpy_generator, replicate_streams, uniform

# Each point with its runs, and the speed-up that it should reach.
CASES = [
    ({"units": 10}, 8000, 8),
    ({"units": 32}, 200, 4.5),
    ({"units": 128, "max_steps": 200_000}, 10, 4),
    ({"units": 1024, "max_steps": 1_000_000}, 1, 15),
    ({"units": 32, "neighborhood": "gaussian"}, 1000, 4),
    ({"units": 256, "neighborhood": "gaussian", "max_steps": 100_000}, 10, 4),
]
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


def against_the_plain_loop() -> Iterator[list[object]]:
    for point, runs, target in CASES:
        params = OrderingParams(**point)
        rule, streams = rule_of(params), streams_of(params, runs)
        plain, ours = best_of(
            7,
            partial(plain_loop, rule, params.max_steps, streams),
            partial(bare_steps, point, range(runs)),
        )
        require(np.array_equal(plain.result, ours.result), f"the plain loop at {point}")
        costs = (f"{each.seconds * 1e9 / each.result.sum():.1f}" for each in (plain, ours))
        shape = "bubble, radius 1" if params.neighborhood == "bubble" else "Gaussian, sigma 2"
        speed_up = f"{plain.seconds / ours.seconds:.1f}"
        yield [shape, params.units, fastest_method(rule, runs), *costs, speed_up, target]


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


if __name__ == "__main__":
    columns = ["Neighborhood", "Units", "Kernel", "Plain, ns", "somsweep, ns", "Speed-up", "Target"]
    print_table("Ordering", columns, against_the_plain_loop())
    columns = ["Units", "MiniSom", "numbasom", "sparse-som"]
    print_table("Speed-up over libraries", columns, against_libraries())
