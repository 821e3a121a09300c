"""The chain under uniform inputs: its equilibrium, its start, and when it is recorded."""

from functools import lru_cache

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, average
from somsweep_kernels.learning.neighborhoods import pull
from somsweep_kernels.models.convergence.params import ConvergenceParams

_SETTLED = 1e-14
_MOST_ITERATIONS = 200_000
# Ten roughly equal steps to a decade, in hundredths.
_DECADE = (100, 125, 160, 200, 250, 315, 400, 500, 630, 800)


def pulls(params: ConvergenceParams) -> Floats:
    """Return the neighborhood as [winner, unit]."""
    units = np.arange(params.units)
    by_distance = np.array([pull(params, distance) for distance in range(params.units)])
    return np.asarray(by_distance[abs(units[:, None] - units)])


def cell_edges(weights: Floats) -> Floats:
    """Return the bounds of the inputs that each unit of an ordered chain wins."""
    return np.concatenate([[0], (weights[:-1] + weights[1:]) / 2, [1]])


def equilibrium(params: ConvergenceParams) -> Floats:
    """Return the rising weights at which the expected step vanishes.

    That step is eq. 14.6 of Ritter, Martinetz and Schulten.
    """
    return _equilibrium(params.units, pulls(params).tobytes())


@lru_cache(maxsize=256)
def _equilibrium(units: int, table: bytes) -> Floats:
    """Find the equilibrium by fixed-point iteration. `table` is `pulls` as hashable bytes."""
    # Moving each unit to the centre of its inputs needs no linear algebra, whose last bits
    # would depend on the processor.
    h = np.frombuffer(table).reshape(units, units)
    weights = _evenly_spaced(units)
    for _ in range(_MOST_ITERATIONS):
        edges = cell_edges(weights)[:, None]
        mass = h * (edges[1:] - edges[:-1])
        centre = (edges[1:] + edges[:-1]) / 2
        previous = weights
        weights = average(mass * centre, axis=0) / average(mass, axis=0)
        if abs(weights - previous).max() < _SETTLED:
            return weights
    raise ArithmeticError("The chain's equilibrium was not found")


def first_weights(params: ConvergenceParams) -> Floats:
    return _evenly_spaced(params.units) if params.start == "even" else equilibrium(params)


def snapshot_times(params: ConvergenceParams) -> Integers:
    """Return the steps at which to record: ten in each decade, and the last."""
    times = {step * 10**decade // 100 for decade in range(15) for step in _DECADE}
    return np.array([*sorted(time for time in times if time < params.steps), params.steps])


def _evenly_spaced(units: int) -> Floats:
    return (np.arange(units) + 0.5) / units
