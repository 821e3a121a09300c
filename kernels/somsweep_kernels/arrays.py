"""The types of arrays, and helpers for models' outputs."""

import operator
from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Words = NDArray[np.uint64]
Reals = NDArray[Any]
"""float64 or float32."""


def add_up(terms: Iterable[float]) -> float:
    """The sum as a kernel's loop rounds it. Python's own `sum` compensates, from 3.12 on."""
    return reduce(operator.add, terms, 0.0)


def total(values: Floats, axis: int = -1) -> Floats:
    """The sum, strictly in order. `np.sum` may group its terms by shape or processor."""
    return np.asarray(np.cumsum(values, axis).take(-1, axis))


def average(values: Floats, axis: int = -1) -> Floats:
    return np.asarray(total(values, axis) / values.shape[axis])


def per_run(axis: NDArray[Any], runs: int) -> Floats:
    """A series that is the same in every run."""
    return np.tile(axis.astype(np.float64), (runs, 1))
