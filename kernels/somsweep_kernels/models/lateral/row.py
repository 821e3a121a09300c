"""The row's coupling and input, which the simulation and the theory share."""

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.elementary import turn
from somsweep_kernels.models.lateral.params import LateralParams


def couplings(cells: int, reach: int, inhibition: float) -> Floats:
    """Return the coefficients of Fig. 8 for b = 1, as [cell, cell]."""
    distances = abs(np.arange(cells)[:, None] - np.arange(cells))
    return np.where(distances <= reach, 1.0, np.where(distances <= 3 * reach + 1, -inhibition, 0))


def smooth_input(params: LateralParams) -> Floats:
    """Return each cell's input without noise: half a sine wave, exactly symmetric."""
    last = params.cells - 1
    sines = [turn(min(cell, last - cell), 2 * last)[1] for cell in range(params.cells)]
    return np.asarray(params.amplitude * np.array(sines))
