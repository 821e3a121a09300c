"""A learning rule in the form that the kernels read, and the choice of a method for it."""

from functools import lru_cache
from typing import Literal, NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.compiler.jit import inlined, vector_bits
from somsweep_kernels.elementary import exp
from somsweep_kernels.learning.densities import EXPONENTIAL, POWER, Density, log_density
from somsweep_kernels.learning.neighborhoods import SHAPES, shaped, skewed_distance
from somsweep_kernels.learning.options import HIGHEST_LOCAL_RATE, NeighborhoodParams
from somsweep_kernels.learning.schedules import CONSTANT, Schedule
from somsweep_kernels.simd.lanes import LANES, padded

Method = Literal["lanes", "index", "scan"]

RULES = ("kohonen", "winner_relaxing", "heskes", "local_rate", "neural_gas")
KOHONEN, WINNER_RELAXING, HESKES, LOCAL_RATE, NEURAL_GAS = range(5)

SHORT_REACH = 48
"""Up to this many neighbours, the loop that moves them counts as short."""

_WORD_BITS = 64
_UNIT_STEPS_PER_STRETCH = 4_000_000


class Rule(NamedTuple):
    """All that a kernel needs to know to train a chain.

    Attributes:
        units: The length of the chain.
        density: The density of the inputs.
        schedule: The learning rate.
        pulls: The neighborhood function, with the pull on unit `winner + offset` at index `units +
            offset`. It is padded for vector loads.
        reach_below: How many units below the winner have any pull.
        reach_above: How many units above it do.
        bubbles: For a chain of up to 64 units with a bubble, the units that each winner moves, as
            bit masks. Otherwise empty.
        kind: The rule's index in `RULES`.
        strength: The relaxation of the winner, or the power of a local rate.
        tolerance: Weights that differ by less count as tied. It is zero where the kernels need not
            watch for ties.
    """

    units: int
    density: Density
    schedule: Schedule
    pulls: Floats
    reach_below: int
    reach_above: int
    bubbles: Words
    kind: int
    strength: float
    tolerance: float = 0.0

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
        width = shape.radius if shape.neighborhood == "bubble" else shape.sigma
        tables = _tables(units, shape.neighborhood, width, asymmetry)
        return cls(units, density, schedule, *tables, RULES.index(name), strength)


@lru_cache(maxsize=16)
def _tables(
    units: int, neighborhood: str, width: float, asymmetry: float
) -> tuple[Floats, int, int, Words]:
    """Return a rule's `pulls`, `reach_below`, `reach_above` and `bubbles`."""
    pulls = np.zeros(2 * units + LANES)
    shape = SHAPES.index(neighborhood)
    for side in (range(0, -units, -1), range(1, units)):
        for offset in side:
            pulls[units + offset] = shaped(shape, skewed_distance(offset, asymmetry), float(width))
            if pulls[units + offset] == 0:
                break
    below = int(np.count_nonzero(pulls[:units]))
    above = int(np.count_nonzero(pulls[units + 1 :]))
    bubbles = []
    if neighborhood == "bubble" and units <= _WORD_BITS:
        for winner in range(units):
            first = max(winner - below, 0)
            stop = min(winner + above + 1, units)
            bubbles.append(2**stop - 2**first)
    return pulls, below, above, np.array(bubbles, np.uint64)


def own_shares(rule: Rule) -> Floats:
    """Return one over the sum of the pulls within the chain, for each winner."""
    below = np.cumsum(rule.pulls[rule.units : 0 : -1])
    above = np.cumsum(rule.pulls[rule.units : 2 * rule.units])
    return 1 / (below + above[::-1] - 1)


@inlined
def local_rate(rule: Rule, log_normaliser: float, weight: float) -> float:
    """Return the initial rate times a power of the input density at the winner's weight."""
    power = rule.strength * (log_density(rule.density, weight) + log_normaliser)
    return min(rule.schedule.initial * exp(min(power, 700.0)), HIGHEST_LOCAL_RATE)


def moves_many(rule: Rule) -> bool:
    """Tell whether a step moves many units, and a good part of the chain."""
    return min(rule.reach_below + rule.reach_above, rule.units) > max(rule.units // 4, SHORT_REACH)


def fastest_method(rule: Rule, runs: int = LANES) -> Method:
    """Return the method that trains this many runs fastest.

    All methods give the same results. Only "scan" knows other rules than Kohonen's.
    """
    if rule.kind != KOHONEN:
        return "scan"
    costs = _nanoseconds_per_step(rule, min(max(runs, 1), LANES))
    return min(costs, key=costs.__getitem__)


def _nanoseconds_per_step(rule: Rule, together: int) -> dict[Method, float]:
    """Estimate each method's time for one step of one run, if `together` runs train at once.

    The constants are fitted where two methods come close; benchmarks/ordering.py checks the
    choices.
    """
    units = rule.units
    registers_per_vector = 512 // vector_bits()
    moved = min(rule.reach_below + rule.reach_above + 1, units)
    scan = (
        3
        + units * (0.045 + 0.013 * registers_per_vector)
        + padded(moved) * (0.04 + 0.07 * registers_per_vector)
    )
    if moves_many(rule):
        scan += 6
    # Runs that go together draw their inputs and rates for all lanes, used or not.
    is_slow_to_draw = rule.density.kind in (POWER, EXPONENTIAL) or rule.schedule.kind != CONSTANT
    drawing = 35 if is_slow_to_draw else 0
    costs: dict[Method, float] = {
        "scan": scan + (27 + drawing) / together,
        "index": (14 + min(units, 500) / 100) * moved**0.7 + drawing / LANES,
    }
    if units <= _WORD_BITS:
        per_unit = (
            0.1 + 1.05 * registers_per_vector
            if len(rule.bubbles)
            else 1.8 + 0.4 * registers_per_vector
        )
        costs["lanes"] = (7 + 3 * registers_per_vector + units * per_unit + drawing) / together
    return costs


def steps_per_stretch(rule: Rule) -> int:
    """Return a number of steps that any method can take within a tenth of a second."""
    pulls = rule.reach_below + rule.reach_above + 1 if rule.kind == HESKES else 0
    return max(1, _UNIT_STEPS_PER_STRETCH // ((rule.units + 10) * (1 + pulls // LANES)))
