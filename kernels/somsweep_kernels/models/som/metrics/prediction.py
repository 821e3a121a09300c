"""How well a map predicts each value of a held-out row from the row's other values.

A map that is too small blurs the data, and one that is too large learns its noise. So unlike the
quantization error, this one is least for a map of the right size.
"""

import math

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, total
from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.som.data.inputs import Inputs, load_row
from somsweep_kernels.runs import Pausing
from somsweep_kernels.simd.lanes import LANES, Vector, broadcast, least, load, padded, store, where
from somsweep_kernels.simd.vectors import aligned_array, is_missing


def prediction_error(
    inputs: Inputs, weights: Floats, checkpoint: Checkpoint
) -> Pausing[float | None]:
    """Return the map's squared error, as a share of that of predicting the training mean.

    Every feature counts alike. It is None if there is nothing to predict.
    """
    if not len(inputs.held_out):
        return None
    rows = inputs.held_out
    features = weights.shape[1]
    weights = np.ascontiguousarray(weights)
    errors = np.zeros((2, features))
    x = np.empty(features)
    scratch = aligned_array((4, features * LANES))
    checkpoint.keep(misses=errors)
    for part in checkpoint.slices("predicted groups", padded(len(rows)) // LANES, 4 * weights.size):
        _add_errors(
            inputs, rows[part.start * LANES : part.stop * LANES], weights, x, scratch, errors
        )
        yield
    varying = inputs.squares > 0
    if not varying.any():
        return None
    # With the held-out rows in it, the spread of a feature that is rarely set cannot be tiny.
    by_map, by_mean = total(errors[:, varying] / (inputs.squares + errors[1])[varying])
    return float(by_map / by_mean) if by_mean else None


@kernel
def _add_errors(
    inputs: Inputs, rows: Integers, weights: Floats, x: Floats, scratch: Floats, errors: Floats
) -> None:
    """Add the rows' squared errors to `errors`, as [2, feature]: the map's, and then the mean's.

    Each vector lane takes one row. `weights` is [unit, feature]. x, as [feature], and `scratch`, as
    [4, feature and lane], are overwritten.
    """
    values = scratch[0]
    guesses = scratch[1]
    for first in range(0, len(rows), LANES):
        count = min(LANES, len(rows) - first)
        for lane in range(count):
            load_row(inputs, rows[first + lane], x)
            for feature in range(len(x)):
                values[feature * LANES + lane] = x[feature]
        _guess(weights, values, guesses, scratch[2], scratch[3])
        for lane in range(count):
            present = 0
            for place in range(lane, len(values), LANES):
                present += not math.isnan(values[place])
            if present < 2:
                continue
            for feature in range(len(x)):
                value = values[feature * LANES + lane]
                if not math.isnan(value):
                    by_map = value - guesses[feature * LANES + lane]
                    by_mean = value - inputs.mean[feature]
                    errors[0, feature] += by_map * by_map
                    errors[1, feature] += by_mean * by_mean


@inlined
def _guess(weights: Floats, values: Floats, guesses: Floats, lowest: Floats, after: Floats) -> None:
    """Write to `guesses` each feature's weight in the unit that best matches the other features.

    All arrays but `weights` are [feature, lane], and `lowest` and `after` are overwritten.
    Distances are summed from both ends, since taking a wide feature off the whole sum would cancel
    digits.
    """
    features = weights.shape[1]
    for feature in range(features):
        store(guesses, feature * LANES, broadcast(weights[0, feature]))
        store(lowest, feature * LANES, broadcast(math.inf))
    for unit in range(len(weights)):
        before = summed = broadcast(0.0)
        for feature in range(features - 1, -1, -1):
            store(after, feature * LANES, summed)
            summed = summed + _squared_difference(values, feature * LANES, weights[unit, feature])
        for feature in range(features):
            place = feature * LANES
            weight = weights[unit, feature]
            distance = before + load(after, place)
            so_far = load(lowest, place)
            store(guesses, place, where(distance < so_far, broadcast(weight), load(guesses, place)))
            store(lowest, place, least(distance, so_far))
            before = before + _squared_difference(values, place, weight)


@inlined
def _squared_difference(values: Floats, place: int, weight: float) -> Vector:
    value = load(values, place)
    difference = where(is_missing(value), broadcast(0.0), value - broadcast(weight))
    return difference * difference
