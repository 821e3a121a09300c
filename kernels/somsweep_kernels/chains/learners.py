"""Each rule's step for rows of chains. `reference.py` is the readable definition."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.chains import scan
from somsweep_kernels.chains.rows import Learner, Rows, pull
from somsweep_kernels.chains.rule import (
    HESKES,
    LOCAL_RATE,
    NEURAL_GAS,
    WINNER_RELAXING,
    Rule,
    local_rate,
    own_shares,
)
from somsweep_kernels.compiler.jit import inlined, method
from somsweep_kernels.densities import log_normaliser
from somsweep_kernels.simd.lanes import (
    LANES,
    aligned,
    bits,
    broadcast,
    keep_rolled,
    least,
    load,
    lowest_bit,
    smallest,
    store,
    where,
)

_WINDOW = 2 * LANES
_u = np.uint64


def learner_of(rule: Rule) -> Learner:
    if rule.kind == WINNER_RELAXING:
        return WinnerRelaxing(rule.strength)
    if rule.kind == HESKES:
        return Heskes.of(rule)
    if rule.kind == LOCAL_RATE:
        return LocalRate(log_normaliser(rule.density), np.ones(LANES))
    if rule.kind == NEURAL_GAS:
        return NeuralGas(rule.pulls[rule.units :][: rule.reach_above + 1])
    return Kohonen()


class Kohonen(NamedTuple):
    unused: bool = True
    """Numba cannot call a method of an empty tuple."""

    @method
    def learn(self, rule: Rule, rows: Rows, busy: Words) -> None:
        if rule.reach_below <= 1 and rule.reach_above <= 1 and rule.units >= 3:
            for row in busy:
                _pull_three(rule, rows, row)
        else:
            for row in busy:
                pull(rule, rows, row, rows.nearest[row])


@inlined
def _pull_three(rule: Rule, rows: Rows, row: np.uint64) -> None:
    """`pull` for the usual bubble, whose few units move sooner one by one."""
    weights, winner = rows.padded[row], rows.nearest[row]
    x, rate = rows.inputs[row], rows.rates[row]
    first = max(0, min(winner - 1, rule.units - 3))
    for offset in range(3):
        unit = _u(first + offset)
        gain = rate * rule.pulls[unit + _u(rule.units - winner)]
        weights[unit] = weight = weights[unit] + gain * (x - weights[unit])
        scan.cast_one(rows.shadows[row], first + offset, weight)


class WinnerRelaxing(NamedTuple):
    relaxation: float

    @method
    def learn(self, rule: Rule, rows: Rows, busy: Words) -> None:
        for row in busy:
            winner = rows.nearest[row]
            weight = rows.padded[row, _u(winner)]
            own = rows.rates[row] * (rows.inputs[row] - weight)
            weight = weight + own - self.relaxation * (pull(rule, rows, row, winner) - own)
            rows.padded[row, _u(winner)] = weight
            scan.cast_one(rows.shadows[row], winner, weight)


class LocalRate(NamedTuple):
    log_normaliser: float
    winners: Floats
    """Their weights side by side, so that the loop over the rates vectorizes."""

    @method
    def learn(self, rule: Rule, rows: Rows, busy: Words) -> None:
        for row in busy:
            self.winners[row] = rows.padded[row, _u(rows.nearest[row])]
        for row in range(len(self.winners)):
            rows.rates[row] = local_rate(rule, self.log_normaliser, self.winners[row])
        for row in busy:
            pull(rule, rows, row, rows.nearest[row])


class NeuralGas(NamedTuple):
    pulls: Floats
    """By rank."""

    @method
    def learn(self, rule: Rule, rows: Rows, busy: Words) -> None:
        """The rule keeps rising weights rising, so merging the two sides of x ranks them."""
        for row in busy:
            weights, x, rate = rows.padded[row], rows.inputs[row], rows.rates[row]
            upper = rows.nearest[row]
            while upper < rule.units and weights[_u(upper)] < x:
                upper += 1
            lower = upper - 1
            for h in self.pulls:
                gain = rate * h
                if upper == rule.units or (
                    lower >= 0 and x - weights[_u(lower)] <= weights[_u(upper)] - x
                ):
                    weights[_u(lower)] += gain * (x - weights[_u(lower)])
                    lower -= 1
                else:
                    weights[_u(upper)] += gain * (x - weights[_u(upper)])
                    upper += 1
            scan.cast_all(rows.shadows[row], weights)


class Heskes(NamedTuple):
    shares: Floats
    """One over the sum of each unit's neighborhood, and NaN beyond the chain."""
    squares: Floats
    """The squared distance of `unit` at `units + unit`, between zeros."""

    @classmethod
    def of(cls, rule: Rule) -> Self:
        shares = np.r_[own_shares(rule), np.full(_WINDOW, np.nan)]
        return cls(shares, aligned(3 * rule.units + _WINDOW))

    @method
    def learn(self, rule: Rule, rows: Rows, busy: Words) -> None:
        for row in busy:
            winner = _winner(rule, self, rows.padded[row], rows.inputs[row], rows.nearest[row])
            pull(rule, rows, row, winner)


@inlined
def _winner(rule: Rule, heskes: Heskes, weights: Floats, x: float, nearest: int) -> int:
    """A unit's own term bounds its error from below, which rules out most far from the nearest."""
    for start in range(0, rule.units, LANES):
        keep_rolled()
        gap = broadcast(x) - load(weights, start)
        square = gap * gap
        store(
            heskes.squares,
            rule.units + start,
            where(square > broadcast(0.0), square, broadcast(0.0)),
        )
    first = max(0, nearest - LANES)
    best, start = _least_error(rule, heskes, first), 0
    while start < rule.units:
        own = load(heskes.squares, rule.units + start) * load(heskes.shares, start)
        rivals = bits(own <= broadcast(best[0]))
        rival = start + lowest_bit(rivals)
        if not rivals:
            start += LANES
        elif first <= rival < first + _WINDOW:
            start = first + _WINDOW
        else:
            other, start = _least_error(rule, heskes, rival), rival + _WINDOW
            best = other if other < best else best
    return best[1]


@inlined
def _least_error(rule: Rule, heskes: Heskes, first: int) -> tuple[float, int]:
    """The least error in a window of units, and the lowest unit that has it."""
    low = high = broadcast(0.0)
    for place in range(rule.units - rule.reach_below, rule.units + rule.reach_above + 1):
        keep_rolled()
        h = broadcast(rule.pulls[_u(place)])
        low = low + h * load(heskes.squares, place + first)
        high = high + h * load(heskes.squares, place + first + LANES)
    low, high = low * load(heskes.shares, first), high * load(heskes.shares, first + LANES)
    error = smallest(least(low, least(high, broadcast(np.inf))))
    return error, first + lowest_bit(
        bits(low <= broadcast(error)) | bits(high <= broadcast(error)) << LANES
    )
