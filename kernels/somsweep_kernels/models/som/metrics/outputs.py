"""From trained maps to their runs' outputs."""

import math
from typing import NamedTuple

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, total
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.lattice.geometry import Grid, are_neighbours
from somsweep_kernels.lattice.unfolding import NEVER
from somsweep_kernels.models.som.bmu.search import Search
from somsweep_kernels.models.som.metrics.prediction import prediction_error
from somsweep_kernels.models.som.metrics.topographic import topographic_products
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.training.setup import Setup
from somsweep_kernels.runs import Pausing

_ERRORS = ("quantization_error", "squared_quantization_error", "topographic_error")
_BOTH_ERRORS = (*_ERRORS, *(f"held_out_{name}" for name in _ERRORS))

Values = dict[str, float | None]


class Measured(NamedTuple):
    """Runs of one point, along the first axis of each array."""

    weights: Floats
    """As [run, unit, feature]."""
    errors: Floats
    """The sums of `add_error`, over the training rows and over the held-out ones."""
    hits: Integers
    times: Integers | None
    """When they were ordered, if they can be."""


def measure(setup: Setup, search: Search) -> Pausing[tuple[Floats, Integers]]:
    """One run's `errors`, and each row's winner."""
    inputs, checkpoint = setup.inputs, setup.checkpoint
    winners, errors = np.full(len(inputs.values), -1), np.zeros((2, len(_ERRORS)))
    checkpoint.keep(winners=winners, errors=errors)
    search.follow_the_weights()
    ranks = min(len(setup.first_weights), 2)
    held_out = range(len(inputs.training), len(inputs.training) + len(inputs.held_out))
    for kind, (rows, totals) in enumerate(
        zip((range(held_out.start), held_out), errors, strict=True)
    ):
        for part in checkpoint.slices(f"measured rows {kind}", len(rows), search.cost()):
            nearest, squares = search.nearest(rows[part], ranks)
            winners[(inputs.held_out if kind else inputs.training)[part]] = nearest[:, 0]
            _add_errors(setup.grid, nearest, squares, totals)
            yield
    return errors, winners


@kernel
def _add_errors(grid: Grid, nearest: Integers, squares: Floats, totals: Floats) -> None:
    for row in range(len(squares)):
        add_error(totals, squares[row], are_neighbours(grid, nearest[row, 0], nearest[row, -1]))


@inlined
def add_error(totals: Floats, squared: float, is_smooth: bool) -> None:
    """Sum a row's distance, its square, and whether its two nearest units lie apart."""
    totals[0] += math.sqrt(squared)
    totals[1] += squared
    totals[2] += not is_smooth


def outputs_of(params: SomParams, setups: list[Setup], runs: Measured) -> Pausing[list[Values]]:
    (grid, _, inputs, *_), units = setups[0], runs.weights.shape[1]
    counts = [len(inputs.training)] * len(_ERRORS) + [len(inputs.held_out)] * len(_ERRORS)
    if units == 1:
        counts[2] = counts[5] = 0
    sums, dead = runs.errors.reshape(len(setups), -1).tolist(), (runs.hits == 0).sum(1).tolist()
    shifts = runs.weights - np.array([setup.first_weights for setup in setups])
    moved = (total((shifts**2).reshape(len(setups), -1)) / units).tolist()
    spreads = (total(np.array([setup.inputs.squares for setup in setups])) / counts[0]).tolist()
    products: list[float | None] = [None] * len(setups)
    if 1 < units <= params.product_limit:
        products = yield from topographic_products(grid, runs.weights, setups[0].checkpoint)

    found = []
    for run, setup in enumerate(setups):
        means = (summed / n if n else None for summed, n in zip(sums[run], counts, strict=True))
        outputs: Values = dict(zip(_BOTH_ERRORS, means, strict=True))
        time = None if runs.times is None or runs.times[run] == NEVER else int(runs.times[run])
        is_censored = time is None and runs.times is not None
        outputs |= {"ordering_time": time, "unordered_steps": params.steps if is_censored else time}
        outputs["dead_units"], outputs["dead_share"] = dead[run], dead[run] / units
        outputs["pca_squared_error"] = setup.components and setup.components.squared_error
        outputs["prediction_error"] = yield from prediction_error(
            setup.inputs, runs.weights[run], setup.checkpoint
        )
        outputs["movement"] = math.sqrt(moved[run] / spreads[run]) if spreads[run] else None
        outputs["topographic_product"] = products[run]
        found.append(outputs)
    return found
