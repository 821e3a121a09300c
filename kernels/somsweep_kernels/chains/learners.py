"""One step of each learning rule, for the chains of a `Rows` group.

Each class is a `rows.Learner`. `reference.py` is the reference implementation.
"""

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
from somsweep_kernels.learning.densities import log_normaliser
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
    """Return the learner that implements a rule."""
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
    """Kohonen's rule: the winner and its neighbours move toward the input."""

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
    """Do `pull` for a reach of at most 1, whose three units are quicker to move one by one."""
    weights = rows.padded[row]
    winner = rows.nearest[row]
    x = rows.inputs[row]
    rate = rows.rates[row]
    first = max(0, min(winner - 1, rule.units - 3))
    for offset in range(3):
        unit = _u(first + offset)
        gain = rate * rule.pulls[unit + _u(rule.units - winner)]
        weight = weights[unit] + gain * (x - weights[unit])
        weights[unit] = weight
        scan.quantize_one(rows.quantized[row], first + offset, weight)


class WinnerRelaxing(NamedTuple):
    """The winner-relaxing rule.

    After Kohonen's step, the winner moves by minus `relaxation` times its neighbours' summed moves.
    """

    relaxation: float

    @method
    def learn(self, rule: Rule, rows: Rows, busy: Words) -> None:
        for row in busy:
            winner = rows.nearest[row]
            weight = rows.padded[row, _u(winner)]
            winner_move = rows.rates[row] * (rows.inputs[row] - weight)
            weight = (
                weight
                + winner_move
                - self.relaxation * (pull(rule, rows, row, winner) - winner_move)
            )
            rows.padded[row, _u(winner)] = weight
            scan.quantize_one(rows.quantized[row], winner, weight)


class LocalRate(NamedTuple):
    """Kohonen's rule with a learning rate that depends on the input density at the winner."""

    log_normaliser: float
    winners: Floats
    """The winners' weights as [row], side by side so that the loop over the rates vectorizes."""

    @method
    def learn(self, rule: Rule, rows: Rows, busy: Words) -> None:
        for row in busy:
            self.winners[row] = rows.padded[row, _u(rows.nearest[row])]
        for row in range(len(self.winners)):
            rows.rates[row] = local_rate(rule, self.log_normaliser, self.winners[row])
        for row in busy:
            pull(rule, rows, row, rows.nearest[row])


class NeuralGas(NamedTuple):
    """Neural gas: the pull on a unit depends on its rank by distance from the input."""

    pulls: Floats
    """The pull on the nearest unit, the second nearest, and so on."""

    @method
    def learn(self, rule: Rule, rows: Rows, busy: Words) -> None:
        """Move the units in order of their distance from the input.

        The rule keeps rising weights rising, so merging the two sides of x ranks them.
        """
        for row in busy:
            weights = rows.padded[row]
            x = rows.inputs[row]
            rate = rows.rates[row]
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
            scan.quantize_all(rows.quantized[row], weights)


class Heskes(NamedTuple):
    """Heskes's rule: the winner is the unit with the least local error.

    A unit's local error is the mean of all units' squared distances from the input, weighted by its
    neighborhood.
    """

    shares: Floats
    """One over the sum of each unit's neighborhood, and NaN beyond the chain."""
    squares: Floats
    """Scratch space for the squared distance of `unit`, at `units + unit`, between zeros."""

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
    """Return the unit with the least local error, and overwrite `heskes.squares`.

    A unit's own term bounds its error from below, which rules out most far from the nearest.
    """
    for start in range(0, rule.units, LANES):
        keep_rolled()
        difference = broadcast(x) - load(weights, start)
        square = difference * difference
        store(
            heskes.squares,
            rule.units + start,
            where(square > broadcast(0.0), square, broadcast(0.0)),
        )
    first = max(0, nearest - LANES)
    best = _least_error(rule, heskes, first)
    start = 0
    while start < rule.units:
        lower_bounds = load(heskes.squares, rule.units + start) * load(heskes.shares, start)
        rivals = bits(lower_bounds <= broadcast(best[0]))
        rival = start + lowest_bit(rivals)
        if not rivals:
            start += LANES
        elif first <= rival < first + _WINDOW:
            start = first + _WINDOW
        else:
            other = _least_error(rule, heskes, rival)
            start = rival + _WINDOW
            best = other if other < best else best
    return best[1]


@inlined
def _least_error(rule: Rule, heskes: Heskes, first: int) -> tuple[float, int]:
    """Return the least local error of the `_WINDOW` units from `first` on, and its unit.

    Of units that tie, the lowest wins.
    """
    low = broadcast(0.0)
    high = broadcast(0.0)
    for place in range(rule.units - rule.reach_below, rule.units + rule.reach_above + 1):
        keep_rolled()
        h = broadcast(rule.pulls[_u(place)])
        low = low + h * load(heskes.squares, place + first)
        high = high + h * load(heskes.squares, place + first + LANES)
    low = low * load(heskes.shares, first)
    high = high * load(heskes.shares, first + LANES)
    error = smallest(least(low, least(high, broadcast(np.inf))))
    has_least = bits(low <= broadcast(error)) | bits(high <= broadcast(error)) << LANES
    return error, first + lowest_bit(has_least)
