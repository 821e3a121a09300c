"""How a trained map lies on the patch, and which of the failures of section 4 it shows."""

import math
from functools import lru_cache

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, average, total
from somsweep_kernels.compiler.jit import kernel
from somsweep_kernels.models.sphere.params import SphereParams
from somsweep_kernels.models.sphere.patch import ALONG_U, ALONG_V, direction

_TESTS_PER_SIDE = 32


@lru_cache(maxsize=16)
def even_inputs(extent: float) -> Floats:
    """A grid over the patch, as [input, component]."""
    places = (extent * (2 * np.arange(_TESTS_PER_SIDE) + 1 - _TESTS_PER_SIDE)) / _TESTS_PER_SIDE
    return np.array([direction(u, v) for v in places.tolist() for u in places.tolist()])


def front_view(vectors: Floats) -> Floats:
    """The directions of vectors, seen from above the patch."""
    directions = vectors / _lengths(vectors)[:, None]
    return np.stack([total(directions * ALONG_U), total(directions * ALONG_V)], axis=-1)


def orientation(params: SphereParams, weights: Floats, handedness: int) -> int:
    """0 to 3 as the map's rows run along u, v, -u or -v; 4 more for a mirror image."""
    lattice = front_view(weights).reshape(params.rows, params.cols, 2)
    u, v = total(lattice[:, -1] - lattice[:, 0], axis=0).tolist()
    quarter_turns = (0 if u > 0 else 2) if abs(u) >= abs(v) else (1 if v > 0 else 3)
    return quarter_turns + (4 if handedness < 0 else 0)


def shape(params: SphereParams, weights: Floats) -> dict[str, float | None]:
    """The measures of weights given as [unit, component]."""
    inputs, units = even_inputs(params.extent), len(weights)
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
    pairs = 0
    for one in range(len(points)):
        for other in range(one):
            squared = 0.0
            for component in range(3):
                gap = points[one, component] - points[other, component]
                squared += gap * gap
            pairs += squared < distance * distance
    return pairs


@kernel
def _count_wins(weights: Floats, inputs: Floats, wins: Integers) -> None:
    for x in inputs:
        winner, strongest = 0, -np.inf
        for unit, m in enumerate(weights):
            response = m[0] * x[0] + m[1] * x[1] + m[2] * x[2]
            if response > strongest:
                winner, strongest = unit, response
        wins[winner] += 1
