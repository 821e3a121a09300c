"""A learning rule in the form that the kernels read."""

from functools import lru_cache
from typing import Literal, NamedTuple, Self

import numpy as np

from somsweep_kernels.densities import Density
from somsweep_kernels.model import Floats, Words
from somsweep_kernels.neighborhoods import SHAPES, shaped, skewed_distance
from somsweep_kernels.options import NeighborhoodParams
from somsweep_kernels.schedules import Schedule
from somsweep_kernels.simd import LANES

Method = Literal["lanes", "index", "scan"]

_WORD_BITS = 64
_UNIT_STEPS_PER_STRETCH = 4_000_000


class Rule(NamedTuple):
    units: int
    density: Density
    schedule: Schedule
    pulls: Floats
    """The neighborhood of unit `winner + offset` at `units + offset`, padded for vector loads."""
    reach_below: int
    reach_above: int
    bubbles: Words
    """For a short chain with a bubble: the units that each winner moves, as bits. Else empty."""

    @classmethod
    def of(
        cls,
        units: int,
        shape: NeighborhoodParams,
        density: Density,
        schedule: Schedule,
        asymmetry: float = 1.0,
    ) -> Self:
        plain = shape.neighborhood, shape.radius if shape.neighborhood == "bubble" else shape.sigma
        return cls(units, density, schedule, *_tables(units, *plain, asymmetry))


@lru_cache(maxsize=16)
def _tables(
    units: int, neighborhood: str, width: float, asymmetry: float
) -> tuple[Floats, int, int, Words]:
    pulls, shape = np.zeros(2 * units + LANES), SHAPES.index(neighborhood)
    for side in (range(0, -units, -1), range(1, units)):
        for offset in side:
            pulls[units + offset] = shaped(shape, skewed_distance(offset, asymmetry), float(width))
            if pulls[units + offset] == 0:
                break
    below, above = (int(np.count_nonzero(side)) for side in (pulls[:units], pulls[units + 1 :]))
    winners = range(units if neighborhood == "bubble" and units <= _WORD_BITS else 0)
    bubbles = [2 ** min(w + above + 1, units) - 2 ** max(w - below, 0) for w in winners]
    return pulls, below, above, np.array(bubbles, np.uint64)


def fastest_method(rule: Rule, runs: int = LANES) -> Method:
    """All methods give the same results. The limits are where their measured speeds cross."""
    if runs >= LANES // 2 and rule.units <= _WORD_BITS:
        return "lanes"
    return "index" if rule.units > 20 * (rule.reach_below + rule.reach_above + 1) else "scan"


def steps_per_stretch(rule: Rule) -> int:
    """Few enough steps for any method to take within a tenth of a second."""
    return _UNIT_STEPS_PER_STRETCH // (rule.units + 10)
