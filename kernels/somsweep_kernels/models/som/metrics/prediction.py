"""How well a map predicts each value of a held-out row from the row's other values.

A map that is too small blurs the data, and one that is too large learns its noise. So unlike the
quantization error, this one is least for a map of the right size.
"""

import math

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, total
from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.som.data.inputs import Inputs, take
from somsweep_kernels.runs import Pausing
from somsweep_kernels.simd.lanes import LANES, Vector, broadcast, least, load, padded, store, where
from somsweep_kernels.simd.vectors import is_missing, table


def prediction_error(
    inputs: Inputs, weights: Floats, checkpoint: Checkpoint
) -> Pausing[float | None]:
    """As a share of the error of predicting the training mean. Every feature counts alike."""
    if not len(inputs.held_out):
        return None
    rows, features, weights = inputs.held_out, weights.shape[1], np.ascontiguousarray(weights)
    misses, x, room = np.zeros((2, features)), np.empty(features), table((4, features * LANES))
    checkpoint.keep(misses=misses)
    for part in checkpoint.slices("predicted groups", padded(len(rows)) // LANES, 4 * weights.size):
        _add_misses(inputs, rows[part.start * LANES : part.stop * LANES], weights, x, room, misses)
        yield
    if not (varying := inputs.squares > 0).any():
        return None
    # With the held-out rows in it, the spread of a feature that is rarely set cannot be tiny.
    by_map, by_mean = total(misses[:, varying] / (inputs.squares + misses[1])[varying])
    return float(by_map / by_mean) if by_mean else None


@kernel
def _add_misses(
    inputs: Inputs, rows: Integers, weights: Floats, x: Floats, room: Floats, misses: Floats
) -> None:
    """A row to each vector lane."""
    values, guesses = room[0], room[1]
    for first in range(0, len(rows), LANES):
        count = min(LANES, len(rows) - first)
        for lane in range(count):
            take(inputs, rows[first + lane], x)
            for feature in range(len(x)):
                values[feature * LANES + lane] = x[feature]
        _guess(weights, values, guesses, room[2], room[3])
        for lane in range(count):
            present = 0
            for place in range(lane, len(values), LANES):
                present += not math.isnan(values[place])
            for feature in range(len(x) if present > 1 else 0):
                value = values[feature * LANES + lane]
                if not math.isnan(value):
                    by_map = value - guesses[feature * LANES + lane]
                    by_mean = value - inputs.mean[feature]
                    misses[0, feature] += by_map * by_map
                    misses[1, feature] += by_mean * by_mean


@inlined
def _guess(weights: Floats, values: Floats, guesses: Floats, lowest: Floats, after: Floats) -> None:
    """Distances are summed from both ends: taking a wide feature off the whole would cancel."""
    features = weights.shape[1]
    for feature in range(features):
        store(guesses, feature * LANES, broadcast(weights[0, feature]))
        store(lowest, feature * LANES, broadcast(math.inf))
    for unit in range(len(weights)):
        before = summed = broadcast(0.0)
        for feature in range(features - 1, -1, -1):
            store(after, feature * LANES, summed)
            summed = summed + _squared_gap(values, feature * LANES, weights[unit, feature])
        for feature in range(features):
            place, weight = feature * LANES, weights[unit, feature]
            distance, so_far = before + load(after, place), load(lowest, place)
            store(guesses, place, where(distance < so_far, broadcast(weight), load(guesses, place)))
            store(lowest, place, least(distance, so_far))
            before = before + _squared_gap(values, place, weight)


@inlined
def _squared_gap(values: Floats, place: int, weight: float) -> Vector:
    value = load(values, place)
    gap = where(is_missing(value), broadcast(0.0), value - broadcast(weight))
    return gap * gap
