"""The reference implementation of the learning rules. Every kernel matches it bit for bit."""

from collections.abc import Callable, Iterator
from itertools import count, islice

from somsweep_kernels.arrays import Floats, Integers, Words, add_up
from somsweep_kernels.chains.rule import (
    HESKES,
    LOCAL_RATE,
    NEURAL_GAS,
    WINNER_RELAXING,
    Rule,
    local_rate,
    own_shares,
)
from somsweep_kernels.learning.densities import log_normaliser, quantile
from somsweep_kernels.learning.schedules import rate_at
from somsweep_kernels.simd.lanes import LANES
from somsweep_kernels.streams import numpy_generator


def trajectory(
    rule: Rule, weights: list[float], random: Callable[[], float]
) -> Iterator[list[float]]:
    """Yield the weights after 0, 1, 2, ... steps."""
    h = dict(enumerate(rule.pulls.tolist(), start=-rule.units))
    for step in count():
        yield weights
        x = quantile(rule.density, random())
        weights = _learn(rule, h, weights, x, rate_at(rule.schedule, float(step)))


def _learn(
    rule: Rule, h: dict[int, float], weights: list[float], x: float, rate: float
) -> list[float]:
    """Return the weights after one step toward x. `h` is the pull by offset from the winner."""
    units = range(rule.units)
    differences = [x - w for w in weights]
    errors = [abs(difference) for difference in differences]
    if rule.kind == HESKES:
        squares = [difference * difference for difference in differences]
        sums = []
        for centre in units:
            sums.append(add_up(h[i - centre] * squares[i] for i in units))
        errors = (sums * own_shares(rule)).tolist()
    winner = errors.index(min(errors))
    if rule.kind == LOCAL_RATE:
        rate = local_rate(rule, log_normaliser(rule.density), weights[winner])
    offsets = [i - winner for i in units]
    if rule.kind == NEURAL_GAS:
        # Of units that tie, those below x come first, and on each side the inner ones.
        below = [i for i in reversed(units) if differences[i] > 0]
        above = [i for i in units if differences[i] <= 0]
        ranking = sorted(below + above, key=lambda i: errors[i])
        offsets = [ranking.index(i) for i in units]

    moves = [
        rate * h[offset] * difference
        for offset, difference in zip(offsets, differences, strict=True)
    ]
    weights = [w + move for w, move in zip(weights, moves, strict=True)]
    if rule.kind == WINNER_RELAXING:
        weights[winner] -= rule.strength * (_sum_in_lanes(moves) - moves[winner])
    return weights


def _sum_in_lanes(terms: list[float]) -> float:
    """Add terms in the order that the SIMD kernels do, so that the sum rounds the same."""
    sums = [add_up(terms[lane::LANES]) for lane in range(LANES)]
    while len(sums) > 1:
        half = len(sums) // 2
        sums = [sums[lane] + sums[half + lane] for lane in range(half)]
    return sums[0]


def record(rule: Rule, start: Floats, stream: Words, times: Integers) -> list[list[float]]:
    """Return the weights as [time, unit] after each of the given numbers of steps."""
    steps = islice(trajectory(rule, start.tolist(), numpy_generator(stream).random), times[-1] + 1)
    return [weights for step, weights in enumerate(steps) if step in times]
