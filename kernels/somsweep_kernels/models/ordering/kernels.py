"""Training chains until they are ordered, in stretches that can be paused."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.chains import lanes, single
from somsweep_kernels.chains.buckets import UNSURE
from somsweep_kernels.chains.lanes import Lanes
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.chains.single import Chain
from somsweep_kernels.checkpoints import Arrays
from somsweep_kernels.jit import inlined, kernel
from somsweep_kernels.model import Floats, Integers, Words
from somsweep_kernels.simd import LANES
from somsweep_kernels.streams import uniform

# What stands in the array of ordering times for a run that has none.
CENSORED, UNFINISHED = -1, -2

STARTS = ("random", "kink", "zigzag")
_RANDOM, _KINK, _ZIGZAG = range(3)
_IDLE = _UNSAVED = -1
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
    saved_at: Integers
    """Each run's row in the next two, if it goes on from a checkpoint."""
    saved_steps: Integers
    saved_weights: Floats

    @classmethod
    def of(cls, start: str, max_steps: int, streams: Words, saved: dict[int, Arrays]) -> Self:
        streams, times = streams.copy(), np.full(len(streams), UNFINISHED)
        saved_at, steps, weights = np.full(len(streams), _UNSAVED), list[int](), []
        for run, arrays in saved.items():
            if "time" in arrays:
                times[run] = arrays["time"]
            else:
                streams[run], saved_at[run] = arrays["stream"], len(steps)
                steps.append(int(arrays["step"]))
                weights.append(arrays["weights"])
        marks, in_lane = np.zeros(4, np.int64), np.full(LANES, _IDLE)
        resumed = saved_at, np.array(steps, np.int64), np.array(weights, np.float64, ndmin=2)
        return cls(STARTS.index(start), max_steps, streams, times, marks, in_lane, *resumed)

    def under_way(self, state: Lanes | Chain, units: int) -> dict[int, Arrays]:
        if isinstance(state, Lanes):
            lanes = enumerate(self.in_lane.tolist())
            return {run: state.run_in(lane) for lane, run in lanes if run != _IDLE}
        run, step = int(self.marks[_RUN]), int(self.marks[_STEP])
        return {run: state.run_at(step, units, self.streams[run])} if step else {}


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
    if runs.times[run] != UNFINISHED:
        return
    previous, rising, falling = np.nan, 0, 0
    for unit in range(rule.units):
        weight = _entry_weight(runs, run, rule.units, unit)
        state.weights[unit * LANES + lane] = weight
        rising += weight > previous
        falling += weight < previous
        previous = weight
    if max(rising, falling) == rule.units - 1:
        runs.times[run] = _entry_step(runs, run)
    else:
        lanes.enter(rule, state, lane, runs.streams[run], _entry_step(runs, run))
        runs.in_lane[lane] = run


@kernel
def advance_single(rule: Rule, chain: Chain, runs: Runs, budget: int) -> None:
    """Take up to `budget` steps, one run after another."""
    marks, weights = runs.marks, chain.weights
    while budget > 0 and marks[_RUN] < len(runs.times):
        run = marks[_RUN]
        if runs.times[run] != UNFINISHED:
            marks[_RUN] += 1
            continue
        if marks[_STEP] == 0:
            for unit in range(rule.units):
                weights[unit] = _entry_weight(runs, run, rule.units, unit)
            marks[_STEP] = _entry_step(runs, run)
            single.enter(chain)

        stream, step = runs.streams[run], marks[_STEP]
        count = single.draw(rule, chain, stream, step, min(budget, runs.max_steps - step))
        # Two calls, so that each is compiled without the other's branch in its loop.
        if chain.indexed:
            taken, ordered = _until_ordered(rule, chain, True, count, marks)
        else:
            taken, ordered = _until_ordered(rule, chain, False, count, marks)
        budget -= count
        marks[_STEP] += taken
        if ordered or marks[_STEP] == runs.max_steps:
            runs.times[run] = marks[_STEP] if ordered else CENSORED
            marks[_RUN], marks[_STEP] = run + 1, 0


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


@inlined
def _entry_step(runs: Runs, run: int) -> int:
    row = runs.saved_at[run]
    return 0 if row == _UNSAVED else int(runs.saved_steps[row])


@inlined
def _entry_weight(runs: Runs, run: int, units: int, unit: int) -> float:
    if runs.saved_at[run] == _UNSAVED:
        return _first_weight(runs.start, units, unit, runs.streams[run])
    return float(runs.saved_weights[runs.saved_at[run], unit])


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
