"""Long chains, one at a time: the winner comes from a sorted index or from a vector scan."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.chains import sorted_index
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.chains.sorted_index import SortedIndex
from somsweep_kernels.densities import fill_inputs
from somsweep_kernels.jit import inlined
from somsweep_kernels.model import Floats, Words
from somsweep_kernels.schedules import fill_rates
from somsweep_kernels.simd import (
    LANES,
    Vector,
    aligned,
    lane_numbers,
    load,
    padded,
    smallest,
    spread,
    store,
    where,
)

_BLOCK = 128


class Chain(NamedTuple):
    weights: Floats
    """Padded to whole vectors with NaN, which never wins."""
    indexed: bool
    sorted: SortedIndex
    inputs: Floats
    rates: Floats

    @classmethod
    def empty(cls, units: int, indexed: bool) -> Self:
        weights = aligned(padded(units), fill=np.nan)
        return cls(weights, indexed, SortedIndex.empty(units), np.empty(_BLOCK), np.empty(_BLOCK))


@inlined
def enter(chain: Chain) -> None:
    """Start a run on a chain that holds its first weights."""
    if chain.indexed:
        sorted_index.rebuild(chain.sorted, chain.weights)


@inlined
def draw(rule: Rule, chain: Chain, stream: Words, first_step: int, limit: int) -> int:
    """Prepare the inputs and rates of up to `limit` steps, in loops that vectorize. Counts them."""
    count = min(_BLOCK, limit)
    fill_inputs(rule.density, stream, chain.inputs[:count])
    fill_rates(rule.schedule, first_step, chain.rates[:count])
    return count


@inlined
def learn(rule: Rule, chain: Chain, drawn: int) -> None:
    """Take one of the steps that were drawn."""
    if chain.indexed:
        _learn_indexed(rule, chain.weights, chain.sorted, chain.inputs[drawn], chain.rates[drawn])
    else:
        _learn_scanning(
            rule, chain.weights, spread(chain.inputs[drawn]), spread(chain.rates[drawn])
        )


@inlined
def _learn_indexed(rule: Rule, weights: Floats, index: SortedIndex, x: float, rate: float) -> None:
    """This costs about the neighborhood's reach, however long the chain."""
    winner = sorted_index.nearest(index, x)
    first, stop = _within_reach(rule, winner)
    for signed_unit in range(first, stop):
        unit = np.uint64(signed_unit)
        gain = rate * rule.pulls[np.uint64(rule.units + signed_unit - winner)]
        weight = weights[unit] + gain * (x - weights[unit])
        weights[unit] = weight
        sorted_index.move(index, unit, weight)


@inlined
def _learn_scanning(rule: Rule, weights: Floats, x: Vector, rate: Vector) -> None:
    """For a neighborhood so wide that keeping an index sorted would cost more."""
    best, least = spread(0.0), spread(np.inf)
    for block in range(0, len(weights), LANES):
        distance = abs(x - load(weights, block))
        closer = distance < least
        best, least = where(closer, spread(float(block)), best), where(closer, distance, least)
    beaten = least > spread(smallest(least))
    winner = int(smallest(where(beaten, spread(np.inf), best + lane_numbers())))

    first, stop = _within_reach(rule, winner)
    for block in range(first - first % LANES, stop, LANES):
        gain = rate * load(rule.pulls, rule.units + block - winner)
        weight = load(weights, block)
        store(weights, block, weight + gain * (x - weight))


@inlined
def _within_reach(rule: Rule, winner: int) -> tuple[int, int]:
    return max(0, winner - rule.reach_below), min(rule.units, winner + rule.reach_above + 1)
