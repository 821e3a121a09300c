"""Each ordering kernel against a plain Numba loop, on one core: `python benchmarks/ordering.py`."""

import time
from collections.abc import Callable
from functools import partial
from typing import get_args

import numba
import numpy as np

from somsweep_kernels.chains.rule import Method, Rule, fastest_method
from somsweep_kernels.model import Floats, Integers, Words
from somsweep_kernels.models.ordering import MODEL
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.models.ordering.simulate import rule_of, simulate
from somsweep_kernels.streams import replicate_streams, uniform

CASES = [
    (OrderingParams(units=5), 100_000),
    (OrderingParams(units=10), 10_000),
    (OrderingParams(units=32), 200),
    (OrderingParams(units=64, max_steps=200_000), 32),
    (OrderingParams(units=128, max_steps=200_000), 16),
    (OrderingParams(units=1024, max_steps=1_000_000), 1),
    (OrderingParams(units=10, neighborhood="gaussian", sigma=1), 4000),
    (OrderingParams(units=32, neighborhood="gaussian", sigma=2), 1000),
    (OrderingParams(units=256, neighborhood="gaussian", sigma=2, max_steps=100_000), 16),
]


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


def tuned(params: OrderingParams, method: Method, streams: Words) -> Integers:
    return np.concatenate([part["steps"] for part in simulate(params, streams, method) if part])


def best_of_three(work: Callable[[Words], Integers], streams: Words) -> tuple[float, Integers]:
    """Nanoseconds per step, and the steps of each run. The first try also compiles."""
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        steps = work(streams)
        seconds.append(time.perf_counter() - started)
    return min(seconds) * 1e9 / steps.sum(), steps


def main() -> None:
    print("| Neighborhood | Units | Plain, ns per step | Lanes | Index | Scan |")
    print("|---|--:|--:|--:|--:|--:|")
    for params, runs in CASES:
        streams = replicate_streams(MODEL.stream_key(params, 0), 0, runs)
        plain, expected = best_of_three(
            partial(plain_loop, rule_of(params), params.max_steps), streams
        )
        cells = []
        for method in get_args(Method):
            cost, steps = best_of_three(partial(tuned, params, method), streams)
            if not np.array_equal(steps, expected):
                raise SystemExit(f"{method} disagrees with the plain loop at {params}")
            mark = "**" if method == fastest_method(rule_of(params), runs) else ""
            cells.append(f"{mark}{plain / cost:.1f}{mark}")
        shape = (
            "bubble, radius 1"
            if params.neighborhood == "bubble"
            else f"gaussian, sigma {params.sigma:g}"
        )
        print(f"| {shape} | {params.units} | {plain:.0f} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
