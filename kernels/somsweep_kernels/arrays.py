"""Array helpers for models' outputs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.model import Floats


def average(values: Floats, axis: int) -> Floats:
    """The mean, summed strictly in order. `np.mean` may group its terms by shape or processor."""
    return np.asarray(np.cumsum(values, axis).take(-1, axis) / values.shape[axis])


def per_run(axis: NDArray[Any], runs: int) -> Floats:
    """A series that is the same in every run."""
    return np.tile(axis.astype(np.float64), (runs, 1))
