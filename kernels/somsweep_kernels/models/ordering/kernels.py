"""Training chains until they are ordered, in stretches that can be paused."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.chains import lanes, single
from somsweep_kernels.chains.buckets import UNSURE
from somsweep_kernels.chains.lanes import Lanes
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.chains.single import Chain
from somsweep_kernels.jit import inlined, kernel
from somsweep_kernels.model import Floats, Integers, Words
from somsweep_kernels.simd import LANES
from somsweep_kernels.streams import uniform

# What stands in the array of ordering times for a run that has none.
CENSORED, UNFINISHED = -1, -2

STARTS = ("random", "kink", "zigzag")
_RANDOM, _KINK, _ZIGZAG = range(3)
_IDLE = -1
_RUN, _STEP, _NO_RISE, _NO_FALL = range(4)


class Runs(NamedTuple):
    """The runs to do, and how far they have come."""

    start: int
    max_steps: int
    streams: Words
    times: Integers
    marks: Integers
    """The next run; for a single chain also its step, and links that do not rise and fall."""
    in_lane: Integers

    @classmethod
    def of(cls, start: str, max_steps: int, streams: Words) -> Self:
        times, in_lane = np.full(len(streams), UNFINISHED), np.full(LANES, _IDLE)
        marks = np.zeros(4, np.int64)
        return cls(STARTS.index(start), max_steps, streams.copy(), times, marks, in_lane)


@kernel
def advance_lanes(rule: Rule, state: Lanes, runs: Runs, budget: int) -> None:
    """Take up to `budget` steps in all lanes, refilling each when its run ends."""
    while budget > 0:
        busy, limit = 0, budget
        for lane in range(LANES):
            while runs.in_lane[lane] == _IDLE and runs.marks[_RUN] < len(runs.times):
                _start_in_lane(rule, state, lane, runs)
            if runs.in_lane[lane] != _IDLE:
                busy |= 1 << lane
                limit = min(limit, runs.max_steps - state.steps[lane])
        if not busy:
            return

        taken, ordered = lanes.train(rule, state, busy, limit)
        budget -= taken
        for lane in range(LANES):
            state.steps[lane] += taken
            if ordered >> lane & 1:
                runs.times[runs.in_lane[lane]] = state.steps[lane]
                runs.in_lane[lane] = _IDLE
            elif busy >> lane & 1 and state.steps[lane] == runs.max_steps:
                runs.times[runs.in_lane[lane]] = CENSORED
                runs.in_lane[lane] = _IDLE


@inlined
def _start_in_lane(rule: Rule, state: Lanes, lane: int, runs: Runs) -> None:
    run = runs.marks[_RUN]
    runs.marks[_RUN] += 1
    stream = runs.streams[run]
    previous, rising, falling = np.nan, 0, 0
    for unit in range(rule.units):
        weight = _first_weight(runs.start, rule.units, unit, stream)
        state.weights[unit * LANES + lane] = weight
        rising += weight > previous
        falling += weight < previous
        previous = weight
    if max(rising, falling) == rule.units - 1:
        runs.times[run] = 0
    else:
        lanes.enter(rule, state, lane, stream)
        runs.in_lane[lane] = run


@kernel
def advance_single(rule: Rule, chain: Chain, runs: Runs, budget: int) -> None:
    """Take up to `budget` steps, one run after another."""
    marks, weights = runs.marks, chain.weights
    while budget > 0 and marks[_RUN] < len(runs.times):
        stream, step = runs.streams[marks[_RUN]], marks[_STEP]
        if step == 0:
            for unit in range(rule.units):
                weights[unit] = _first_weight(runs.start, rule.units, unit, stream)
            single.enter(chain)

        count = single.draw(rule, chain, stream, step, min(budget, runs.max_steps - step))
        # Two calls, so that each is compiled without the other's branch in its loop.
        if chain.indexed:
            taken, ordered = _until_ordered(rule, chain, True, count, marks)
        else:
            taken, ordered = _until_ordered(rule, chain, False, count, marks)
        budget -= count
        marks[_STEP] += taken
        if ordered or marks[_STEP] == runs.max_steps:
            runs.times[marks[_RUN]] = marks[_STEP] if ordered else CENSORED
            marks[_RUN], marks[_STEP] = marks[_RUN] + 1, 0


@inlined
def _until_ordered(
    rule: Rule, chain: Chain, indexed: bool, count: int, marks: Integers
) -> tuple[int, bool]:
    """Two links prove disorder, and the two that did so last time nearly always still do."""
    weights, winner = chain.weights, UNSURE
    for taken in range(count + 1):
        flat_or_falling = _rise(weights, marks[_NO_RISE]) <= 0
        if not (flat_or_falling and _rise(weights, marks[_NO_FALL]) >= 0) and _is_ordered(
            weights, rule.units, marks
        ):
            return taken, True
        if taken < count:
            winner = single.learn(rule, chain, indexed, taken, winner)
    return count, False


@inlined
def _rise(weights: Floats, link: int) -> float:
    return weights[np.uint64(link + 1)] - weights[np.uint64(link)]  # type: ignore[no-any-return]


@kernel
def fill_first_weights(start: int, stream: Words, weights: Floats) -> None:
    for unit in range(len(weights)):
        weights[unit] = _first_weight(start, len(weights), unit, stream)


@inlined
def _first_weight(start: int, units: int, unit: int, stream: Words) -> float:
    if start == _RANDOM:
        return uniform(stream)
    if start == _KINK:
        return 1 - abs((2 * unit + 0.5) / units - 1)
    return (unit + 0.5) / (2 * units) + (unit % 2) / 2


@inlined
def _is_ordered(weights: Floats, units: int, marks: Integers) -> bool:
    return _all_links_slope(weights, units, 1.0, marks, _NO_RISE) or _all_links_slope(
        weights, units, -1.0, marks, _NO_FALL
    )


@inlined
def _all_links_slope(weights: Floats, units: int, sign: float, marks: Integers, mark: int) -> bool:
    link = marks[mark]
    for _ in range(units - 1):
        if sign * _rise(weights, link) <= 0:
            marks[mark] = link
            return False
        link = link + 1 if link < units - 2 else 0
    return True
