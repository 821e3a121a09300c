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
    """left @ right.T"""
    result = np.empty((len(left), len(right)))
    _fill_products(left, right, result)
    return result


def orthonormalise(basis: Floats, start: int) -> None:
    """From one row on, as those before it are. A direction that holds nothing new becomes zero."""
    for first in range(start, len(basis), BLOCK):
        earlier, block = basis[:first], basis[first : first + BLOCK]
        block /= np.maximum(abs(block).max(axis=1, keepdims=True), 1e-300)
        for _ in range(2):  # Once leaves a rest of those that nearly lie among the others.
            add_combinations(-products(block, earlier), earlier, block)
            _orthonormalise_block(block)


@kernel
def _orthonormalise_block(block: Floats) -> None:
    for n in range(BLOCK):
        direction = block[n]
        alongs = _dot(direction, block[0]), _dot(direction, block[1]), _dot(direction, block[2])
        for earlier in range(n):
            for i in range(len(direction)):
                direction[i] -= alongs[earlier] * block[earlier, i]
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
    for i in range(0, len(left), BLOCK):
        for j in range(0, len(right), BLOCK):
            four_by_four(left[i:], right[j:], products[i:, j:])


@kernel
def add_combinations(factors: Floats, vectors: Floats, sums: Floats) -> None:
    """sums += factors @ vectors"""
    for i in range(0, len(sums), BLOCK):
        for j in range(0, len(vectors), BLOCK):
            add_four_to_four(factors[i:, j:], vectors[j:], sums[i:])


@inlined
def four_by_four(left: Floats, right: Any, products: Floats) -> None:
    """products = left @ right.T, for the first four rows of each."""
    for j in range(BLOCK):  # More sums at once would not fit AVX2's registers.
        sums, row = (broadcast(0.0), broadcast(0.0), broadcast(0.0), broadcast(0.0)), right[j]
        for first in range(0, left.shape[1], LANES):
            sums = _plus(sums, load_floats(row, first), _four(left, first))
        for i, summed in enumerate(sums):
            products[i, j] = total(summed)


@inlined
def add_four_to_four(factors: Floats, vectors: Any, sums: Floats) -> None:
    """sums += factors @ vectors, likewise."""
    a, b, c, d = _column(factors, 0), _column(factors, 1), _column(factors, 2), _column(factors, 3)
    for first in range(0, sums.shape[1], LANES):
        p, q, r, s = _four(vectors, first)
        summed = _plus(_plus(_plus(_plus(_four(sums, first), p, a), q, b), r, c), s, d)
        for i, vector in enumerate(summed):
            store(sums[i], first, vector)


@inlined
def _four(rows: Any, first: int) -> Four:
    a, b = load_floats(rows[0], first), load_floats(rows[1], first)
    return a, b, load_floats(rows[2], first), load_floats(rows[3], first)


@inlined
def _column(matrix: Floats, j: int) -> Four:
    return (
        broadcast(matrix[0, j]),
        broadcast(matrix[1, j]),
        broadcast(matrix[2, j]),
        broadcast(matrix[3, j]),
    )


@inlined
def _plus(sums: Four, factor: Vector, terms: Four) -> Four:
    (a, b, c, d), (p, q, r, s) = sums, terms
    return a + factor * p, b + factor * q, c + factor * r, d + factor * s
