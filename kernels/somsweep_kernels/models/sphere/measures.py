"""How a trained map lies on the patch, and which of the failures of section 4 it shows."""

import math
from functools import lru_cache
from itertools import product

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, average, total
from somsweep_kernels.compiler.jit import kernel
from somsweep_kernels.models.sphere.params import SphereParams
from somsweep_kernels.models.sphere.patch import ALONG_U, ALONG_V, direction

_TESTS_PER_SIDE = 32


@lru_cache(maxsize=16)
def even_inputs(extent: float) -> Floats:
    """Return inputs on an even grid over the patch, as [input, component]."""
    places = (extent * (2 * np.arange(_TESTS_PER_SIDE) + 1 - _TESTS_PER_SIDE)) / _TESTS_PER_SIDE
    return np.array([direction(u, v) for v, u in product(places.tolist(), repeat=2)])


def front_view(vectors: Floats) -> Floats:
    """Project the directions of vectors onto the patch's axes u and v, as [vector, 2]."""
    directions = vectors / _lengths(vectors)[:, None]
    return np.stack([total(directions * ALONG_U), total(directions * ALONG_V)], axis=-1)


def orientation(params: SphereParams, weights: Floats, handedness: int) -> int:
    """Return 0 to 3 as the map's rows run along u, v, -u or -v, and 4 more for a mirror image."""
    lattice = front_view(weights).reshape(params.rows, params.cols, 2)
    u, v = total(lattice[:, -1] - lattice[:, 0], axis=0).tolist()
    along_u = 0 if u > 0 else 2
    along_v = 1 if v > 0 else 3
    quarter_turns = along_u if abs(u) >= abs(v) else along_v
    return quarter_turns + (4 if handedness < 0 else 0)


def shape(params: SphereParams, weights: Floats) -> dict[str, float | None]:
    """Return the outputs that describe the map's shape, from weights as [unit, component]."""
    inputs = even_inputs(params.extent)
    units = len(weights)
    directions = weights / _lengths(weights)[:, None]
    patch_spread = _root_mean_square(_lengths(inputs - average(inputs, axis=0)))
    view = front_view(weights)
    radii = _lengths(view - average(view, axis=0))
    # The units of an even square map lie sqrt(6 / units) times its spread apart.
    close_pairs = _count_close_pairs(directions, patch_spread * math.sqrt(6 / units) / 2)
    wins = np.zeros(units, np.int64)
    _count_wins(weights, inputs, wins)
    spread = _root_mean_square(_lengths(directions - average(directions, axis=0)))
    return {
        "occupation": np.count_nonzero(view[:, 0] > 0) / units,
        "contraction": 1 - spread / patch_spread,
        "collapse": close_pairs / math.comb(units, 2),
        "pinch": float(radii.min() / average(radii)) if radii.any() else 0.0,
        "focusing": int(wins.max()) / len(inputs),
    }


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(total(vectors * vectors))


def _root_mean_square(values: Floats) -> float:
    return math.sqrt(average(values * values))


@kernel
def _count_close_pairs(points: Floats, distance: float) -> int:
    """Count the pairs of `points`, as [point, 3], that are less than `distance` apart."""
    pairs = 0
    for one in range(len(points)):
        for other in range(one):
            squared = 0.0
            for component in range(3):
                difference = points[one, component] - points[other, component]
                squared += difference * difference
            pairs += squared < distance * distance
    return pairs


@kernel
def _count_wins(weights: Floats, inputs: Floats, wins: Integers) -> None:
    """Add to `wins`, as [unit], how many inputs each unit responds to most strongly.

    `weights` is [unit, 3], and `inputs` is [input, 3].
    """
    for x in inputs:
        winner = 0
        strongest = -np.inf
        for unit, weight in enumerate(weights):
            response = weight[0] * x[0] + weight[1] * x[1] + weight[2] * x[2]
            if response > strongest:
                winner = unit
                strongest = response
        wins[winner] += 1
