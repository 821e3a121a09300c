"""Short chains: one replicate in each vector lane."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.chains.draws import Draws, next_inputs, rates_after
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.jit import inlined, method, vector_bits
from somsweep_kernels.model import Floats
from somsweep_kernels.simd import (
    LANES,
    Vector,
    aligned,
    bits,
    gather,
    keep_rolled,
    least,
    load,
    nonzero,
    spread,
    store,
    where,
)

_BITS = np.uint64(1) << np.arange(64, dtype=np.uint64)
# Moving and searching in one loop needs more registers than AVX2 has.
_ONE_PASS = vector_bits() == 512


class Lanes(NamedTuple):
    weights: Floats
    """As [lane, unit]: a view of `vectors`."""
    vectors: Floats
    """One for each unit."""
    draws: Draws

    @classmethod
    def empty(cls, units: int) -> Self:
        vectors = aligned(units * LANES)
        return cls(vectors.reshape(units, LANES).T, vectors, Draws.empty())

    @method
    def train(self, rule: Rule, busy: int, until_ordered: bool, limit: int) -> tuple[int, int]:
        """Take `limit` steps, or only until a busy lane is ordered. Lanes are given as bits.

        Gives the steps taken, which the caller adds to `draws.steps`, and the ordered lanes.
        """
        watched = busy if until_ordered else 0
        # Calls with constants, so that each is compiled without the other's branches in its loops.
        if len(rule.bubbles):
            return _train(rule, True, self.vectors, self.draws, watched, limit)
        return _train(rule, False, self.vectors, self.draws, watched, limit)


@inlined
def _train(
    rule: Rule, bubble: bool, weights: Floats, draws: Draws, watched: int, limit: int
) -> tuple[int, int]:
    x, winner, distance = load(draws.inputs, 0), spread(0), spread(np.inf)
    for unit in range(rule.units):
        keep_rolled()
        gap = abs(x - load(weights, unit * LANES))
        winner, distance = _nearer(winner, distance, _tag(rule, bubble, unit), gap)

    for step in range(limit):
        next_x, rate = next_inputs(rule, draws), rates_after(rule, draws, step)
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
    """Update the weights, and find the next winners and the lanes with a bend."""
    for unit in range(1 if _ONE_PASS else rule.units):
        keep_rolled()
        _move(rule, bubble, weights, unit, winner, rate, x)
    previous = load(weights, 0)
    best, distance, rises = _tag(rule, bubble, 0), abs(next_x - previous), spread(0)
    for unit in range(1, rule.units):
        keep_rolled()
        if _ONE_PASS:
            _move(rule, bubble, weights, unit, winner, rate, x)
        weight = load(weights, unit * LANES)
        best, distance = _nearer(best, distance, _tag(rule, bubble, unit), abs(next_x - weight))
        rises, previous = where(weight > previous, rises + spread(1), rises), weight
    return best, bits(nonzero(rises)) & bits(nonzero(rises ^ spread(rule.units - 1)))


@inlined
def _nearer(best: Vector, distance: Vector, tag: Vector, gap: Vector) -> tuple[Vector, Vector]:
    return where(distance > gap, tag, best), least(gap, distance)


@inlined
def _tag(rule: Rule, bubble: bool, unit: int) -> Vector:
    """What a lane remembers of its winner: the units in its bubble, or where its pulls start."""
    return spread(rule.bubbles[np.uint64(unit)] if bubble else np.uint64(rule.units - unit))


@inlined
def _move(
    rule: Rule, bubble: bool, weights: Floats, unit: int, winner: Vector, rate: Vector, x: Vector
) -> None:
    weight = load(weights, unit * LANES)
    if bubble:
        inside = nonzero(winner & spread(_BITS[np.uint64(unit)]))
        # Choosing between the old and the new weight would be a masked store, slow with AVX2.
        weight = weight + where(inside, rate * (x - weight), spread(0.0))
    else:
        weight = weight + rate * gather(rule.pulls, winner, unit) * (x - weight)
    store(weights, unit * LANES, weight)


@inlined
def _strictly_monotone(weights: Floats, units: int) -> int:
    """Unlike signs, comparisons tell equal weights from rising ones."""
    rising = falling = -1
    for unit in range(1, units):
        keep_rolled()
        previous, weight = load(weights, (unit - 1) * LANES), load(weights, unit * LANES)
        rising, falling = rising & bits(weight > previous), falling & bits(weight < previous)
    return rising | falling
