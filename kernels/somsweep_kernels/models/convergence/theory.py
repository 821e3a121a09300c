"""Small deviations from the equilibrium, by a linear theory.

It is that of sections 14.7 and 14.8 in Ritter, Martinetz and Schulten, whose equations are cited.
"""

from itertools import pairwise

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.learning.schedules import Schedule, rate_at
from somsweep_kernels.models.convergence import chain
from somsweep_kernels.models.convergence.params import ConvergenceParams

_INTEGRATION_POINTS = 1000


def drift_and_diffusion(params: ConvergenceParams) -> tuple[Floats, Floats]:
    """Return the matrices B and D of eq. 14.48.

    At a deviation u and per unit of rate, a step has mean -B u and covariance D.
    """
    h = chain.pulls(params)
    weights = chain.equilibrium(params)
    edges = chain.cell_edges(weights)
    widths = np.diff(edges)
    offsets = (edges[1:] + edges[:-1])[:, None] / 2 - weights
    diffusion = (h * offsets).T * widths @ (h * offsets) + h.T * widths**3 / 12 @ h

    # Moving a unit moves the edges on both its sides half as far, which changes who wins there.
    by_edge = (h[:-1] - h[1:]) * (edges[1:-1, None] - weights) / 2
    by_unit = np.pad(by_edge, ((1, 0), (0, 0))) + np.pad(by_edge, ((0, 1), (0, 0)))
    return np.diag(widths @ h) - by_unit.T, diffusion


def squared_deviation(params: ConvergenceParams) -> Floats:
    """Return the expected squared deviation at each snapshot time.

    This solves eq. 14.48 in the eigenvectors of B.
    """
    drift, diffusion = drift_and_diffusion(params)
    rates, vectors = np.linalg.eig(drift)
    inverse = np.linalg.inv(vectors)
    decay = rates[:, None] + rates
    first = inverse @ (chain.first_weights(params) - chain.equilibrium(params))
    moments = np.outer(first, first)
    noise = inverse @ diffusion @ inverse.T / decay

    wanted = chain.snapshot_times(params)
    schedule = Schedule.of(params)
    times = np.union1d(np.geomspace(1, params.steps, _INTEGRATION_POINTS).round(), [0, *wanted])
    overlaps = vectors.T @ vectors / params.units
    deviations = []
    for start, stop in pairwise(times):
        rate = rate_at(schedule, (start + stop - 1) / 2)
        moments = moments - (rate * noise - moments) * np.expm1(-decay * rate * (stop - start))
        deviations.append((overlaps * moments).sum().real)
    return np.asarray(deviations)[np.isin(times[1:], wanted)]


def expected(params: ConvergenceParams) -> dict[str, float | list[float]]:
    """Return the outputs that theory predicts."""
    deviation = squared_deviation(params).tolist()
    return {
        "final_squared_deviation": deviation[-1],
        "squared_deviation": deviation,
        "weights": chain.equilibrium(params).tolist(),
    }
