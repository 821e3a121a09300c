"""Each learning rule against a plain Numba loop, on a chain of the magnification model."""

from collections.abc import Iterator
from functools import partial

import numba
import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.chains import snapshots
from somsweep_kernels.chains.rule import (
    HESKES,
    LOCAL_RATE,
    NEURAL_GAS,
    RULES,
    WINNER_RELAXING,
    Rule,
    own_shares,
)
from somsweep_kernels.models.magnification import MODEL
from somsweep_kernels.models.magnification.chain import first_weights, rule_of
from somsweep_kernels.streams import replicate_streams, uniform
from support.measuring import best_of, print_table, processor, require

STEPS, RUNS = 100_000, 8


@numba.njit
def plain_loop(rule: Rule, shares: Floats, start: Floats, stream: Words) -> Floats:
    """For the density 2 x, with the neighborhood in a table."""
    weights, stream, n, reach = start.copy(), stream.copy(), rule.units, rule.reach_above
    errors = np.empty(n)
    for _ in range(STEPS):
        x, rate = np.sqrt(uniform(stream)), rule.schedule.initial
        for unit in range(n):
            errors[unit] = (x - weights[unit]) ** 2
        if rule.kind == NEURAL_GAS:
            for rank, unit in enumerate(np.argsort(errors, kind="mergesort")[: reach + 1]):
                weights[unit] += rate * rule.pulls[n + rank] * (x - weights[unit])
            continue
        winner, least = 0, np.inf
        for unit in range(n):
            error = errors[unit]
            if rule.kind == HESKES:
                error = 0.0
                for other in range(max(0, unit - reach), min(n, unit + reach + 1)):
                    error += rule.pulls[n + other - unit] * errors[other]
                error *= shares[unit]
            if error < least:
                winner, least = unit, error
        if rule.kind == LOCAL_RATE:
            rate *= (2 * weights[winner]) ** rule.strength
        others = 0.0
        for unit in range(max(0, winner - reach), min(n, winner + reach + 1)):
            move = rate * rule.pulls[n + unit - winner] * (x - weights[unit])
            weights[unit] += move
            others += move if unit != winner else 0.0
        if rule.kind == WINNER_RELAXING:
            weights[winner] -= rule.strength * others
    return weights


def with_somsweep(rule: Rule, start: Floats, streams: Words) -> Floats:
    *_, shots = snapshots.record(rule, start, streams, np.array([STEPS]))
    return shots[0, 0]


def rows() -> Iterator[list[str]]:
    for name in RULES:
        shape = "exponential" if name == "neural_gas" else "gaussian"
        params = MODEL.params(rule=name, units=80, neighborhood=shape)
        rule, start = rule_of(params), first_weights(params)
        streams = replicate_streams(MODEL.stream_key(params, 0), 0, RUNS)
        plain, ours = best_of(
            5,
            partial(plain_loop, rule, own_shares(rule), start, streams[0]),
            partial(with_somsweep, rule, start, streams),
        )
        require(np.allclose(plain.result, ours.result, 0, 1e-9), f"the plain loop for {name}")
        costs = plain.seconds * 1e9 / STEPS, ours.seconds * 1e9 / STEPS / RUNS
        yield [name, *(f"{cost:.0f}" for cost in costs), f"{costs[0] / costs[1]:.1f}"]


if __name__ == "__main__":
    columns = ["Rule", "Plain, ns", "somsweep, ns", "Speed-up"]
    print_table(f"Learning rules on {processor()}", columns, rows())
