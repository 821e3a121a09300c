"""A learning rule in the form that the kernels read."""

from functools import lru_cache
from typing import Literal, NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.compiler.jit import inlined, vector_bits
from somsweep_kernels.densities import EXPONENTIAL, POWER, Density, log_density
from somsweep_kernels.elementary import exp
from somsweep_kernels.neighborhoods import SHAPES, shaped, skewed_distance
from somsweep_kernels.options import HIGHEST_LOCAL_RATE, NeighborhoodParams
from somsweep_kernels.schedules import CONSTANT, Schedule
from somsweep_kernels.simd.lanes import LANES, padded

Method = Literal["lanes", "index", "scan"]

RULES = ("kohonen", "winner_relaxing", "heskes", "local_rate", "neural_gas")
KOHONEN, WINNER_RELAXING, HESKES, LOCAL_RATE, NEURAL_GAS = range(5)

SHORT_REACH = 48
"""Up to this many neighbours, the loop over them is short."""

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
    kind: int
    strength: float
    """The relaxation of the winner, or the power of a local rate."""
    tolerance: float = 0.0
    """Weights that differ by less count as tied. Zero where the kernels need not watch for ties."""

    @classmethod
    def of(
        cls,
        units: int,
        shape: NeighborhoodParams,
        density: Density,
        schedule: Schedule,
        asymmetry: float = 1.0,
        name: str = "kohonen",
        strength: float = 0.0,
    ) -> Self:
        plain = shape.neighborhood, shape.radius if shape.neighborhood == "bubble" else shape.sigma
        tables = _tables(units, *plain, asymmetry)
        return cls(units, density, schedule, *tables, RULES.index(name), strength)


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


def own_shares(rule: Rule) -> Floats:
    """One over the sum of the pulls within the chain, for each winner."""
    below = np.cumsum(rule.pulls[rule.units : 0 : -1])
    above = np.cumsum(rule.pulls[rule.units : 2 * rule.units])
    return 1 / (below + above[::-1] - 1)


@inlined
def local_rate(rule: Rule, log_normaliser: float, weight: float) -> float:
    """The first rate, times a power of the input density at the winner's weight."""
    power = rule.strength * (log_density(rule.density, weight) + log_normaliser)
    return min(rule.schedule.initial * exp(min(power, 700.0)), HIGHEST_LOCAL_RATE)


def moves_many(rule: Rule) -> bool:
    """Whether a step moves many units, and a good part of the chain."""
    return min(rule.reach_below + rule.reach_above, rule.units) > max(rule.units // 4, SHORT_REACH)


def fastest_method(rule: Rule, runs: int = LANES) -> Method:
    """All methods give the same results. Only the scan knows other rules than Kohonen's."""
    if rule.kind != KOHONEN:
        return "scan"
    costs = _nanoseconds_per_step(rule, min(max(runs, 1), LANES))
    return min(costs, key=costs.__getitem__)


def _nanoseconds_per_step(rule: Rule, together: int) -> dict[Method, float]:
    """Fitted where two methods come close; benchmarks/ordering.py checks the choices."""
    units, pieces = rule.units, 512 // vector_bits()
    moved = min(rule.reach_below + rule.reach_above + 1, units)
    scan = 3 + units * (0.045 + 0.013 * pieces) + padded(moved) * (0.04 + 0.07 * pieces)
    scan += 6 * moves_many(rule)
    # Runs that go together draw their inputs and rates for all lanes, used or not.
    drawing = 35 * (rule.density.kind in (POWER, EXPONENTIAL) or rule.schedule.kind != CONSTANT)
    costs: dict[Method, float] = {
        "scan": scan + (27 + drawing) / together,
        "index": (14 + min(units, 500) / 100) * moved**0.7 + drawing / LANES,
    }
    if units <= _WORD_BITS:
        per_unit = 0.1 + 1.05 * pieces if len(rule.bubbles) else 1.8 + 0.4 * pieces
        costs["lanes"] = (7 + 3 * pieces + units * per_unit + drawing) / together
    return costs


def steps_per_stretch(rule: Rule) -> int:
    """Few enough steps for any method to take within a tenth of a second."""
    pulls = rule.reach_below + rule.reach_above + 1 if rule.kind == HESKES else 0
    return max(1, _UNIT_STEPS_PER_STRETCH // ((rule.units + 10) * (1 + pulls // LANES)))
