"""Type aliases for arrays, and sums whose rounding is the same on every processor."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Words = NDArray[np.uint64]
Reals = NDArray[Any]
"""float64 or float32."""


def add_up(terms: Iterable[float]) -> float:
    """Add terms in order, as a kernel's loop does. From Python 3.12 on, `sum` rounds otherwise."""
    result = 0.0
    for term in terms:
        result = result + term
    return result


def total(values: Floats, axis: int = -1) -> Floats:
    """Sum along an axis, strictly in order. `np.sum` may group terms by shape or processor."""
    return np.asarray(np.cumsum(values, axis).take(-1, axis))


def average(values: Floats, axis: int = -1) -> Floats:
    """Return the mean along an axis, summed strictly in order."""
    return np.asarray(total(values, axis) / values.shape[axis])


def per_run(axis: NDArray[Any], runs: int) -> Floats:
    """Repeat a series that is the same in every run, as [run, value]."""
    return np.tile(axis.astype(np.float64), (runs, 1))
