"""Short chains: one replicate in each vector lane."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.checkpoints import Arrays
from somsweep_kernels.densities import UNIFORM, quantile, to_quantiles
from somsweep_kernels.jit import inlined
from somsweep_kernels.model import Floats, Integers, Words
from somsweep_kernels.schedules import CONSTANT, rate_at
from somsweep_kernels.simd import (
    LANES,
    Vector,
    aligned,
    bits,
    gather,
    least,
    load,
    nonzero,
    patterns,
    spread,
    store,
    where,
)
from somsweep_kernels.streams import STATE_WORDS, rewound, uniform, uniform_lanes

_BITS = np.uint64(1) << np.arange(64, dtype=np.uint64)


class Lanes(NamedTuple):
    weights: Floats
    """Laid out as [unit, lane]."""
    streams: Words
    inputs: Floats
    """Drawn a step ahead, so that one pass can update the weights and find the next winner."""
    rates: Floats
    steps: Integers

    @classmethod
    def empty(cls, units: int) -> Self:
        return cls(
            weights=aligned(units * LANES),
            streams=aligned(STATE_WORDS * LANES, np.uint64),
            inputs=aligned(LANES),
            rates=np.zeros(LANES),
            steps=np.zeros(LANES, np.int64),
        )

    def run_in(self, lane: int) -> Arrays:
        """A lane's run in the form from which any method can go on: with no input drawn ahead."""
        return {
            "step": np.array(self.steps[lane]),
            "weights": self.weights[lane::LANES],
            "stream": rewound(self.streams[lane::LANES]),
        }


@inlined
def enter(rule: Rule, lanes: Lanes, lane: int, stream: Words, step: int) -> None:
    """Take up a run in a lane that holds its weights after `step` steps."""
    lanes.inputs[lane] = quantile(rule.density, uniform(stream))
    for word in range(STATE_WORDS):
        lanes.streams[word * LANES + lane] = stream[word]
    lanes.steps[lane] = step


@inlined
def train(rule: Rule, lanes: Lanes, watched: int, limit: int) -> tuple[int, int]:
    """Take `limit` steps, or stop when a watched lane is ordered. Lanes are given as bits.

    Gives the steps taken, which the caller adds to `lanes.steps`, and the ordered lanes.
    """
    # Calls with constants, so that each is compiled without the others' branches in its loops.
    if len(rule.bubbles):
        return _train(rule, True, lanes, watched, limit)
    return _train(rule, False, lanes, watched, limit)


@inlined
def _train(rule: Rule, bubble: bool, lanes: Lanes, watched: int, limit: int) -> tuple[int, int]:
    x, rate, weights = load(lanes.inputs, 0), spread(rule.schedule.initial), lanes.weights
    winner, distance = spread(0), spread(np.inf)
    for unit in range(rule.units):
        gap = abs(x - load(weights, unit * LANES))
        winner, distance = _nearer(winner, distance, _tag(rule, bubble, unit), gap)

    for step in range(limit):
        store(lanes.inputs, 0, uniform_lanes(lanes.streams))
        if rule.density.kind != UNIFORM:
            to_quantiles(rule.density, lanes.inputs)
        next_x = load(lanes.inputs, 0)
        if rule.schedule.kind != CONSTANT:
            for lane in range(len(lanes.rates)):
                lanes.rates[lane] = rate_at(rule.schedule, float(lanes.steps[lane] + step))
            rate = load(lanes.rates, 0)

        winner, bent = _step(rule, bubble, weights, winner, rate, x, next_x)
        x = next_x
        if watched & ~bent and watched & _strictly_monotone(weights, rule.units):
            return step + 1, watched & _strictly_monotone(weights, rule.units)
    return limit, 0


@inlined
def _step(
    rule: Rule,
    bubble: bool,
    weights: Floats,
    winner: Vector,
    rate: Vector,
    x: Vector,
    next_x: Vector,
) -> tuple[Vector, int]:
    """Update the weights, and in the same pass find the next winners and the lanes with a bend."""
    first = _moved(rule, bubble, weights, 0, winner, rate, x)
    previous = _moved(rule, bubble, weights, 1, winner, rate, x)
    best, distance = _tag(rule, bubble, 0), abs(next_x - first)
    best, distance = _nearer(best, distance, _tag(rule, bubble, 1), abs(next_x - previous))
    first_sign, other_signs = patterns(previous - first), spread(0)
    for unit in range(2, rule.units):
        weight = _moved(rule, bubble, weights, unit, winner, rate, x)
        best, distance = _nearer(best, distance, _tag(rule, bubble, unit), abs(next_x - weight))
        other_signs, previous = other_signs | patterns(weight - previous) ^ first_sign, weight
    return best, bits(nonzero(other_signs & spread(_BITS[63])))


@inlined
def _nearer(best: Vector, distance: Vector, tag: Vector, gap: Vector) -> tuple[Vector, Vector]:
    return where(distance > gap, tag, best), least(gap, distance)


@inlined
def _tag(rule: Rule, bubble: bool, unit: int) -> Vector:
    """What a lane remembers of its winner: the units in its bubble, or where its pulls start."""
    return spread(rule.bubbles[np.uint64(unit)] if bubble else np.uint64(rule.units - unit))


@inlined
def _moved(
    rule: Rule, bubble: bool, weights: Floats, unit: int, winner: Vector, rate: Vector, x: Vector
) -> Vector:
    weight = load(weights, unit * LANES)
    if bubble:
        inside = nonzero(winner & spread(_BITS[np.uint64(unit)]))
        weight = where(inside, weight + rate * (x - weight), weight)
    else:
        weight = weight + rate * gather(rule.pulls, winner, unit) * (x - weight)
    store(weights, unit * LANES, weight)
    return weight


@inlined
def _strictly_monotone(weights: Floats, units: int) -> int:
    """Unlike signs, comparisons tell equal weights from rising ones."""
    rising = falling = -1
    for unit in range(1, units):
        previous, weight = load(weights, (unit - 1) * LANES), load(weights, unit * LANES)
        rising, falling = rising & bits(weight > previous), falling & bits(weight < previous)
    return rising | falling
