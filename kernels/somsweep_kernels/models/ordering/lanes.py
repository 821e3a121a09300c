"""Short chains: one replicate in each vector lane, refilled when its run ends."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.densities import UNIFORM, quantile, to_quantiles
from somsweep_kernels.jit import inlined, kernel
from somsweep_kernels.model import Floats, Integers, Words
from somsweep_kernels.models.ordering.rule import CENSORED, Rule, first_weight
from somsweep_kernels.schedules import CONSTANT, rate_at
from somsweep_kernels.simd import LANES, Vector, bits, gather, load, spread, store, where
from somsweep_kernels.streams import STATE_WORDS, uniform, uniform_lanes

_IDLE = -1


class Lanes(NamedTuple):
    weights: Floats
    """Laid out as [unit, lane]."""
    streams: Words
    inputs: Floats
    """Drawn a step ahead, so that one pass can update the weights and find the next winner."""
    rates: Floats
    steps: Integers
    runs: Integers
    runs_started: Integers

    @classmethod
    def empty(cls, units: int) -> Self:
        return cls(
            weights=np.zeros(units * LANES),
            streams=np.zeros(STATE_WORDS * LANES, np.uint64),
            inputs=np.zeros(LANES),
            rates=np.zeros(LANES),
            steps=np.zeros(LANES, np.int64),
            runs=np.full(LANES, _IDLE, np.int64),
            runs_started=np.zeros(1, np.int64),
        )


@kernel
def advance(rule: Rule, lanes: Lanes, streams: Words, times: Integers, budget: int) -> None:
    """Take up to `budget` steps in all lanes, entering each finished run in `times`."""
    while budget > 0:
        busy, limit = 0, budget
        for lane in range(LANES):
            while lanes.runs[lane] == _IDLE and lanes.runs_started[0] < len(times):
                _start_next_run(rule, lanes, lane, streams, times)
            if lanes.runs[lane] != _IDLE:
                busy |= 1 << lane
                limit = min(limit, rule.max_steps - lanes.steps[lane])
        if not busy:
            return

        taken, ordered = _train(rule, lanes, busy, limit)
        budget -= taken
        for lane in range(LANES):
            lanes.steps[lane] += taken
            if ordered >> lane & 1:
                times[lanes.runs[lane]] = lanes.steps[lane]
                lanes.runs[lane] = _IDLE
            elif busy >> lane & 1 and lanes.steps[lane] == rule.max_steps:
                times[lanes.runs[lane]] = CENSORED
                lanes.runs[lane] = _IDLE


@inlined
def _start_next_run(rule: Rule, lanes: Lanes, lane: int, streams: Words, times: Integers) -> None:
    run = lanes.runs_started[0]
    lanes.runs_started[0] += 1
    stream = streams[run]
    previous, rising, falling = np.nan, 0, 0
    for unit in range(rule.units):
        weight = first_weight(rule, unit, stream)
        lanes.weights[unit * LANES + lane] = weight
        rising += weight > previous
        falling += weight < previous
        previous = weight
    if max(rising, falling) == rule.units - 1:
        times[run] = 0
        return
    lanes.inputs[lane] = quantile(rule.density, uniform(stream))
    for word in range(STATE_WORDS):
        lanes.streams[word * LANES + lane] = stream[word]
    lanes.steps[lane] = 0
    lanes.runs[lane] = run


@inlined
def _train(rule: Rule, lanes: Lanes, busy: int, limit: int) -> tuple[int, int]:
    """Step until a busy lane is ordered. Gives the steps taken, and the ordered lanes as bits."""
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
        if ordered & busy:
            return step + 1, ordered & busy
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
