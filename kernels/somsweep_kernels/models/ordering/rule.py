"""A point's parameters in the form that the kernels read, and the start of a run."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.densities import Density
from somsweep_kernels.jit import inlined
from somsweep_kernels.model import Floats, Words
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.neighborhoods import pull, skewed_distance
from somsweep_kernels.schedules import Schedule
from somsweep_kernels.simd import LANES
from somsweep_kernels.streams import uniform

# What stands in the array of ordering times for a run that has none.
CENSORED, UNFINISHED = -1, -2

RANDOM, KINK, ZIGZAG = range(3)
_STARTS = {"random": RANDOM, "kink": KINK, "zigzag": ZIGZAG}


class Rule(NamedTuple):
    units: int
    start: int
    max_steps: int
    density: Density
    schedule: Schedule
    pulls: Floats
    """The neighborhood of unit `winner + offset` at `units + offset`, padded for vector loads."""
    reach_below: int
    reach_above: int
    flat: bool
    """Whether the pull is 1 throughout the reach."""

    @classmethod
    def of(cls, params: OrderingParams) -> Self:
        units = params.units
        pulls = np.zeros(2 * units + LANES)
        for side in (range(0, -units, -1), range(1, units)):
            for offset in side:
                pulls[units + offset] = pull(params, skewed_distance(offset, params.asymmetry))
                if pulls[units + offset] == 0:
                    break
        return cls(
            units=units,
            start=_STARTS[params.start],
            max_steps=params.max_steps,
            density=Density.of(params),
            schedule=Schedule.of(params),
            pulls=pulls,
            reach_below=int(np.count_nonzero(pulls[:units])),
            reach_above=int(np.count_nonzero(pulls[units + 1 :])),
            flat=params.neighborhood == "bubble",
        )


@inlined
def first_weight(rule: Rule, unit: int, stream: Words) -> float:
    if rule.start == RANDOM:
        return uniform(stream)
    if rule.start == KINK:
        return 1 - abs((2 * unit + 0.5) / rule.units - 1)
    return (unit + 0.5) / (2 * rule.units) + (unit % 2) / 2
