"""A run's data: which rows train, and how they are scaled. Only a transform copies the table."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.jit import inlined, kernel
from somsweep_kernels.maps.scaling import Scaling, Transform, transformed
from somsweep_kernels.model import Floats, Integers
from somsweep_kernels.models.som import rounding
from somsweep_kernels.models.som.distributions import generate
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.runs import Pausing, slices

Reals = NDArray[Any]
"""float64 or float32."""

_LARGEST_FLOAT32 = 1e15  # Its square must still fit.
_TRANSFORMS: dict[str, Transform] = {"asinh": "asinh", "unit_length": "unit_length"}


class Inputs(NamedTuple):
    values: Floats
    centre: Floats
    scale: Floats
    training: Integers
    held_out: Integers
    mean: Floats
    """This and the rest are of the scaled training rows."""
    low: Floats
    high: Floats
    squares: Floats
    """The summed squared deviations; 0 for a feature that only rounding varies."""


def prepare(
    params: SomParams, source: np.random.Generator, scaling: Scaling | None = None
) -> Pausing[tuple[Inputs, Scaling]]:
    """Unless a scaling is given, it comes from the training rows."""
    if params.table and params.table.values is not None:
        values = params.table.values
    else:
        values = generate(params.distribution, params.samples, source)
        values.flags.writeable = False  # Like a dataset, so that one compiled kernel serves both.
    transform = _TRANSFORMS.get(params.scaling, "none")
    transform, cofactor = scaling[:2] if scaling else (transform, params.cofactor)
    values = yield from _transformed(values, transform, cofactor)
    training, held_out = _split(params, len(values), source)

    features = values.shape[1]
    moments = np.zeros((5, features))
    moments[3], moments[4] = np.inf, -np.inf
    for part in slices(len(training), 4 * features):
        _add_moments(values, training[part], moments)
        yield
    count, mean, squares, low, high = np.where(moments[0] > 0, moments, 0)
    blurred = _blurred_features(params, values, training, low, high)

    centre, scale = np.zeros(features), np.ones(features)
    if scaling:
        centre, scale = (np.array(each, np.float64) for each in scaling[2:])
    elif params.rescales():
        standard = params.scaling == "standard"
        centre = mean if standard else low
        scale = np.sqrt(squares / np.maximum(count, 1)) if standard else high - low
        scale = np.where(blurred, np.maximum(abs(mean), 1), np.where(scale > 0, scale, 1.0))
    elif rounding.is_centred_for_float32(params):
        centre = mean
    mean, low, high = ((value - centre) / scale for value in (mean, low, high))
    if params.dtype == "float32" and max(-low.min(), high.max()) > _LARGEST_FLOAT32:
        raise OverflowError("The data is too large for float32. Scale it, or use float64")
    squares = np.where(blurred, 0, squares / scale / scale)
    inputs = Inputs(values, centre, scale, training, held_out, mean, low, high, squares)
    return inputs, Scaling(transform, cofactor, centre, scale)


def _transformed(values: Floats, transform: Transform, cofactor: float) -> Pausing[Floats]:
    if transform == "none":
        return values
    result = np.empty(values.shape)
    for part in slices(len(values), 50 * values.shape[1]):
        result[part] = transformed(values[part], transform, cofactor)
        yield
    result.flags.writeable = False
    return result


def _split(params: SomParams, rows: int, source: np.random.Generator) -> tuple[Integers, Integers]:
    """The training rows and the held-out ones."""
    order, used = np.arange(rows), params.rows_used(rows)
    if (held := params.rows_held_out(used)) or used < rows:
        keys = source.random(rows)
        order = np.flatnonzero(keys <= np.partition(keys, used - 1)[used - 1])
        order = order[np.argsort(keys[order], kind="stable")]
    return np.sort(order[held:used]), np.sort(order[:held])


def _blurred_features(
    params: SomParams, values: Floats, rows: Integers, low: Floats, high: Floats
) -> NDArray[np.bool_]:
    """Those that are constant in these rows but for rounding."""
    size, blurred = np.maximum(-low, high), np.zeros(len(low), bool)
    suspects = (low < high) & (
        (high - low <= size * rounding.FLOAT32_BLUR) | (size < rounding.DUST)
    )
    if suspects.any() and rounding.has_blurred_column(params):
        for feature in np.flatnonzero(suspects):
            column = values[rows, feature]
            blurred[feature] = rounding.is_blurred(column[~np.isnan(column)])
    return blurred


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
