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
_IDLE = -1  # In `Runs.in_lane`.
_UNSAVED = -1  # In `Runs.saved_at`.
_RUN, _STEP, _DISORDER_PAIRS = range(3)  # Indices into `Runs.progress`.


class Runs(NamedTuple):
    """A queue of runs, and how far they have come. The kernels update its arrays in place.

    Attributes:
        start: The kind of first weights, as an index into `STARTS`.
        max_steps: The step at which a run is censored.
        streams: The random streams as [run, word].
        times: Each run's ordering time, or `CENSORED`, `UNFINISHED` or `TIED`.
        progress: The index of the next run. For a single chain also its step, and the two pairs of
            neighbours that last proved its disorder.
        in_lane: The run in each lane of a group.
        saved_at: Each run's row in the next two arrays, if it continues from a checkpoint.
        saved_steps: The steps of the checkpoints.
        saved_weights: Their weights as [row, unit], or their whole states for a tied group.
    """

    start: int
    max_steps: int
    streams: Words
    times: Integers
    progress: Integers
    in_lane: Integers
    saved_at: Integers
    saved_steps: Integers
    saved_weights: Floats

    @classmethod
    def of(cls, start: str, max_steps: int, streams: Words, saved: dict[int, Arrays]) -> Self:
        """Queue one run for each stream. `saved` has checkpoints by the run's index."""
        streams = streams.copy()
        times = np.full(len(streams), UNFINISHED)
        saved_at = np.full(len(streams), _UNSAVED)
        steps: list[int] = []
        weights = []
        for run, arrays in saved.items():
            if "time" in arrays:
                times[run] = arrays["time"]
            else:
                streams[run] = arrays["stream"]
                saved_at[run] = len(steps)
                steps.append(int(arrays["step"]))
                weights.append(arrays["weights"])
        return cls(
            start=STARTS.index(start),
            max_steps=max_steps,
            streams=streams,
            times=times,
            progress=np.zeros(4, np.int64),
            in_lane=np.full(LANES, _IDLE),
            saved_at=saved_at,
            saved_steps=np.array(steps, np.int64),
            saved_weights=np.array(weights, np.float64, ndmin=2),
        )

    def under_way(self, state: Group | Chain, units: int) -> dict[int, Arrays]:
        """Return the checkpoints of the runs that have begun and not ended, by index."""
        if not isinstance(state, Chain):
            busy = {run: lane for lane, run in enumerate(self.in_lane.tolist()) if run != _IDLE}
            return {
                run: state.draws.checkpoint_of(lane, state.weights) for run, lane in busy.items()
            }
        run = int(self.progress[_RUN])
        step = int(self.progress[_STEP])
        return {run: state.checkpoint_at(step, units, self.streams[run])} if step else {}


@kernel
def advance_group(rule: Rule, state: Group, runs: Runs, budget: int) -> None:
    """Take up to `budget` steps in all lanes, and refill each lane when its run ends.

    Writes the group's state, and the times of finished runs to `runs.times`.
    """
    steps = state.draws.steps
    while budget > 0:
        busy = 0
        limit = budget
        for lane in range(LANES):
            while runs.in_lane[lane] == _IDLE and runs.progress[_RUN] < len(runs.times):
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
    """Load the next run into a lane, unless its time is known without taking a step."""
    run = runs.progress[_RUN]
    runs.progress[_RUN] += 1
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
    """Take up to `budget` steps, one run after another.

    Writes the chain, and the times of finished runs to `runs.times`.
    """
    progress = runs.progress
    weights = chain.weights
    while budget > 0 and progress[_RUN] < len(runs.times):
        run = progress[_RUN]
        if runs.times[run] != UNFINISHED:
            progress[_RUN] += 1
            continue
        if progress[_STEP] == 0:
            for unit in range(rule.units):
                weights[unit] = _entry_weight(runs, run, rule.units, unit)
            progress[_STEP] = _entry_step(runs, run)
            single.enter(chain)

        stream = runs.streams[run]
        step = progress[_STEP]
        count = single.draw(rule, chain, stream, step, min(budget, runs.max_steps - step))
        taken, stopped = _until_ordered(rule, chain, count, progress[_DISORDER_PAIRS:])
        budget -= count
        progress[_STEP] += taken
        if stopped or progress[_STEP] == runs.max_steps:
            runs.times[run] = _time_of(rule, weights, progress[_STEP]) if stopped else CENSORED
            progress[_RUN] = run + 1
            progress[_STEP] = 0


@inlined
def _until_ordered(
    rule: Rule, chain: Chain, count: int, disorder_pairs: Integers
) -> tuple[int, bool]:
    """Take up to `count` steps. Return their number, and whether order or a tie stopped them."""
    winner = UNSURE
    for taken in range(count + 1):
        if may_be_ordered(rule, chain.weights, disorder_pairs):
            return taken, True
        if taken < count:
            winner = single.learn(rule, chain, taken, winner)
            if winner == CONTESTED:
                return taken, True
    return count, False


@inlined
def _entry_step(runs: Runs, run: int) -> int:
    """Return the step of a run's checkpoint, or 0 if it has none."""
    row = runs.saved_at[run]
    return 0 if row == _UNSAVED else int(runs.saved_steps[row])


@inlined
def _entry_weight(runs: Runs, run: int, units: int, unit: int) -> float:
    """Return a unit's weight from its run's checkpoint, or else its first weight."""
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
    """Return a unit's weight at step 0. A random start draws it from the stream."""
    if start == _RANDOM:
        return uniform(stream)
    if start == _KINK:
        return 1 - abs((2 * unit + 0.5) / units - 1)
    return (unit + 0.5) / (2 * units) + (unit % 2) / 2
