"""The row as a linear system, which it is while no cell is silent or saturated."""

from functools import lru_cache

import numpy as np

from somsweep_kernels.models.lateral.params import LateralParams
from somsweep_kernels.models.lateral.row import couplings, smooth_input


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
    loop = np.eye(params.cells) - params.coupling * couplings(*shape)
    activity = np.linalg.solve(loop, smooth_input(params))
    if activity.min() < 0 or activity.max() > params.saturation:
        return theory
    return theory | {"peak": float(activity.max()), "activity": activity.tolist()}
