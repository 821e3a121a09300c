"""The row as a linear system, which it is among the cells that are not silent or saturated."""

from functools import lru_cache

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.models.lateral.params import LateralParams
from somsweep_kernels.models.lateral.row import couplings, smooth_input

_MOST_GUESSES = 50


@lru_cache(maxsize=256)
def extreme_gains(cells: int, reach: int, inhibition: float) -> tuple[float, float]:
    """Return the least and the greatest eigenvalue of the coupling, for b = 1."""
    gains = np.linalg.eigvalsh(couplings(cells, reach, inhibition))
    return float(gains[0]), float(gains[-1])


def expected(params: LateralParams) -> dict[str, float | list[float]]:
    """Return the critical coupling, and the resting activity if it is stable and unsaturated."""
    shape = params.cells, params.reach, params.inhibition
    least, greatest = extreme_gains(*shape)
    theory: dict[str, float | list[float]] = {"critical_coupling": 1 / greatest}
    if params.noise or params.coupling * max(greatest, -least) >= 1:
        return theory
    activity = _unsaturated_rest(params.coupling * couplings(*shape), smooth_input(params))
    if activity is None or activity.max() > params.saturation:
        return theory
    return theory | {"peak": float(activity.max()), "activity": activity.tolist()}


def _unsaturated_rest(gamma: Floats, inputs: Floats) -> Floats | None:
    """Return the resting activity without saturation, or None if it is not found.

    This is an active-set method: solve for the cells thought active, until those are the ones that
    the solution excites.
    """
    active = inputs > 0
    for _ in range(_MOST_GUESSES):
        activity = np.zeros(len(inputs))
        loop = np.eye(active.sum()) - gamma[active][:, active]
        activity[active] = np.linalg.solve(loop, inputs[active])
        excited = inputs + gamma @ activity > 0
        if np.array_equal(active, excited):
            return activity
        active = excited
    return None
