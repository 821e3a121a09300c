"""Short chains with ties, under Kohonen's rule: one replicate in each vector lane."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.chains.differences import (
    CLUMP,
    EXPONENT_OF_ZERO,
    EXPONENTS,
    MANTISSAS,
    PARTS,
    add_vectors,
    shrink,
)
from somsweep_kernels.chains.draws import Draws, next_inputs, rates_after
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.jit import inlined, method
from somsweep_kernels.model import Floats
from somsweep_kernels.simd import (
    LANES,
    Vector,
    aligned,
    bits,
    keep_rolled,
    least,
    load,
    nonzero,
    spread,
    store,
    where,
)


class TiedLanes(NamedTuple):
    weights: Floats
    """Each lane's whole state, as `differences` lays it out: a view of `vectors`."""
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
        for step in range(limit):
            x = load(self.draws.inputs, 0)
            bubble = _winners_bubble(rule, self.vectors, x)
            ordered = _move(rule, self.vectors, bubble, rates_after(rule, self.draws, step), x)
            next_inputs(rule, self.draws)
            if watched & ordered:
                return step + 1, watched & ordered
        return limit, 0


@inlined
def _winners_bubble(rule: Rule, state: Floats, x: Vector) -> Vector:
    """Return the units that each lane's winner moves, as bits.

    Float64 finds the nearest clump, and the differences find its nearest unit: the leader.
    """
    zero = spread(0.0)
    leader = spread(rule.bubbles[0])
    leader_to_x = x - load(state, 0)
    from_leader = (zero, spread(EXPONENT_OF_ZERO))
    winner = leader
    least_distance = abs(leader_to_x)
    in_nearest_clump = zero <= zero
    for unit in range(1, rule.units):
        keep_rolled()
        to_x = x - load(state, unit * LANES)
        mantissa = load(state, (MANTISSAS * rule.units + unit) * LANES)
        exponent = load(state, (EXPONENTS * rule.units + unit) * LANES)
        starts_clump = (exponent <= zero) & (spread(CLUMP) <= abs(mantissa))

        from_leader = add_vectors(from_leader, (mantissa, exponent))
        leads = starts_clump | (from_leader[0] * (to_x + leader_to_x) > zero)
        leader = where(leads, spread(rule.bubbles[np.uint64(unit)]), leader)
        leader_to_x = where(leads, to_x, leader_to_x)
        from_leader = (
            where(leads, zero, from_leader[0]),
            where(leads, spread(EXPONENT_OF_ZERO), from_leader[1]),
        )

        in_nearest_clump = (abs(to_x) < least_distance) | (in_nearest_clump & ~starts_clump)
        least_distance = least(abs(to_x), least_distance)
        winner = where(in_nearest_clump, leader, winner)
    return winner


@inlined
def _move(rule: Rule, state: Floats, bubble: Vector, rate: Vector, x: Vector) -> int:
    """Update the weights and their differences. Return the ordered lanes, as bits."""
    zero = spread(0.0)
    previous_moves = nonzero(bubble & spread(1))
    previous = load(state, 0)
    previous = previous + where(previous_moves, rate * (x - previous), zero)
    store(state, 0, previous)
    all_rise = zero <= zero
    all_fall = all_rise
    for unit in range(1, rule.units):
        keep_rolled()
        moves = nonzero(bubble & spread(1 << unit))
        weight = load(state, unit * LANES)
        weight = weight + where(moves, rate * (x - weight), zero)
        store(state, unit * LANES, weight)

        mantissas = (MANTISSAS * rule.units + unit) * LANES
        exponents = (EXPONENTS * rule.units + unit) * LANES
        factor = spread(1.0) - where(moves, rate, zero)
        mantissa, exponent = shrink(load(state, mantissas), load(state, exponents), factor)
        # At the bubble's edge one unit moves alone, which sets the two well apart.
        at_edge = moves ^ previous_moves
        mantissa = where(at_edge, weight - previous, mantissa)
        store(state, mantissas, mantissa)
        store(state, exponents, where(at_edge, zero, exponent))

        all_rise = all_rise & (mantissa > zero)
        all_fall = all_fall & (mantissa < zero)
        previous = weight
        previous_moves = moves
    return bits(all_rise | all_fall)  # type: ignore[no-any-return]
