"""The inputs and learning rates of `LANES` runs that take their steps together."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.checkpoints import Arrays
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.densities import UNIFORM, quantile, to_quantiles
from somsweep_kernels.schedules import CONSTANT, rate_at
from somsweep_kernels.simd.lanes import LANES, Vector, aligned, broadcast, load, store
from somsweep_kernels.streams import STATE_WORDS, rewound, uniform, uniform_lanes


class Draws(NamedTuple):
    streams: Words
    inputs: Floats
    """Drawn a step ahead, so that no step waits for its input."""
    rates: Floats
    steps: Integers

    @classmethod
    def empty(cls) -> Self:
        streams = aligned(STATE_WORDS * LANES, np.uint64)
        return cls(streams, aligned(LANES), aligned(LANES), np.zeros(LANES, np.int64))

    def run_in(self, lane: int, weights: Floats) -> Arrays:
        """A lane's run in the form from which any method can go on: with no input drawn ahead."""
        return {
            "step": np.array(self.steps[lane]),
            "weights": weights[lane],
            "stream": rewound(self.streams[lane::LANES]),
        }


@inlined
def enter(rule: Rule, draws: Draws, lane: int, stream: Words, step: int) -> None:
    """Take up a run in a lane, after `step` steps."""
    draws.inputs[lane] = quantile(rule.density, uniform(stream))
    for word in range(STATE_WORDS):
        draws.streams[word * LANES + lane] = stream[word]
    draws.steps[lane] = step


@inlined
def next_inputs(rule: Rule, draws: Draws) -> Vector:
    store(draws.inputs, 0, uniform_lanes(draws.streams))
    if rule.density.kind != UNIFORM:
        to_quantiles(rule.density, draws.inputs)
    return load(draws.inputs, 0)


@inlined
def rates_after(rule: Rule, draws: Draws, taken: int) -> Vector:
    """The learning rates, `taken` steps beyond `draws.steps`."""
    if rule.schedule.kind == CONSTANT:
        return broadcast(rule.schedule.initial)
    for lane in range(len(draws.rates)):
        draws.rates[lane] = rate_at(rule.schedule, float(draws.steps[lane] + taken))
    return load(draws.rates, 0)
