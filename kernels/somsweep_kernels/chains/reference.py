"""The learning rules in plain Python. Every fast kernel matches them bit for bit."""

from collections.abc import Callable, Iterator
from functools import reduce
from itertools import count, islice
from operator import add

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.chains.rule import (
    HESKES,
    LOCAL_RATE,
    NEURAL_GAS,
    WINNER_RELAXING,
    Rule,
    local_rate,
    own_shares,
)
from somsweep_kernels.densities import log_normaliser, quantile
from somsweep_kernels.schedules import rate_at
from somsweep_kernels.simd.lanes import LANES
from somsweep_kernels.streams import numpy_generator


def trajectory(
    rule: Rule, weights: list[float], random: Callable[[], float]
) -> Iterator[list[float]]:
    """The weights after 0, 1, 2, ... steps."""
    h = dict(enumerate(rule.pulls.tolist(), start=-rule.units))
    for step in count():
        yield weights
        x = quantile(rule.density, random())
        weights = _learn(rule, h, weights, x, rate_at(rule.schedule, float(step)))


def _learn(
    rule: Rule, h: dict[int, float], weights: list[float], x: float, rate: float
) -> list[float]:
    units, gaps = range(rule.units), [x - w for w in weights]
    errors = [abs(gap) for gap in gaps]
    if rule.kind == HESKES:
        sums = [reduce(add, (h[i - s] * (gaps[i] * gaps[i]) for i in units)) for s in units]
        errors = (sums * own_shares(rule)).tolist()
    winner = errors.index(min(errors))
    if rule.kind == LOCAL_RATE:
        rate = local_rate(rule, log_normaliser(rule.density), weights[winner])
    offsets = [i - winner for i in units]
    if rule.kind == NEURAL_GAS:
        # Of units that tie, those below x come first, and on each side the inner ones.
        outward = [i for i in reversed(units) if gaps[i] > 0] + [i for i in units if gaps[i] <= 0]
        ranking = sorted(outward, key=lambda i: errors[i])
        offsets = [ranking.index(i) for i in units]

    moves = [rate * h[offset] * gap for offset, gap in zip(offsets, gaps, strict=True)]
    weights = [w + move for w, move in zip(weights, moves, strict=True)]
    if rule.kind == WINNER_RELAXING:
        weights[winner] -= rule.strength * (_sum_in_lanes(moves) - moves[winner])
    return weights


def _sum_in_lanes(terms: list[float]) -> float:
    """A sum that rounds as that of vectors does."""
    sums = [reduce(add, terms[lane::LANES], 0.0) for lane in range(LANES)]
    while half := len(sums) // 2:
        sums = [sums[lane] + sums[half + lane] for lane in range(half)]
    return sums[0]


def record(rule: Rule, start: Floats, stream: Words, times: Integers) -> list[list[float]]:
    """The weights at the given times."""
    steps = islice(trajectory(rule, start.tolist(), numpy_generator(stream).random), times[-1] + 1)
    return [weights for step, weights in enumerate(steps) if step in times]
