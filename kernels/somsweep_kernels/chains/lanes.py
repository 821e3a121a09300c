"""Short chains: one replicate in each vector lane."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.densities import UNIFORM, quantile, to_quantiles
from somsweep_kernels.jit import inlined
from somsweep_kernels.model import Floats, Integers, Words
from somsweep_kernels.schedules import CONSTANT, rate_at
from somsweep_kernels.simd import LANES, Vector, aligned, bits, gather, load, spread, store, where
from somsweep_kernels.streams import STATE_WORDS, uniform, uniform_lanes


class Lanes(NamedTuple):
    weights: Floats
    """Laid out as [unit, lane]."""
    streams: Words
    inputs: Floats
    """Drawn a step ahead, so that one pass can update the weights and find the next winner."""
    rates: Floats
    steps: Integers

    @classmethod
    def empty(cls, units: int) -> Self:
        return cls(
            weights=aligned(units * LANES),
            streams=aligned(STATE_WORDS * LANES, np.uint64),
            inputs=aligned(LANES),
            rates=np.zeros(LANES),
            steps=np.zeros(LANES, np.int64),
        )


@inlined
def enter(rule: Rule, lanes: Lanes, lane: int, stream: Words) -> None:
    """Start a run in a lane that holds its first weights."""
    lanes.inputs[lane] = quantile(rule.density, uniform(stream))
    for word in range(STATE_WORDS):
        lanes.streams[word * LANES + lane] = stream[word]
    lanes.steps[lane] = 0


@inlined
def train(rule: Rule, lanes: Lanes, watched: int, limit: int) -> tuple[int, int]:
    """Take `limit` steps, or stop when a watched lane is ordered. Lanes are given as bits.

    Gives the steps taken, which the caller adds to `lanes.steps`, and the ordered lanes.
    """
    x, rate = load(lanes.inputs, 0), spread(rule.schedule.initial)
    winner = _winners(lanes.weights, rule.units, x)
    for step in range(limit):
        store(lanes.inputs, 0, uniform_lanes(lanes.streams))
        if rule.density.kind != UNIFORM:
            to_quantiles(rule.density, lanes.inputs)
        next_x = load(lanes.inputs, 0)
        if rule.schedule.kind != CONSTANT:
            for lane in range(len(lanes.rates)):
                lanes.rates[lane] = rate_at(rule.schedule, float(lanes.steps[lane] + step))
            rate = load(lanes.rates, 0)

        # Two calls, so that each is compiled without the other's branch in its loop.
        if rule.flat:
            winner, ordered = _step(rule, True, lanes.weights, winner, rate, x, next_x)
        else:
            winner, ordered = _step(rule, False, lanes.weights, winner, rate, x, next_x)
        x = next_x
        if ordered & watched:
            return step + 1, ordered & watched
    return limit, 0


@inlined
def _step(
    rule: Rule, flat: bool, weights: Floats, winner: Vector, rate: Vector, x: Vector, next_x: Vector
) -> tuple[Vector, int]:
    """Update the weights, find the next winners and test the order, all in one pass."""
    zero = spread(0.0)
    first_pull = spread(float(rule.units)) - winner
    # Positions count from the middle of the bubble, where one comparison tells who is inside.
    origin = winner + spread((rule.reach_above - rule.reach_below) / 2)
    edge = spread((rule.reach_above + rule.reach_below + 1) / 2)
    position = best = zero - origin
    previous, least_distance = spread(np.nan), spread(np.inf)
    least_rise, greatest_rise = spread(np.inf), spread(-np.inf)
    for unit in range(rule.units):
        if flat:
            gain = where(abs(position) < edge, rate, zero)
        else:
            gain = rate * gather(rule.pulls, first_pull, unit)
        weight = load(weights, unit * LANES)
        weight = weight + gain * (x - weight)
        store(weights, unit * LANES, weight)

        best, least_distance = _nearer(best, least_distance, position, abs(next_x - weight))
        rise = weight - previous
        least_rise = where(rise < least_rise, rise, least_rise)
        greatest_rise = where(rise > greatest_rise, rise, greatest_rise)
        position, previous = position + spread(1.0), weight
    return best + origin, bits((least_rise > zero) | (greatest_rise < zero))


@inlined
def _winners(weights: Floats, units: int, x: Vector) -> Vector:
    winner, least_distance = spread(0.0), spread(np.inf)
    for unit in range(units):
        distance = abs(x - load(weights, unit * LANES))
        winner, least_distance = _nearer(winner, least_distance, spread(float(unit)), distance)
    return winner


@inlined
def _nearer(best: Vector, least: Vector, unit: Vector, distance: Vector) -> tuple[Vector, Vector]:
    closer = distance < least
    return where(closer, unit, best), where(closer, distance, least)
