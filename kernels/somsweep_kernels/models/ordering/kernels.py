"""Training chains until they are ordered, in stretches that can be paused."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.chains import draws, single
from somsweep_kernels.chains.buckets import UNSURE
from somsweep_kernels.chains.groups import Group
from somsweep_kernels.chains.order import may_be_ordered
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.chains.single import CONTESTED, Chain
from somsweep_kernels.chains.ties.detection import CLOSE, is_surely_ordered
from somsweep_kernels.checkpoints import Arrays
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.simd.lanes import LANES
from somsweep_kernels.streams import uniform

# What stands in the array of ordering times for a run that has none.
CENSORED = -1
UNFINISHED = -2
TIED = -3

STARTS = ("random", "kink", "zigzag")
_RANDOM, _KINK, _ZIGZAG = range(3)
_IDLE = _UNSAVED = -1
_RUN, _STEP, _LINKS = range(3)


class Runs(NamedTuple):
    """The runs to do, and how far they have come."""

    start: int
    max_steps: int
    streams: Words
    times: Integers
    marks: Integers
    """The next run; for a single chain also its step, and two links that prove disorder."""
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

    def under_way(self, state: Group | Chain, units: int) -> dict[int, Arrays]:
        if not isinstance(state, Chain):
            busy = {run: lane for lane, run in enumerate(self.in_lane.tolist()) if run != _IDLE}
            return {run: state.draws.run_in(lane, state.weights) for run, lane in busy.items()}
        run, step = int(self.marks[_RUN]), int(self.marks[_STEP])
        return {run: state.run_at(step, units, self.streams[run])} if step else {}


@kernel
def advance_group(rule: Rule, state: Group, runs: Runs, budget: int) -> None:
    """Take up to `budget` steps in all lanes, refilling each when its run ends."""
    steps = state.draws.steps
    while budget > 0:
        busy, limit = 0, budget
        for lane in range(LANES):
            while runs.in_lane[lane] == _IDLE and runs.marks[_RUN] < len(runs.times):
                _start_in_lane(rule, state, lane, runs)
            if runs.in_lane[lane] != _IDLE:
                busy |= 1 << lane
                limit = min(limit, runs.max_steps - steps[lane])
        if not busy:
            return

        taken, stopped = state.train(rule, busy, True, limit)
        budget -= taken
        for lane in range(LANES):
            steps[lane] += taken
            if stopped >> lane & 1:
                runs.times[runs.in_lane[lane]] = _time_of(rule, state.weights[lane], steps[lane])
                runs.in_lane[lane] = _IDLE
            elif busy >> lane & 1 and steps[lane] == runs.max_steps:
                runs.times[runs.in_lane[lane]] = CENSORED
                runs.in_lane[lane] = _IDLE


@inlined
def _start_in_lane(rule: Rule, state: Group, lane: int, runs: Runs) -> None:
    run = runs.marks[_RUN]
    runs.marks[_RUN] += 1
    if runs.times[run] != UNFINISHED:
        return
    previous = np.nan
    rising = 0
    falling = 0
    close = 0
    for unit in range(rule.units):
        weight = _entry_weight(runs, run, rule.units, unit)
        state.weights[lane, unit] = weight
        rising += weight > previous
        falling += weight < previous
        close += abs(weight - previous) < CLOSE
        previous = weight
    for place in range(rule.units, state.weights.shape[1]):  # A tied group's differences.
        state.weights[lane, place] = runs.saved_weights[runs.saved_at[run], place]
    if _entry_step(runs, run) == 0 and max(rising, falling) == rule.units - 1:
        runs.times[run] = 0
    elif rule.tolerance and close:  # Lanes look for ties only after a step.
        runs.times[run] = TIED
    else:
        draws.enter(rule, state.draws, lane, runs.streams[run], _entry_step(runs, run))
        runs.in_lane[lane] = run


@inlined
def _time_of(rule: Rule, weights: Floats, step: int) -> int:
    """Return the ordering time of a run that a kernel has stopped at this step, or `TIED`."""
    return step if not rule.tolerance or is_surely_ordered(rule, weights) else TIED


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
        taken, stopped = _until_ordered(rule, chain, count, marks[_LINKS:])
        budget -= count
        marks[_STEP] += taken
        if stopped or marks[_STEP] == runs.max_steps:
            runs.times[run] = _time_of(rule, weights, marks[_STEP]) if stopped else CENSORED
            marks[_RUN], marks[_STEP] = run + 1, 0


@inlined
def _until_ordered(rule: Rule, chain: Chain, count: int, links: Integers) -> tuple[int, bool]:
    """Take up to `count` steps. Return their number, and whether order or a tie stopped them."""
    winner = UNSURE
    for taken in range(count + 1):
        if may_be_ordered(rule, chain.weights, links):
            return taken, True
        if taken < count:
            winner = single.learn(rule, chain, taken, winner)
            if winner == CONTESTED:
                return taken, True
    return count, False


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
def fill_first_weights(start: int, streams: Words, weights: Floats) -> None:
    """Write each run's first `weights` [run, unit], and advance its stream past them."""
    units = weights.shape[1]
    for run in range(len(streams)):
        for unit in range(units):
            weights[run, unit] = _first_weight(start, units, unit, streams[run])


@inlined
def _first_weight(start: int, units: int, unit: int, stream: Words) -> float:
    if start == _RANDOM:
        return uniform(stream)
    if start == _KINK:
        return 1 - abs((2 * unit + 0.5) / units - 1)
    return (unit + 0.5) / (2 * units) + (unit % 2) / 2
