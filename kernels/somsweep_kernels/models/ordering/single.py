"""Long chains, one at a time: the winner comes from a sorted index or from a vector scan."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels import sorted_index
from somsweep_kernels.densities import fill_inputs
from somsweep_kernels.jit import inlined, kernel
from somsweep_kernels.model import Floats, Integers, Words
from somsweep_kernels.models.ordering.rule import CENSORED, Rule, first_weight
from somsweep_kernels.schedules import fill_rates
from somsweep_kernels.simd import LANES, load, smallest, spread, store, where
from somsweep_kernels.sorted_index import SortedIndex

_BLOCK = 128
_LANE_NUMBERS = np.arange(float(LANES))
_RUN, _STEP, _NO_RISE, _NO_FALL = range(4)


class Chain(NamedTuple):
    weights: Floats
    """Padded to whole vectors with NaN, which never wins."""
    indexed: bool
    sorted: SortedIndex
    inputs: Floats
    rates: Floats
    marks: Integers
    """The current run and step, a link that does not rise, and one that does not fall."""

    @classmethod
    def empty(cls, units: int, indexed: bool) -> Self:
        weights = np.full(-(-units // LANES) * LANES, np.nan)
        blocks = np.empty(_BLOCK), np.empty(_BLOCK)
        return cls(weights, indexed, SortedIndex.empty(units), *blocks, np.zeros(4, np.int64))


@kernel
def advance(rule: Rule, chain: Chain, streams: Words, times: Integers, budget: int) -> None:
    """Take up to `budget` steps, entering each finished run in `times`."""
    marks = chain.marks
    while budget > 0 and marks[_RUN] < len(times):
        stream, step = streams[marks[_RUN]], marks[_STEP]
        if step == 0:
            for unit in range(rule.units):
                chain.weights[unit] = first_weight(rule, unit, stream)
            if chain.indexed:
                sorted_index.rebuild(chain.sorted, chain.weights)

        if not _is_ordered(chain.weights, rule.units, marks):
            count = min(_BLOCK, budget, rule.max_steps - step)
            inputs, rates = chain.inputs[:count], chain.rates[:count]
            fill_inputs(rule.density, stream, inputs)
            fill_rates(rule.schedule, step, rates)
            if chain.indexed:
                marks[_STEP] += _train_indexed(rule, chain, inputs, rates)
            else:
                marks[_STEP] += _train_scanning(rule, chain, inputs, rates)
            budget -= count

        ordered = _is_ordered(chain.weights, rule.units, marks)
        if ordered or marks[_STEP] == rule.max_steps:
            times[marks[_RUN]] = marks[_STEP] if ordered else CENSORED
            marks[_RUN], marks[_STEP] = marks[_RUN] + 1, 0


@inlined
def _train_indexed(rule: Rule, chain: Chain, inputs: Floats, rates: Floats) -> int:
    """Present inputs until the chain is ordered, and count them. A step costs about the reach."""
    weights, index = chain.weights, chain.sorted
    for step in range(len(inputs)):
        x, rate = inputs[step], rates[step]
        winner = sorted_index.nearest(index, x)
        first, stop = _within_reach(rule, winner)
        for signed_unit in range(first, stop):
            unit = np.uint64(signed_unit)
            gain = rate * rule.pulls[np.uint64(rule.units + signed_unit - winner)]
            weight = weights[unit] + gain * (x - weights[unit])
            weights[unit] = weight
            sorted_index.move(index, unit, weight)
        if _is_ordered(weights, rule.units, chain.marks):
            return step + 1
    return len(inputs)


@inlined
def _train_scanning(rule: Rule, chain: Chain, inputs: Floats, rates: Floats) -> int:
    """The same, for a neighborhood so wide that keeping an index sorted would cost more."""
    weights = chain.weights
    for step in range(len(inputs)):
        x, rate = spread(inputs[step]), spread(rates[step])
        best, least = spread(0.0), spread(np.inf)
        for block in range(0, len(weights), LANES):
            distance = abs(x - load(weights, block))
            closer = distance < least
            best, least = where(closer, spread(float(block)), best), where(closer, distance, least)
        beaten = least > spread(smallest(least))
        winner = int(smallest(where(beaten, spread(np.inf), best + load(_LANE_NUMBERS, 0))))

        first, stop = _within_reach(rule, winner)
        for block in range(first - first % LANES, stop, LANES):
            gain = rate * load(rule.pulls, rule.units + block - winner)
            weight = load(weights, block)
            store(weights, block, weight + gain * (x - weight))
        if _is_ordered(weights, rule.units, chain.marks):
            return step + 1
    return len(inputs)


@inlined
def _within_reach(rule: Rule, winner: int) -> tuple[int, int]:
    return max(0, winner - rule.reach_below), min(rule.units, winner + rule.reach_above + 1)


@inlined
def _is_ordered(weights: Floats, units: int, marks: Integers) -> bool:
    """Two links prove disorder, and the two that did so last time nearly always still do."""
    return _all_links_slope(weights, units, 1.0, marks, _NO_RISE) or _all_links_slope(
        weights, units, -1.0, marks, _NO_FALL
    )


@inlined
def _all_links_slope(weights: Floats, units: int, sign: float, marks: Integers, mark: int) -> bool:
    link = np.uint64(marks[mark])
    for _ in range(units - 1):
        if sign * (weights[link + np.uint64(1)] - weights[link]) <= 0:
            marks[mark] = link
            return False
        link = link + np.uint64(1) if link < units - 2 else np.uint64(0)
    return True
