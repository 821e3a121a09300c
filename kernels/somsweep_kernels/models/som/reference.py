"""The reference implementation: training and measuring in plain NumPy.

It starts from the same `Setup` as the kernels, and its weights match theirs bit for bit.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Reals
from somsweep_kernels.learning.neighborhoods import gaussian, shaped
from somsweep_kernels.learning.schedules import rate_at
from somsweep_kernels.models.som.metrics.topographic import UNIT_BITS
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.training.setup import Setup, width_at
from somsweep_kernels.streams import numpy_generator


def squared_offsets(params: SomParams, one: int, other: int) -> tuple[float, float]:
    """Return the squared distances of two units on the lattice, down and across."""
    hexagonal = params.topology == "hexagonal"
    row, column = divmod(one, params.cols)
    other_row, other_column = divmod(other, params.cols)
    down = abs(other_row - row)
    across = abs(other_column - column + hexagonal * (other_row % 2 - row % 2) / 2)
    if params.toroidal:
        down = min(down, params.rows - down)
        across = min(across, abs(params.cols - across))
    return down**2 * (0.75 if hexagonal else 1.0), across**2


def pulls(params: SomParams, setup: Setup, winner: int, step: int) -> Floats:
    """Return the neighborhood function around `winner`, at each unit."""
    width = width_at(setup.schedules, step)
    values = []
    for unit in range(params.rows * params.cols):
        down, across = squared_offsets(params, winner, unit)
        if params.neighborhood == "gaussian":
            values.append(gaussian(down, width) * gaussian(across, width))
        else:
            values.append(shaped(setup.schedules.shape, math.sqrt(down + across), width))
    return np.array([value if value >= setup.schedules.weakest else 0 for value in values])


def directly(params: SomParams, setup: Setup, step: int, unit_sums: Floats) -> Floats:
    """Smooth the units' sums and counts of rows, as [2, unit, feature], by the neighborhood."""
    smoothed_sums = np.zeros(unit_sums.shape)
    for unit in range(unit_sums.shape[1]):
        smoothed_sums += pulls(params, setup, unit, step)[:, None] * unit_sums[:, [unit]]
    return smoothed_sums


def separably(params: SomParams, setup: Setup, step: int, unit_sums: Floats) -> Floats:
    """Do as `directly` for a Gaussian, first down the columns and then along the rows."""
    width = width_at(setup.schedules, step)
    smoothed_sums = np.zeros(unit_sums.shape)
    cols = params.cols
    parities = 2 if params.topology == "hexagonal" else 1

    def factor(one: int, other: int, axis: int) -> float:
        value = gaussian(squared_offsets(params, one, other)[axis], width)
        return value if value >= setup.schedules.weakest else 0

    for unit, parity, column in product(range(unit_sums.shape[1]), range(parities), range(cols)):
        top = parity * cols + column
        others = range(top, unit_sums.shape[1], parities * cols)
        line = sum(factor(other, unit, 0) * unit_sums[:, other] for other in others)
        smoothed_sums[:, unit] += factor(top, unit, 1) * line
    return smoothed_sums


def squared_distances(weights: Reals, x: Reals) -> Reals:
    """Return each unit's squared distance from the row x, over the values that x has."""
    return np.asarray(sum((x[f] - weights[:, f]) ** 2 for f in np.flatnonzero(~np.isnan(x))))


def trajectory(params: SomParams, setup: Setup) -> Iterator[Reals]:
    """Yield the weights as [unit, feature], at the start and after each step or epoch."""
    weights = setup.first_weights.astype(params.dtype)
    random = numpy_generator(setup.stream).random
    data = setup.inputs.scaled_rows(setup.inputs.training).astype(params.dtype)
    yield weights
    for step in range(setup.schedules.steps):
        if params.training == "online":
            x = data[int(random() * len(data))]
            h = pulls(params, setup, int(squared_distances(weights, x).argmin()), step)
            gains = (rate_at(setup.schedules.rate, float(step)) * h).astype(params.dtype)[:, None]
            weights = np.where(np.isnan(x), weights, weights + gains * (x - weights))
        else:
            unit_sums = np.zeros((2, *weights.shape))
            for x in data:
                unit_sums[:, squared_distances(weights, x).argmin()] += (
                    np.nan_to_num(x),
                    ~np.isnan(x),
                )
            smooth = separably if params.smoothing == "separable" else directly
            sums, counts = smooth(params, setup, step, unit_sums)
            means = np.divide(sums, counts, weights.astype(float), where=counts > 0)
            weights = means.astype(params.dtype)
        yield weights


def errors(params: SomParams, setup: Setup, weights: Reals, rows: Integers) -> Floats:
    """Return the quantization error, its squared form and the topographic error."""
    terms = []
    for x in setup.inputs.scaled_rows(rows).astype(params.dtype):
        distances = squared_distances(weights, x)
        best, second = np.resize(np.argsort(distances, kind="stable"), 2).tolist()
        apart = math.fsum(squared_offsets(params, best, second)) > 2
        terms.append((math.sqrt(distances[best]), float(distances[best]), apart))
    return np.asarray(np.mean(terms, axis=0))


def prediction_error(setup: Setup, weights: Floats) -> float | None:
    """Return the error of predicting each held-out value from the rest of its row.

    It is a share of the error of predicting the mean.
    """
    inputs = setup.inputs
    data = inputs.scaled_rows(np.arange(len(inputs.values)))
    by_map, by_mean = np.zeros((2, data.shape[1]))
    for x in data[inputs.held_out]:
        present = np.flatnonzero(~np.isnan(x))
        if len(present) < 2:
            continue
        for feature in present:
            others = np.where(np.arange(len(x)) == feature, np.nan, x)
            winner = squared_distances(weights, others).argmin()
            by_map[feature] += (x[feature] - weights[winner, feature]) ** 2
            by_mean[feature] += (x[feature] - inputs.mean[feature]) ** 2
    spread = np.nansum((data[inputs.training] - inputs.mean) ** 2, axis=0) + by_mean
    spread[inputs.squares == 0] = np.inf
    baseline = np.sum(by_mean / spread)
    return float(np.sum(by_map / spread) / baseline) if baseline else None


def topographic_product(params: SomParams, weights: Floats) -> float | None:
    """Return the topographic product as Bauer and Pawelzik write it, from the ratios Q1 and Q2."""
    units = len(weights)
    logarithms = []
    if len(np.unique(weights, axis=0)) < max(units, 2):
        return None
    for unit in range(units):
        on_lattice = np.array([sum(squared_offsets(params, unit, other)) for other in range(units)])
        in_weight = squared_distances(weights, weights[unit])
        by_lattice, by_weight = (
            np.argsort(squares.view(np.int64) >> UNIT_BITS, kind="stable")[1:]
            for squares in (on_lattice, in_weight)
        )
        q1 = np.sqrt(in_weight[by_lattice] / in_weight[by_weight])
        q2 = np.sqrt(on_lattice[by_lattice] / on_lattice[by_weight])
        logarithms.append(np.cumsum(np.log(q1 * q2)) / (2 * np.arange(1, units)))
    return float(np.mean(logarithms))
