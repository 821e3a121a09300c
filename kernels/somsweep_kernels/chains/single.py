"""The method "index": one long chain at a time, whose winners come from a bucket index."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.chains import buckets, scan
from somsweep_kernels.chains.buckets import UNSURE, Buckets
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.chains.ties.detection import is_contested
from somsweep_kernels.checkpoints import Arrays
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.learning.densities import fill_inputs
from somsweep_kernels.learning.schedules import fill_rates
from somsweep_kernels.simd.lanes import LANES, aligned, broadcast, padded

CONTESTED = -2
"""What `learn` returns in place of a unit when two units tie for the winner."""
_BLOCK = 128
_u = np.uint64


class Chain(NamedTuple):
    """One long chain.

    Attributes:
        weights: The weights as [unit], padded to pairs of vectors with NaN, which never wins.
        buckets: The index of the weights.
        inputs: The inputs of the next block of steps, and one spare entry for the search ahead.
        rates: The learning rates of those steps.
    """

    weights: Floats
    buckets: Buckets
    inputs: Floats
    rates: Floats

    @classmethod
    def empty(cls, units: int) -> Self:
        weights = aligned(padded(units, 2 * LANES), fill=np.nan)
        return cls(weights, Buckets.empty(units), np.zeros(_BLOCK + 1), np.empty(_BLOCK))

    def checkpoint_at(self, step: int, units: int, stream: Words) -> Arrays:
        """Return the checkpoint of the chain's run, from which any method can continue."""
        return {"step": np.array(step), "weights": self.weights[:units], "stream": stream}


@inlined
def enter(chain: Chain) -> None:
    """Build the index, after a run's weights have been written to the chain."""
    buckets.refill(chain.buckets, chain.weights)


@inlined
def draw(rule: Rule, chain: Chain, stream: Words, first_step: int, limit: int) -> int:
    """Write the inputs and rates of up to `limit` steps to the chain, and return their count.

    Drawing them in blocks lets the loops vectorize.
    """
    count = min(_BLOCK, limit)
    fill_inputs(rule.density, stream, chain.inputs[:count])
    fill_rates(rule.schedule, first_step, chain.rates[:count])
    return count


@inlined
def learn(rule: Rule, chain: Chain, drawn: int, known: int) -> int:
    """Take step number `drawn` of the block, and update the chain's weights and index.

    `known` is the step's winner, or `UNSURE`. Return the same for the next step: a search ahead of
    the update overlaps with it. If the winner ties with another unit, no step is taken and the
    result is `CONTESTED`.
    """
    x = chain.inputs[_u(drawn)]
    rate = chain.rates[_u(drawn)]
    weights = chain.weights
    winner = known
    if winner == UNSURE:
        winner = buckets.nearest(chain.buckets, x, buckets.FAR, rule.tolerance)[0]
    if winner == UNSURE:
        winner = scan.nearest_exactly(weights, broadcast(x))
        if is_contested(rule, weights, winner):
            return CONTESTED
    next_x = chain.inputs[_u(drawn + 1)]
    guess, distance = buckets.nearest(chain.buckets, next_x, buckets.NEAR, rule.tolerance)
    first, stop = _within_reach(rule, winner)
    # With a constant count, the usual case compiles to code without a loop.
    if stop - first == 3:
        rival = _move_units(rule, chain, winner, first, 3, rate, x, next_x)
    else:
        rival = _move_units(rule, chain, winner, first, stop - first, rate, x, next_x)
    # The guess was made before the update, so it holds only if no moved unit could change it.
    return UNSURE if rival <= distance + rule.tolerance or first <= guess < stop else guess


@inlined
def _move_units(
    rule: Rule,
    chain: Chain,
    winner: int,
    first: int,
    count: int,
    rate: float,
    x: float,
    next_x: float,
) -> float:
    """Move `count` units from `first` on toward x. Return their least distance from `next_x`."""
    rival = np.inf
    for offset in range(count):
        unit = _u(first + offset)
        gain = rate * rule.pulls[unit + _u(rule.units - winner)]
        weight = chain.weights[unit] + gain * (x - chain.weights[unit])
        chain.weights[unit] = weight
        rival = min(rival, abs(next_x - weight))
        buckets.move(chain.buckets, unit, weight)
    return rival


@inlined
def _within_reach(rule: Rule, winner: int) -> tuple[int, int]:
    """Return the start and stop of the range of units that a winner moves."""
    return max(0, winner - rule.reach_below), min(rule.units, winner + rule.reach_above + 1)
