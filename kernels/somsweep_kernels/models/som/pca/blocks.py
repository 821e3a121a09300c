"""Products of matrices whose rows come in fours. Unlike BLAS, they round alike everywhere."""

import math
from typing import Any

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.simd.lanes import LANES, Vector, broadcast, load, store, total
from somsweep_kernels.simd.vectors import load_floats

BLOCK = 4

Four = tuple[Vector, Vector, Vector, Vector]


def products(left: Floats, right: Floats) -> Floats:
    """Return left @ right.T."""
    result = np.empty((len(left), len(right)))
    _fill_products(left, right, result)
    return result


def orthonormalise(basis: Floats, start: int) -> None:
    """Make the rows of `basis` from `start` on orthonormal, in place, by block Gram-Schmidt.

    The rows before `start` must be so already. A row that holds no new direction becomes zero.
    """
    for first in range(start, len(basis), BLOCK):
        earlier = basis[:first]
        block = basis[first : first + BLOCK]
        block /= np.maximum(abs(block).max(axis=1, keepdims=True), 1e-300)
        for _ in range(2):  # One pass is not enough for rows that are nearly dependent.
            add_combinations(-products(block, earlier), earlier, block)
            _orthonormalise_block(block)


@kernel
def _orthonormalise_block(block: Floats) -> None:
    """Make the rows of `block`, as [BLOCK, feature], orthonormal in place."""
    for n in range(BLOCK):
        direction = block[n]
        overlaps = _dot(direction, block[0]), _dot(direction, block[1]), _dot(direction, block[2])
        for earlier in range(n):
            for i in range(len(direction)):
                direction[i] -= overlaps[earlier] * block[earlier, i]
        length = math.sqrt(_dot(direction, direction))
        factor = 1 / length if length > 1e-10 else 0.0
        for i in range(len(direction)):
            direction[i] *= factor


@inlined
def _dot(one: Floats, other: Floats) -> float:
    summed = broadcast(0.0)
    for first in range(0, len(one), LANES):
        summed = summed + load(one, first) * load(other, first)
    return total(summed)  # type: ignore[no-any-return]


@kernel
def _fill_products(left: Floats, right: Floats, products: Floats) -> None:
    """Write left @ right.T to `products`."""
    for i in range(0, len(left), BLOCK):
        for j in range(0, len(right), BLOCK):
            four_by_four(left[i:], right[j:], products[i:, j:])


@kernel
def add_combinations(factors: Floats, vectors: Floats, sums: Floats) -> None:
    """Add `factors @ vectors` to `sums`. They are [m, n], [n, feature] and [m, feature]."""
    for i in range(0, len(sums), BLOCK):
        for j in range(0, len(vectors), BLOCK):
            add_four_to_four(factors[i:, j:], vectors[j:], sums[i:])


@inlined
def four_by_four(left: Floats, right: Any, products: Floats) -> None:
    """Write left @ right.T to `products`, for the first four rows of each."""
    for j in range(BLOCK):  # More sums at once would not fit AVX2's registers.
        sums = broadcast(0.0), broadcast(0.0), broadcast(0.0), broadcast(0.0)
        row = right[j]
        for first in range(0, left.shape[1], LANES):
            sums = _plus(sums, load_floats(row, first), _four(left, first))
        for i, summed in enumerate(sums):
            products[i, j] = total(summed)


@inlined
def add_four_to_four(factors: Floats, vectors: Any, sums: Floats) -> None:
    """Add `factors @ vectors` to `sums`, for the first four rows of each."""
    column0 = _column(factors, 0)
    column1 = _column(factors, 1)
    column2 = _column(factors, 2)
    column3 = _column(factors, 3)
    for first in range(0, sums.shape[1], LANES):
        vector0, vector1, vector2, vector3 = _four(vectors, first)
        summed = _four(sums, first)
        summed = _plus(summed, vector0, column0)
        summed = _plus(summed, vector1, column1)
        summed = _plus(summed, vector2, column2)
        summed = _plus(summed, vector3, column3)
        for i, vector in enumerate(summed):
            store(sums[i], first, vector)


@inlined
def _four(rows: Any, first: int) -> Four:
    """Load a vector from each of the first four rows."""
    a = load_floats(rows[0], first)
    b = load_floats(rows[1], first)
    return a, b, load_floats(rows[2], first), load_floats(rows[3], first)


@inlined
def _column(matrix: Floats, j: int) -> Four:
    """Broadcast each of the first four entries of column j."""
    return (
        broadcast(matrix[0, j]),
        broadcast(matrix[1, j]),
        broadcast(matrix[2, j]),
        broadcast(matrix[3, j]),
    )


@inlined
def _plus(sums: Four, factor: Vector, terms: Four) -> Four:
    """Return sums + factor * terms."""
    a, b, c, d = sums
    p, q, r, s = terms
    return a + factor * p, b + factor * q, c + factor * r, d + factor * s
