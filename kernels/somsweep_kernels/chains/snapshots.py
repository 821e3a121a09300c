"""Training chains for a fixed time, and recording their weights along the way."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.chains import draws, single
from somsweep_kernels.chains.buckets import UNSURE
from somsweep_kernels.chains.groups import Group, new_group, new_tied_group
from somsweep_kernels.chains.rule import Method, Rule, fastest_method, steps_per_stretch
from somsweep_kernels.chains.single import Chain
from somsweep_kernels.chains.ties.differences import first_states
from somsweep_kernels.checkpoints import Arrays, Checkpoints
from somsweep_kernels.compiler.jit import kernel
from somsweep_kernels.runs import Pausing, first_result
from somsweep_kernels.simd.lanes import LANES


def method_for(rule: Rule, can_tie: bool, runs: int = LANES) -> Method:
    """Return the fastest method. The index cannot resolve ties."""
    method = fastest_method(rule, runs)
    return "scan" if can_tie and method == "index" else method


def group_size(method: Method) -> int:
    """Return how many runs a method trains at a time."""
    return 1 if method == "index" else LANES


def record(
    rule: Rule,
    start: Floats,
    streams: Words,
    times: Integers,
    method: Method | None = None,
    checkpoints: Checkpoints | None = None,
    can_tie: bool = False,
) -> Iterator[Floats | None]:
    """Train one chain for each stream from the weights `start` [unit], and yield snapshots.

    Each group of runs yields its weights as [run, time, unit] when it ends, and None at the pauses
    before that. `times` are the steps at which to record, and rise from 1 up.

    With `can_tie`, which needs a bubble, the differences of neighbours are stored apart from the
    weights, so that each winner is that of exact arithmetic.
    """
    checkpoints = checkpoints or Checkpoints()
    if can_tie:
        start = first_states(start[None])[0]
    steps = {run: int(saved["step"]) for run, saved in checkpoints.saved.items()}
    # Lanes keep step with each other, so a group's runs must have come equally far.
    for step, equally_far in groupby(range(len(streams)), lambda run: steps.get(run, 0)):
        runs = list(equally_far)
        chosen = method or method_for(rule, can_tie, len(runs))
        for first in range(0, len(runs), group_size(chosen)):
            group = {run: streams[run] for run in runs[first : first + group_size(chosen)]}
            snapshots = yield from _record_group(
                rule, chosen, can_tie, start, group, step, times, checkpoints
            )
            yield snapshots


def of_one(
    rule: Rule, start: Floats, stream: Words, times: Integers, can_tie: bool = False
) -> Pausing[Floats]:
    """Do `record` for one run, and return its weights as [time, unit]."""
    snapshots = yield from first_result(record(rule, start, stream[None], times, can_tie=can_tie))
    return np.asarray(snapshots[0])


def _record_group(
    rule: Rule,
    method: Method,
    can_tie: bool,
    start: Floats,
    group: dict[int, Words],
    first: int,
    times: Integers,
    checkpoints: Checkpoints,
) -> Pausing[Floats]:
    """Train a group from step `first` on, and return its weights as [run, time, unit].

    `group` maps each run's index in `checkpoints` to its stream.
    """
    streams = np.array(list(group.values()))
    weights = np.tile(start, (group_size(method), 1))
    snapshots = np.empty((len(group), len(times), rule.units))
    step = first
    snapshot = int(np.searchsorted(times, step, "right"))
    for place, run in enumerate(group):
        saved = checkpoints.saved.pop(run, None)
        if saved:
            streams[place] = saved["stream"]
            weights[place] = saved["weights"]
            snapshots[place, :snapshot] = saved["shots"]

    if method == "index":
        chain = Chain.empty(rule.units)
        chain.weights[: rule.units] = weights[0]
        advance = partial(_advance_single, rule, chain)
    else:
        state = new_tied_group(rule, method) if can_tie else new_group(rule, method)
        state.weights[:] = weights
        advance = partial(_advance_group, rule, state)

    def checkpoint_of(place: int) -> Arrays:
        if method == "index":
            return chain.checkpoint_at(step, rule.units, streams[0]) | {
                "shots": snapshots[0, :snapshot]
            }
        return state.draws.checkpoint_of(place, state.weights) | {
            "shots": snapshots[place, :snapshot]
        }

    checkpoints.take = lambda: {run: checkpoint_of(place) for place, run in enumerate(group)}
    while step < times[-1]:
        stop = min(step + steps_per_stretch(rule), int(times[-1]))
        advance(streams, step == first, step, stop, times, snapshot, snapshots)
        step = stop
        snapshot = int(np.searchsorted(times, stop, "right"))
        yield
    checkpoints.take = dict
    return snapshots


@kernel
def _advance_group(
    rule: Rule,
    state: Group,
    streams: Words,
    entering: bool,
    step: int,
    stop: int,
    times: Integers,
    snapshot: int,
    snapshots: Floats,
) -> None:
    """Train a group from `step` to `stop`, and write `snapshots` [run, time, unit].

    `snapshot` is the index of the next of the `times`. With `entering`, the runs are first loaded
    from `streams` [run, word].
    """
    if entering:
        for lane in range(len(streams)):
            draws.enter(rule, state.draws, lane, streams[lane], step)
    while step < stop:
        step += state.train(
            rule, (1 << len(streams)) - 1, False, min(stop, times[snapshot]) - step
        )[0]
        for lane in range(LANES):
            state.draws.steps[lane] = step
        if step == times[snapshot]:
            for lane in range(len(streams)):
                for unit in range(rule.units):
                    snapshots[lane, snapshot, unit] = state.weights[lane, unit]
            snapshot += 1


@kernel
def _advance_single(
    rule: Rule,
    chain: Chain,
    streams: Words,
    entering: bool,
    step: int,
    stop: int,
    times: Integers,
    snapshot: int,
    snapshots: Floats,
) -> None:
    """Do `_advance_group` for the one run of a long chain."""
    if entering:
        single.enter(chain)
    while step < stop:
        count = single.draw(rule, chain, streams[0], step, min(stop, times[snapshot]) - step)
        winner = UNSURE
        for drawn in range(count):
            winner = single.learn(rule, chain, drawn, winner)
        step += count
        if step == times[snapshot]:
            for unit in range(rule.units):
                snapshots[0, snapshot, unit] = chain.weights[unit]
            snapshot += 1
