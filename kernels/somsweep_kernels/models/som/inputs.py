"""A run's data: which rows train, and how features are scaled. The table itself is never copied."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.jit import inlined, kernel
from somsweep_kernels.model import Floats, Integers
from somsweep_kernels.models.som.distributions import generate
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.runs import Pausing, slices

Reals = NDArray[Any]
"""float64 or float32."""

_LARGEST_FLOAT32 = 1e15  # Its square must still fit.


class Inputs(NamedTuple):
    values: Floats
    centre: Floats
    scale: Floats
    training: Integers
    held_out: Integers
    mean: Floats
    """This and the next two are of the scaled training rows."""
    low: Floats
    high: Floats


def prepare(params: SomParams, source: np.random.Generator) -> Pausing[Inputs]:
    if params.table and params.table.values is not None:
        values = params.table.values
    else:
        values = generate(params.distribution, params.samples, source)
        values.flags.writeable = False  # Like a dataset, so that one compiled kernel serves both.

    order, held = np.arange(len(values)), params.rows_held_out(len(values))
    if held:
        order = np.argsort(source.random(len(values)), kind="stable")
    training, held_out = np.sort(order[held:]), np.sort(order[:held])

    features = values.shape[1]
    moments = np.zeros((5, features))
    moments[3], moments[4] = np.inf, -np.inf
    for part in slices(len(training), 4 * features):
        _add_moments(values, training[part], moments)
        yield
    count, mean, squares, low, high = np.where(moments[0] > 0, moments, 0)

    centre, scale = np.zeros(features), np.ones(features)
    if params.dataset and params.scaling != "none":
        standard = params.scaling == "standard"
        centre = mean if standard else low
        scale = np.sqrt(squares / np.maximum(count, 1)) if standard else high - low
        scale = np.where(scale > 0, scale, 1.0)
    mean, low, high = ((value - centre) / scale for value in (mean, low, high))
    if params.dtype == "float32" and max(-low.min(), high.max()) > _LARGEST_FLOAT32:
        raise OverflowError("The data is too large for float32. Scale it, or use float64")
    return Inputs(values, centre, scale, training, held_out, mean, low, high)


@kernel
def _add_moments(values: Floats, rows: Integers, moments: Floats) -> None:
    """Count, mean, summed squared deviation, least and greatest, by Welford's method."""
    for row in rows:
        for feature in range(values.shape[1]):
            value = values[row, feature]
            if not math.isnan(value):
                moments[0, feature] += 1
                gap = value - moments[1, feature]
                moments[1, feature] += gap / moments[0, feature]
                moments[2, feature] += gap * (value - moments[1, feature])
                moments[3, feature] = min(moments[3, feature], value)
                moments[4, feature] = max(moments[4, feature], value)


@inlined
def take(inputs: Inputs, row: int, x: Reals) -> bool:
    """Put a scaled row into x. Tells whether it has every value."""
    complete = True
    for feature in range(len(x)):
        x[feature] = (inputs.values[row, feature] - inputs.centre[feature]) / inputs.scale[feature]
        complete &= x[feature] == x[feature]
    return complete
