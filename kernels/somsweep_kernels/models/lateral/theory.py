"""The row as a linear system, which it is among the cells that are not silent or saturated."""

from functools import lru_cache

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.models.lateral.params import LateralParams
from somsweep_kernels.models.lateral.row import couplings, smooth_input

_MOST_GUESSES = 50


@lru_cache(maxsize=256)
def extreme_gains(cells: int, reach: int, inhibition: float) -> tuple[float, float]:
    """The least and the greatest eigenvalue of the coupling, for b = 1."""
    gains = np.linalg.eigvalsh(couplings(cells, reach, inhibition))
    return float(gains[0]), float(gains[-1])


def expected(params: LateralParams) -> dict[str, float | list[float]]:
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
    """Solve for the cells thought active, until those are the ones that the solution excites."""
    active = inputs > 0
    for _ in range(_MOST_GUESSES):
        activity, loop = np.zeros(len(inputs)), np.eye(active.sum()) - gamma[active][:, active]
        activity[active] = np.linalg.solve(loop, inputs[active])
        if np.array_equal(active, active := inputs + gamma @ activity > 0):
            return activity
    return None
