"""Training chains for a fixed time, and recording their weights along the way."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from somsweep_kernels.chains import lanes, single
from somsweep_kernels.chains.buckets import UNSURE
from somsweep_kernels.chains.lanes import Lanes
from somsweep_kernels.chains.rule import Method, Rule, fastest_method, steps_per_stretch
from somsweep_kernels.chains.single import Chain
from somsweep_kernels.jit import kernel
from somsweep_kernels.model import Floats, Integers, Words
from somsweep_kernels.runs import Pausing
from somsweep_kernels.simd import LANES


def group_size(method: Method) -> int:
    """How many runs a method does at a time."""
    return LANES if method == "lanes" else 1


def record(
    rule: Rule, start: Floats, streams: Words, times: Integers, method: Method | None = None
) -> Iterator[Floats | None]:
    """Weights as [run, time, unit] for one group of runs after another, and None in between.

    The times rise from 1 up.
    """
    method = method or fastest_method(rule, len(streams))
    for first in range(0, len(streams), group_size(method)):
        group = streams[first : first + group_size(method)]
        yield (yield from _record_group(rule, method, start, group, times))


def of_one(rule: Rule, start: Floats, stream: Words, times: Integers) -> Pausing[Floats]:
    """One run's weights as [time, unit]."""
    shots = yield from _record_group(rule, fastest_method(rule, 1), start, stream[None], times)
    return np.asarray(shots[0])


def _record_group(
    rule: Rule, method: Method, start: Floats, streams: Words, times: Integers
) -> Pausing[Floats]:
    streams, shots = streams.copy(), np.empty((len(streams), len(times), rule.units))
    if method == "lanes":
        state = Lanes.empty(rule.units)
        state.weights[:] = np.repeat(start, LANES)
        advance = partial(_advance_lanes, rule, state)
    else:
        chain = Chain.empty(rule.units, method == "index")
        chain.weights[: rule.units] = start
        advance = partial(_advance_single, rule, chain)

    stretch, last = steps_per_stretch(rule), int(times[-1])
    for step in range(0, last, stretch):
        shot = int(np.searchsorted(times, step, "right"))
        advance(streams, step, min(step + stretch, last), times, shot, shots)
        yield
    return shots


@kernel
def _advance_lanes(
    rule: Rule,
    state: Lanes,
    streams: Words,
    step: int,
    stop: int,
    times: Integers,
    shot: int,
    shots: Floats,
) -> None:
    for lane in range(len(streams) if step == 0 else 0):
        lanes.enter(rule, state, lane, streams[lane])
    while step < stop:
        step += lanes.train(rule, state, 0, min(stop, times[shot]) - step)[0]
        for lane in range(LANES):
            state.steps[lane] = step
        if step == times[shot]:
            for lane in range(len(streams)):
                for unit in range(rule.units):
                    shots[lane, shot, unit] = state.weights[unit * LANES + lane]
            shot += 1


@kernel
def _advance_single(
    rule: Rule,
    chain: Chain,
    streams: Words,
    step: int,
    stop: int,
    times: Integers,
    shot: int,
    shots: Floats,
) -> None:
    if step == 0:
        single.enter(chain)
    while step < stop:
        count = single.draw(rule, chain, streams[0], step, min(stop, times[shot]) - step)
        winner = UNSURE
        for drawn in range(count):
            winner = single.learn(rule, chain, chain.indexed, drawn, winner)
        step += count
        if step == times[shot]:
            for unit in range(rule.units):
                shots[0, shot, unit] = chain.weights[unit]
            shot += 1
