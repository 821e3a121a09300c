"""The topographic product of Bauer and Pawelzik (1992), from the weights alone.

Each unit ranks the others twice, by distance on the lattice and between weights. Let t be the
logarithm of the product of those two distances. The mean of t over the k nearest on the lattice,
less that over the k nearest in weight, is twice the logarithm of their P3, and the topographic
product is the mean of log P3 over all units and all k.
"""

import math

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.elementary import log
from somsweep_kernels.lattice.grid import Grid
from somsweep_kernels.runs import Pausing
from somsweep_kernels.simd.lanes import LANES, broadcast, load, padded, store

UNIT_BITS = 22
"""A sort key is a squared distance with the unit's number in its lowest bits.

So the lowest unit comes first among distances that agree to nine digits.
"""
_UNIT = 2**UNIT_BITS - 1


def topographic_products(
    grid: Grid, weights: Floats, checkpoint: Checkpoint
) -> Pausing[list[float | None]]:
    """Return the product of each map in `weights`, as [map, unit, feature].

    It is None for a map in which two units coincide.
    """
    maps, units, features = weights.shape
    planes = np.zeros((maps, features, padded(units, 4 * LANES)))
    sums = np.zeros(maps)
    planes[..., :units] = weights.transpose(0, 2, 1)
    checkpoint.keep(products=sums)
    for part in checkpoint.slices("ranked units", units, maps * units * (features // 16 + 100)):
        squares = np.empty((min(part.stop, units) - part.start, maps + 1, planes.shape[2]))
        keys = np.empty((*squares.shape[:2], units), np.int64)
        _fill_distances(grid, planes, part.start, squares, squares.view(np.int64), keys)
        keys.sort()
        _add_logarithms(squares, keys, np.empty(units), sums)
        yield
    means = (sums / (units * (units - 1))).tolist()
    return [None if math.isnan(mean) else mean for mean in means]


@kernel
def _fill_distances(
    grid: Grid, planes: Floats, first: int, squares: Floats, patterns: Integers, keys: Integers
) -> None:
    """Write the squared distances from some units, beginning with `first`, and their sort keys.

    `planes` is [map, feature, unit]. `squares` and `keys` are [unit, map, other unit], with the
    lattice after the last map. `patterns` is `squares`, viewed as integers.
    """
    for number in range(len(planes)):
        for others in range(0, planes.shape[2], 4 * LANES):
            for n in range(len(squares)):
                _measure_block(planes[number], first + n, others, squares[n, number])
    for n in range(len(squares)):
        row = (first + n) // grid.cols
        column = (first + n) % grid.cols
        for other_row in range(grid.rows):
            across = grid.across[1 + other_row % 2 - row % 2, grid.cols - column :]
            out = squares[n, len(planes), other_row * grid.cols :]
            for other in range(grid.cols):
                out[other] = across[other] + grid.down[grid.rows - row + other_row]
        for number in range(len(planes) + 1):
            for other in range(keys.shape[2]):
                keys[n, number, other] = patterns[n, number, other] & ~_UNIT | other


@inlined
def _measure_block(planes: Floats, unit: int, first: int, squares: Floats) -> None:
    """Write a unit's squared distances from four vectors of units to `squares[first:]`."""
    a = b = c = d = broadcast(0.0)
    for feature in range(len(planes)):
        plane = planes[feature, first:]
        weight = broadcast(planes[feature, unit])
        p = load(plane, 0) - weight
        q = load(plane, LANES) - weight
        r = load(plane, 2 * LANES) - weight
        s = load(plane, 3 * LANES) - weight
        a = a + p * p
        b = b + q * q
        c = c + r * r
        d = d + s * s
    for n, summed in enumerate((a, b, c, d)):
        store(squares, first + n * LANES, summed)


@kernel
def _add_logarithms(squares: Floats, keys: Integers, logarithms: Floats, sums: Floats) -> None:
    """Add log P3, over the given units and all k, to each map's entry of `sums`.

    `squares` and `keys` are from `_fill_distances`, with the keys sorted. `logarithms`, as [unit],
    is overwritten. Units that coincide make the sum NaN.
    """
    for n in range(len(keys)):
        on_lattice = squares[n, len(sums)]
        by_lattice = keys[n, len(sums)]
        for number in range(len(sums)):
            in_weight = squares[n, number]
            by_weight = keys[n, number]
            excess = 0.0
            summed = 0.0
            for other in range(len(logarithms)):
                logarithms[other] = log(in_weight[other] * on_lattice[other])
            for k in range(1, len(logarithms)):
                excess += logarithms[by_lattice[k] & _UNIT] - logarithms[by_weight[k] & _UNIT]
                summed += excess / (4 * k)
            sums[number] += summed if by_weight[1] > _UNIT else np.nan
