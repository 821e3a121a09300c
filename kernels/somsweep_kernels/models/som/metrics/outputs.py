"""From trained maps to their runs' outputs."""

import math
from typing import NamedTuple

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, total
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.lattice.grid import Grid, are_neighbours
from somsweep_kernels.lattice.unfolding import NEVER
from somsweep_kernels.models.som.bmu.search import BmuSearch
from somsweep_kernels.models.som.metrics.prediction import prediction_error
from somsweep_kernels.models.som.metrics.topographic import topographic_products
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.training.setup import Setup
from somsweep_kernels.runs import Pausing

_ERRORS = ("quantization_error", "squared_quantization_error", "topographic_error")
_BOTH_ERRORS = (*_ERRORS, *(f"held_out_{name}" for name in _ERRORS))

Values = dict[str, float | None]


class Measured(NamedTuple):
    """The trained and measured runs of one point, along the first axis of each array."""

    weights: Floats
    """As [run, unit, feature]."""
    errors: Floats
    """As [run, 2, 3]: the sums of `add_error`, over the training rows and the held-out ones."""
    hits: Integers
    """As [run, unit]: how many training rows each unit wins."""
    times: Integers | None
    """When each was first ordered, or `NEVER`. None if such maps have no ordering time."""


def measure(setup: Setup, search: BmuSearch) -> Pausing[tuple[Floats, Integers]]:
    """Return one run's `Measured.errors`, and each row's best-matching unit (-1 if unused)."""
    inputs = setup.inputs
    checkpoint = setup.checkpoint
    winners = np.full(len(inputs.values), -1)
    errors = np.zeros((2, len(_ERRORS)))
    checkpoint.keep(winners=winners, errors=errors)
    search.refresh()
    ranks = min(len(setup.first_weights), 2)
    first = 0  # The search numbers the training rows first, and then the held-out ones.
    for kind, table_rows in enumerate((inputs.training, inputs.held_out)):
        rows = range(first, first + len(table_rows))
        first = rows.stop
        for part in checkpoint.slices(f"measured rows {kind}", len(rows), search.cost()):
            nearest, squares = search.nearest(rows[part], ranks)
            winners[table_rows[part]] = nearest[:, 0]
            _add_errors(setup.grid, nearest, squares, errors[kind])
            yield
    return errors, winners


@kernel
def _add_errors(grid: Grid, nearest: Integers, squares: Floats, totals: Floats) -> None:
    """Add each row's errors to `totals`, as [3]. `nearest` is [row, rank], `squares` is [row]."""
    for row in range(len(squares)):
        add_error(totals, squares[row], are_neighbours(grid, nearest[row, 0], nearest[row, -1]))


@inlined
def add_error(totals: Floats, squared: float, is_smooth: bool) -> None:
    """Add to `totals` a row's distance, its square, and 1 if its two nearest units lie apart."""
    totals[0] += math.sqrt(squared)
    totals[1] += squared
    totals[2] += not is_smooth


def outputs_of(params: SomParams, setups: list[Setup], runs: Measured) -> Pausing[list[Values]]:
    """Return each run's outputs, by name."""
    grid = setups[0].grid
    inputs = setups[0].inputs
    units = runs.weights.shape[1]
    counts = [len(inputs.training)] * len(_ERRORS) + [len(inputs.held_out)] * len(_ERRORS)
    if units == 1:
        counts[2] = counts[5] = 0  # Without a second unit there is no topographic error.
    sums = runs.errors.reshape(len(setups), -1).tolist()
    dead = (runs.hits == 0).sum(1).tolist()
    shifts = runs.weights - np.array([setup.first_weights for setup in setups])
    moved = (total((shifts**2).reshape(len(setups), -1)) / units).tolist()
    spreads = (total(np.array([setup.inputs.squares for setup in setups])) / counts[0]).tolist()
    products: list[float | None] = [None] * len(setups)
    if 1 < units <= params.product_limit:
        products = yield from topographic_products(grid, runs.weights, setups[0].checkpoint)

    results = []
    for run, setup in enumerate(setups):
        means = (summed / n if n else None for summed, n in zip(sums[run], counts, strict=True))
        outputs: Values = dict(zip(_BOTH_ERRORS, means, strict=True))
        time = None if runs.times is None or runs.times[run] == NEVER else int(runs.times[run])
        is_censored = time is None and runs.times is not None
        outputs |= {"ordering_time": time, "unordered_steps": params.steps if is_censored else time}
        outputs["dead_units"] = dead[run]
        outputs["dead_share"] = dead[run] / units
        outputs["pca_squared_error"] = setup.components.squared_error if setup.components else None
        outputs["prediction_error"] = yield from prediction_error(
            setup.inputs, runs.weights[run], setup.checkpoint
        )
        outputs["movement"] = math.sqrt(moved[run] / spreads[run]) if spreads[run] else None
        outputs["topographic_product"] = products[run]
        results.append(outputs)
    return results
