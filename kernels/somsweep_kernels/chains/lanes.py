"""Short chains: one replicate in each vector lane."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.chains.draws import Draws, next_inputs, rates_after
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.chains.ties.detection import CLOSE
from somsweep_kernels.compiler.jit import inlined, method, vector_bits
from somsweep_kernels.simd.lanes import (
    LANES,
    Vector,
    aligned,
    bits,
    broadcast,
    gather,
    keep_rolled,
    least,
    load,
    nonzero,
    patterns,
    store,
    where,
)

_BITS = np.uint64(1) << np.arange(64, dtype=np.uint64)
_SIGN = _BITS[63]
# A number below 2 in size has all of these bits of its exponent unless it is below `CLOSE`.
_NOT_CLOSE = np.float64(CLOSE).view(np.uint64)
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
        """Take `limit` steps, or only until a busy lane is ordered or tied. Lanes are bits.

        Return the steps taken, which the caller adds to `draws.steps`, and the lanes that stopped.
        """
        watched = busy if until_ordered else 0
        # Calls with constants, so that each is compiled without the other's branches in its loops.
        if len(rule.bubbles) and rule.tolerance:
            return _train(rule, True, True, self.vectors, self.draws, watched, limit)
        if len(rule.bubbles):
            return _train(rule, True, False, self.vectors, self.draws, watched, limit)
        return _train(rule, False, False, self.vectors, self.draws, watched, limit)


@inlined
def _train(
    rule: Rule, bubble: bool, may_tie: bool, weights: Floats, draws: Draws, watched: int, limit: int
) -> tuple[int, int]:
    x, winner, distance = load(draws.inputs, 0), broadcast(0), broadcast(np.inf)
    for unit in range(rule.units):
        keep_rolled()
        gap = abs(x - load(weights, unit * LANES))
        winner, distance = _nearer(winner, distance, _tag(rule, bubble, unit), gap)

    for step in range(limit):
        next_x, rate = next_inputs(rule, draws), rates_after(rule, draws, step)
        winner, distance, folded = _step(rule, bubble, may_tie, weights, winner, rate, x, next_x)
        x = next_x
        if watched & ~folded:
            stopped = watched & _ordered_or_tied(rule, may_tie, weights, x, distance)
            if stopped:
                return step + 1, stopped
    return limit, 0


@inlined
def _step(
    rule: Rule,
    bubble: bool,
    may_tie: bool,
    weights: Floats,
    winner: Vector,
    rate: Vector,
    x: Vector,
    next_x: Vector,
) -> tuple[Vector, Vector, int]:
    """Update the weights, and return the next winners and their distances.

    Also return the lanes that have a fold and no close neighbours, which need no second look.
    """
    for unit in range(1 if _ONE_PASS else rule.units):
        keep_rolled()
        _move(rule, bubble, weights, unit, winner, rate, x)
    previous = load(weights, 0)
    best = _tag(rule, bubble, 0)
    distance = abs(next_x - previous)
    rises = broadcast(0)
    # The bits that are set in any, and in all, of the differences of neighbours.
    in_any = broadcast(0)
    in_all = broadcast(_SIGN | _NOT_CLOSE)
    for unit in range(1, rule.units):
        keep_rolled()
        if _ONE_PASS:
            _move(rule, bubble, weights, unit, winner, rate, x)
        weight = load(weights, unit * LANES)
        best, distance = _nearer(best, distance, _tag(rule, bubble, unit), abs(next_x - weight))
        rises = where(weight > previous, rises + broadcast(1), rises)
        in_any = in_any | patterns(weight - previous)
        in_all = in_all & patterns(weight - previous)
        previous = weight
    # Only one of the two tests is compiled. Counting is the cheaper, but is blind to ties.
    if not may_tie:
        return (
            best,
            distance,
            bits(nonzero(rises)) & bits(nonzero(rises ^ broadcast(rule.units - 1))),
        )
    # In a fold, the sign is set in some differences and not in all.
    mixed_sign_and_size = (in_any & broadcast(_SIGN)) ^ in_all
    return best, distance, ~bits(nonzero(mixed_sign_and_size ^ broadcast(_SIGN | _NOT_CLOSE)))


@inlined
def _nearer(best: Vector, distance: Vector, tag: Vector, gap: Vector) -> tuple[Vector, Vector]:
    return where(distance > gap, tag, best), least(gap, distance)


@inlined
def _tag(rule: Rule, bubble: bool, unit: int) -> Vector:
    """What a lane remembers of its winner: the units in its bubble, or where its pulls start."""
    return broadcast(rule.bubbles[np.uint64(unit)] if bubble else np.uint64(rule.units - unit))


@inlined
def _move(
    rule: Rule, bubble: bool, weights: Floats, unit: int, winner: Vector, rate: Vector, x: Vector
) -> None:
    weight = load(weights, unit * LANES)
    if bubble:
        inside = nonzero(winner & broadcast(_BITS[np.uint64(unit)]))
        # Choosing between the old and the new weight would be a masked store, slow with AVX2.
        weight = weight + where(inside, rate * (x - weight), broadcast(0.0))
    else:
        weight = weight + rate * gather(rule.pulls, winner, unit) * (x - weight)
    store(weights, unit * LANES, weight)


@inlined
def _ordered_or_tied(
    rule: Rule, may_tie: bool, weights: Floats, x: Vector, least_distance: Vector
) -> int:
    """Return the lanes that may be ordered, or in which two units may be nearest to x."""
    within = least_distance + broadcast(rule.tolerance)
    previous = load(weights, 0)
    candidates = where(abs(x - previous) < within, broadcast(1.0), broadcast(0.0))
    least_rise = broadcast(np.inf)
    least_fall = broadcast(np.inf)
    for unit in range(1, rule.units):
        keep_rolled()
        weight = load(weights, unit * LANES)
        least_rise = least(weight - previous, least_rise)
        least_fall = least(previous - weight, least_fall)
        candidates = candidates + where(abs(x - weight) < within, broadcast(1.0), broadcast(0.0))
        previous = weight
    may_rise = bits(least_rise > broadcast(-rule.tolerance))
    may_fall = bits(least_fall > broadcast(-rule.tolerance))
    contested = bits(candidates > broadcast(1.0)) if may_tie else 0
    return may_rise | may_fall | contested  # type: ignore[no-any-return]
