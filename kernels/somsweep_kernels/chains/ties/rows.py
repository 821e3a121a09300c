"""Chains with ties, of any length and under either rule that allows a bubble.

In the kernels below, `state` is one chain's flattened [part, unit], and `weights` is [unit].
`differences.py` explains the parts, and what a clump is. Pair i is the units i and i + 1.
"""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.chains import scan
from somsweep_kernels.chains.draws import Draws, next_inputs, rates_after
from somsweep_kernels.chains.learners import learner_of
from somsweep_kernels.chains.rows import Rows, find_nearest
from somsweep_kernels.chains.rule import WINNER_RELAXING, Rule
from somsweep_kernels.chains.ties.differences import (
    CLUMP,
    EXPONENT_OF_ZERO,
    EXPONENTS,
    MANTISSAS,
    OFFSET_EXPONENTS,
    OFFSET_MANTISSAS,
    PARTS,
    add,
    rescaled,
    shrink,
)
from somsweep_kernels.compiler.jit import inlined, method
from somsweep_kernels.simd.lanes import (
    LANES,
    broadcast,
    keep_rolled,
    lane_numbers,
    load,
    store,
    where,
)

_u = np.uint64


class TiedRows(NamedTuple):
    """A group of `LANES` chains in rows that also stores the differences of neighbours.

    Attributes:
        weights: Each row's whole state, as `differences.py` lays it out: a view of `states`.
        states: The same, with one vector of padding after each row.
        rows: The plain group that moves the weights. During `train`, it has the current ones.
        draws: The `draws` of `rows`.
        unrelaxed: For each row, where its winner would move under Kohonen's rule.
    """

    weights: Floats
    states: Floats
    rows: Rows
    draws: Draws
    unrelaxed: Floats

    @classmethod
    def empty(cls, rule: Rule) -> Self:
        rows = Rows.empty(rule, learner_of(rule))
        states = np.zeros((LANES, PARTS * rule.units + LANES))
        return cls(states[:, :-LANES], states, rows, rows.draws, np.zeros(LANES))

    @method
    def train(self, rule: Rule, busy: int, until_ordered: bool, limit: int) -> tuple[int, int]:
        """Take steps as `Rows.train` does, but stop only for rows that are truly ordered."""
        rows = self.rows
        count = 0
        for row in range(LANES):
            if busy >> row & 1:
                rows.busy[count] = row
                count += 1
                _copy(rule, self.states[row], rows.padded[row])
                scan.quantize_all(rows.quantized[row], rows.padded[row])
        taken = 0
        ordered = 0
        while taken < limit and not (until_ordered and ordered):
            ordered = _step(rule, self, count, taken)
            taken += 1
        for row in rows.busy[:count]:
            _copy(rule, rows.padded[row], self.states[row])
        return taken, ordered if until_ordered else 0


@inlined
def _copy(rule: Rule, source: Floats, target: Floats) -> None:
    for unit in range(rule.units):
        target[unit] = source[unit]


@inlined
def _step(rule: Rule, tied: TiedRows, count: int, taken: int) -> int:
    """Take one step in the first `count` busy rows. Return the ordered rows, as bits."""
    rows = tied.rows
    find_nearest(rule, rows, count, False)
    store(rows.rates, 0, rates_after(rule, rows.draws, taken))
    next_inputs(rule, rows.draws)
    for row in rows.busy[:count]:
        weights = rows.padded[row]
        x = rows.inputs[row]
        winner = _nearest_in_clump(rule, tied.states[row], weights, x, rows.nearest[row])
        rows.nearest[row] = winner
        tied.unrelaxed[row] = weights[_u(winner)] + rows.rates[row] * (x - weights[_u(winner)])
    rows.learner.learn(rule, rows, rows.busy[:count])

    ordered = 0
    for row in rows.busy[:count]:
        state = tied.states[row]
        winner = rows.nearest[row]
        relaxation = rows.padded[row, _u(winner)] - tied.unrelaxed[row]
        _follow_move(rule, state, rows.padded[row], winner, rows.rates[row], relaxation)
    for row in rows.busy[:count]:
        if _is_ordered(rule, tied.states[row], rows.disorder_pairs[row]):
            ordered |= 1 << int(row)
    return ordered


@inlined
def _nearest_in_clump(rule: Rule, state: Floats, weights: Floats, x: float, member: int) -> int:
    """Return the unit nearest to x in a unit's clump; the lowest of those that are truly equal."""
    leader = member
    while _joins_clump(rule, state, leader):
        leader -= 1
    between = (0.0, EXPONENT_OF_ZERO)
    unit = leader + 1
    while _joins_clump(rule, state, unit):
        between = add(between, _difference(rule, state, unit))
        from_leader = _with_offsets(rule, state, between, leader, unit)
        if from_leader[0] * ((x - weights[_u(unit)]) + (x - weights[_u(leader)])) > 0:
            leader = unit
            between = (0.0, EXPONENT_OF_ZERO)
        unit += 1
    return leader


@inlined
def _joins_clump(rule: Rule, state: Floats, unit: int) -> bool:
    """Tell whether a unit is in the clump of the one before it."""
    if not 0 < unit < rule.units:
        return False
    mantissa, exponent = _difference(rule, state, unit)
    return (exponent > 0) | (abs(mantissa) < CLUMP)


@inlined
def _follow_move(
    rule: Rule, state: Floats, weights: Floats, winner: int, rate: float, relaxation: float
) -> None:
    """Update the differences and offsets in `state` after a bubble has moved `weights`."""
    first = max(0, winner - rule.reach_below)
    stop = min(rule.units, winner + rule.reach_above + 1)
    _shrink_all(rule, state, MANTISSAS * rule.units + first + 1, stop - first - 1, 1 - rate)
    if rule.kind == WINNER_RELAXING:
        _shrink_all(rule, state, OFFSET_MANTISSAS * rule.units + first, stop - first, 1 - rate)
        if relaxation:
            offset = rescaled(_offset(rule, state, winner), 0.0) + relaxation
            state[_u(OFFSET_MANTISSAS * rule.units + winner)] = offset
            state[_u(OFFSET_EXPONENTS * rule.units + winner)] = 0.0
    # At the bubble's edge one unit moves alone, which sets the two well apart.
    for unit in (first, stop):
        if 0 < unit < rule.units:
            upper = weights[_u(unit)] - rescaled(_offset(rule, state, unit), 0.0)
            lower = weights[_u(unit - 1)] - rescaled(_offset(rule, state, unit - 1), 0.0)
            state[_u(MANTISSAS * rule.units + unit)] = upper - lower
            state[_u(EXPONENTS * rule.units + unit)] = 0.0


@inlined
def _shrink_all(rule: Rule, state: Floats, start: int, count: int, factor: float) -> None:
    """Multiply `count` numbers, whose mantissas start at `start`, by a factor."""
    for done in range(0, count, LANES):
        keep_rolled()
        inside = lane_numbers() < broadcast(float(count - done))
        mantissas = start + done
        exponents = mantissas + rule.units
        shrunk = shrink(load(state, mantissas), load(state, exponents), broadcast(factor))
        # In a short chain the two vectors overlap, so each is loaded again before it is stored.
        store(state, mantissas, where(inside, shrunk[0], load(state, mantissas)))
        store(state, exponents, where(inside, shrunk[1], load(state, exponents)))


@inlined
def _is_ordered(rule: Rule, state: Floats, disorder_pairs: Integers) -> bool:
    """Tell whether a chain is ordered.

    The test starts at the two `disorder_pairs` that last proved it was not, and updates them.
    """
    for which, sign in enumerate((1.0, -1.0)):
        pair = disorder_pairs[which]
        checked = 0
        while sign * _slope(rule, state, pair) > 0:
            checked += 1
            if checked == rule.units - 1:
                return True
            pair = pair + 1 if pair < rule.units - 2 else 0
        disorder_pairs[which] = pair
    return False


@inlined
def _slope(rule: Rule, state: Floats, pair: int) -> float:
    """Return a number with the sign of weight[pair + 1] - weight[pair]."""
    return _with_offsets(rule, state, _difference(rule, state, pair + 1), pair, pair + 1)[0]


@inlined
def _with_offsets(
    rule: Rule, state: Floats, between: tuple[float, float], lower: int, upper: int
) -> tuple[float, float]:
    """Return weight[upper] - weight[lower], given the sum of the differences between them."""
    if rule.kind != WINNER_RELAXING:
        return between
    mantissa, exponent = _offset(rule, state, lower)
    return add(add(between, _offset(rule, state, upper)), (-mantissa, exponent))


@inlined
def _difference(rule: Rule, state: Floats, unit: int) -> tuple[float, float]:
    """Return the mantissa and exponent of weight[unit] - weight[unit - 1], without offsets."""
    return state[_u(MANTISSAS * rule.units + unit)], state[_u(EXPONENTS * rule.units + unit)]


@inlined
def _offset(rule: Rule, state: Floats, unit: int) -> tuple[float, float]:
    """Return the mantissa and exponent of a unit's offset."""
    mantissa = state[_u(OFFSET_MANTISSAS * rule.units + unit)]
    return mantissa, state[_u(OFFSET_EXPONENTS * rule.units + unit)]
