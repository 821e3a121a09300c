"""Short chains with ties, under Kohonen's rule: one replicate in each vector lane.

In the kernels below, `state` is a flattened [part, unit, lane]. `differences.py` explains the
parts, and what a clump is.
"""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.chains.draws import Draws, next_inputs, rates_after
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.chains.ties.differences import (
    CLUMP,
    EXPONENT_OF_ZERO,
    EXPONENTS,
    MANTISSAS,
    PARTS,
    add_vectors,
    shrink,
)
from somsweep_kernels.compiler.jit import inlined, method
from somsweep_kernels.simd.lanes import (
    LANES,
    Vector,
    aligned,
    bits,
    broadcast,
    keep_rolled,
    least,
    load,
    nonzero,
    store,
    where,
)


class TiedLanes(NamedTuple):
    """A group of `LANES` short chains that also stores the differences of neighbours.

    Attributes:
        weights: Each lane's whole state, as `differences.py` lays it out: a view of `vectors`.
        vectors: The states as a flattened [part, unit, lane].
        draws: The lanes' streams, inputs and step counts.
    """

    weights: Floats
    vectors: Floats
    draws: Draws

    @classmethod
    def empty(cls, units: int) -> Self:
        vectors = aligned(PARTS * units * LANES)
        return cls(vectors.reshape(-1, LANES).T, vectors, Draws.empty())

    @method
    def train(self, rule: Rule, busy: int, until_ordered: bool, limit: int) -> tuple[int, int]:
        """Take steps as `Lanes.train` does, but stop only for lanes that are truly ordered."""
        watched = busy if until_ordered else 0
        has_exponents = True
        for step in range(limit):
            x = load(self.draws.inputs, 0)
            # Calls with constants: the search is twice as fast while all exponents are zero.
            if has_exponents:
                bubble = _winners_bubble(rule, self.vectors, x, True)
            else:
                bubble = _winners_bubble(rule, self.vectors, x, False)
            rate = rates_after(rule, self.draws, step)
            ordered, scaled = _move(rule, self.vectors, bubble, rate, x)
            has_exponents = bool(busy & scaled)
            next_inputs(rule, self.draws)
            if watched & ordered:
                return step + 1, watched & ordered
        return limit, 0


@inlined
def _winners_bubble(rule: Rule, state: Floats, x: Vector, has_exponents: bool) -> Vector:
    """Return the units that each lane's winner moves, as bits.

    Float64 finds the nearest clump, and the differences find its nearest unit: the leader.
    """
    zero = broadcast(0.0)
    leader = broadcast(rule.bubbles[0])
    leader_to_x = x - load(state, 0)
    from_leader = (zero, broadcast(EXPONENT_OF_ZERO))
    winner = leader
    clump_distance = abs(leader_to_x)
    earlier_distance = broadcast(np.inf)
    for unit in range(1, rule.units):
        keep_rolled()
        to_x = x - load(state, unit * LANES)
        mantissa = load(state, (MANTISSAS * rule.units + unit) * LANES)
        exponent = load(state, (EXPONENTS * rule.units + unit) * LANES)
        starts_clump = broadcast(CLUMP) <= abs(mantissa)
        if has_exponents:
            starts_clump = starts_clump & (exponent <= zero)
            from_leader = add_vectors(from_leader, (mantissa, exponent))
        else:
            from_leader = (from_leader[0] + mantissa, zero)

        leads = starts_clump | (from_leader[0] * (to_x + leader_to_x) > zero)
        leader = where(leads, broadcast(rule.bubbles[np.uint64(unit)]), leader)
        leader_to_x = where(leads, to_x, leader_to_x)
        from_leader = (
            where(leads, zero, from_leader[0]),
            where(leads, broadcast(EXPONENT_OF_ZERO), from_leader[1]),
        )

        infinite = broadcast(np.inf)
        earlier_distance = least(where(starts_clump, clump_distance, infinite), earlier_distance)
        clump_distance = least(abs(to_x), where(starts_clump, infinite, clump_distance))
        winner = where(clump_distance < earlier_distance, leader, winner)
    return winner


@inlined
def _move(rule: Rule, state: Floats, bubble: Vector, rate: Vector, x: Vector) -> tuple[int, int]:
    """Update the weights and their differences.

    Return the lanes that are ordered, and those with an exponent other than zero, as bits.
    """
    zero = broadcast(0.0)
    previous_gain = where(nonzero(bubble & broadcast(1)), rate, zero)
    previous = load(state, 0)
    previous = previous + previous_gain * (x - previous)
    store(state, 0, previous)
    least_rise = broadcast(np.inf)
    least_fall = broadcast(np.inf)
    sum_of_exponents = zero
    for unit in range(1, rule.units):
        keep_rolled()
        gain = where(nonzero(bubble & broadcast(1 << unit)), rate, zero)
        weight = load(state, unit * LANES)
        weight = weight + gain * (x - weight)
        store(state, unit * LANES, weight)

        mantissas = (MANTISSAS * rule.units + unit) * LANES
        exponents = (EXPONENTS * rule.units + unit) * LANES
        factor = broadcast(1.0) - gain
        mantissa, exponent = shrink(load(state, mantissas), load(state, exponents), factor)
        # At the bubble's edge one unit moves alone, which sets the two well apart.
        at_edge = gain != previous_gain
        mantissa = where(at_edge, weight - previous, mantissa)
        exponent = where(at_edge, zero, exponent)
        store(state, mantissas, mantissa)
        store(state, exponents, exponent)

        least_rise = least(mantissa, least_rise)
        least_fall = least(zero - mantissa, least_fall)
        sum_of_exponents = sum_of_exponents + exponent
        previous = weight
        previous_gain = gain
    return bits(least_rise > zero) | bits(least_fall > zero), bits(sum_of_exponents > zero)
