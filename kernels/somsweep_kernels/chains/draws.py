"""The inputs and learning rates of `LANES` runs that take their steps together."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.checkpoints import Arrays
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.learning.densities import UNIFORM, quantile, to_quantiles
from somsweep_kernels.learning.schedules import CONSTANT, rate_at
from somsweep_kernels.simd.lanes import LANES, Vector, aligned, broadcast, load, store
from somsweep_kernels.streams import STATE_WORDS, rewound, uniform, uniform_lanes


class Draws(NamedTuple):
    """The random streams, inputs and learning rates of one run in each lane.

    Attributes:
        streams: The runs' streams, as a flattened [word, lane].
        inputs: Each lane's next input. It is drawn a step ahead, so that no step waits for it.
        rates: Scratch space for each lane's learning rate.
        steps: How many steps each lane's run has taken.
    """

    streams: Words
    inputs: Floats
    rates: Floats
    steps: Integers

    @classmethod
    def empty(cls) -> Self:
        streams = aligned(STATE_WORDS * LANES, np.uint64)
        return cls(streams, aligned(LANES), aligned(LANES), np.zeros(LANES, np.int64))

    def checkpoint_of(self, lane: int, weights: Floats) -> Arrays:
        """Return the checkpoint of a lane's run, given all `weights` as [lane, unit].

        The input that was drawn ahead is put back, so that any method can continue from it.
        """
        return {
            "step": np.array(self.steps[lane]),
            "weights": weights[lane],
            "stream": rewound(self.streams[lane::LANES]),
        }


@inlined
def enter(rule: Rule, draws: Draws, lane: int, stream: Words, step: int) -> None:
    """Load a run that has taken `step` steps into a lane of `draws`. Advances `stream`."""
    draws.inputs[lane] = quantile(rule.density, uniform(stream))
    for word in range(STATE_WORDS):
        draws.streams[word * LANES + lane] = stream[word]
    draws.steps[lane] = step


@inlined
def next_inputs(rule: Rule, draws: Draws) -> Vector:
    """Draw the next input of every lane into `draws.inputs`, and return them."""
    store(draws.inputs, 0, uniform_lanes(draws.streams))
    if rule.density.kind != UNIFORM:
        to_quantiles(rule.density, draws.inputs)
    return load(draws.inputs, 0)


@inlined
def rates_after(rule: Rule, draws: Draws, taken: int) -> Vector:
    """Return each lane's learning rate, `taken` steps beyond `draws.steps`."""
    if rule.schedule.kind == CONSTANT:
        return broadcast(rule.schedule.initial)
    for lane in range(len(draws.rates)):
        draws.rates[lane] = rate_at(rule.schedule, float(draws.steps[lane] + taken))
    return load(draws.rates, 0)
