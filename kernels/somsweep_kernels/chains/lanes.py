"""The method "lanes": Kohonen's rule for short chains, with one replicate in each SIMD lane.

In the kernels below, `weights` is a flattened [unit, lane], and a set of lanes is a bit mask.
"""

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
    """A group of `LANES` short chains.

    Attributes:
        weights: The weights as [lane, unit]: a view of `vectors`.
        vectors: The weights as a flattened [unit, lane], which is one vector for each unit.
        draws: The lanes' streams, inputs and step counts.
    """

    weights: Floats
    vectors: Floats
    draws: Draws

    @classmethod
    def empty(cls, units: int) -> Self:
        vectors = aligned(units * LANES)
        return cls(vectors.reshape(units, LANES).T, vectors, Draws.empty())

    @method
    def train(self, rule: Rule, busy: int, until_ordered: bool, limit: int) -> tuple[int, int]:
        """Take up to `limit` steps, and write the weights and `draws`.

        `busy` is the bit mask of the lanes that hold a run. With `until_ordered`, training stops as
        soon as one of them is ordered or tied.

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
    """Do `Lanes.train`, stopping for the lanes in `watched`. The two flags are constants."""
    x = load(draws.inputs, 0)
    winner = broadcast(0)
    distance = broadcast(np.inf)
    for unit in range(rule.units):
        keep_rolled()
        candidate_distance = abs(x - load(weights, unit * LANES))
        winner, distance = _nearer(winner, distance, _tag(rule, bubble, unit), candidate_distance)

    for step in range(limit):
        next_x = next_inputs(rule, draws)
        rate = rates_after(rule, draws, step)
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
    """Update the weights, and return the tags and distances of the winners for `next_x`.

    Also return the lanes that have a fold and no close neighbours, which are surely neither ordered
    nor tied.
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
def _nearer(
    best: Vector, distance: Vector, tag: Vector, candidate_distance: Vector
) -> tuple[Vector, Vector]:
    """Return the tag and distance of the best unit so far, after one more candidate."""
    return where(distance > candidate_distance, tag, best), least(candidate_distance, distance)


@inlined
def _tag(rule: Rule, bubble: bool, unit: int) -> Vector:
    """Return what a lane stores in place of its winner's index, for `_move` to read.

    Under a bubble that is the bit mask of the units that move. Otherwise it is the index in
    `rule.pulls` of the pull on unit 0.
    """
    return broadcast(rule.bubbles[np.uint64(unit)] if bubble else np.uint64(rule.units - unit))


@inlined
def _move(
    rule: Rule, bubble: bool, weights: Floats, unit: int, winner: Vector, rate: Vector, x: Vector
) -> None:
    """Move one unit of every lane toward x, given the tags of the lanes' winners."""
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
