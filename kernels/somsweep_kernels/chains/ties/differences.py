"""The differences of neighbouring weights, kept as numbers that cannot underflow.

Such a number is a mantissa and an exponent, and stands for mantissa * BASE**exponent. The state
of a tied chain is one array with five parts, each as long as the chain:

- `WEIGHTS` are in float64, as in the fast kernels.
- `MANTISSAS` and `EXPONENTS` hold each weight less the one before it, without their offsets.
- `OFFSET_MANTISSAS` and `OFFSET_EXPONENTS` hold what is left of a unit's own moves as a relaxing
  winner. Added into the differences, these would round away the far smaller difference between
  the units on its two sides.
"""

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.chains.ties.detection import CLOSE
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.simd.lanes import Vector, broadcast, least, where

PARTS = 5
WEIGHTS, MANTISSAS, EXPONENTS, OFFSET_MANTISSAS, OFFSET_EXPONENTS = range(PARTS)

BASE = 2.0**-400
EXPONENT_OF_ZERO = np.inf
CLUMP = CLOSE / 2
"""Neighbours that are closer than this form a clump, inside which the differences decide."""


def first_states(weights: Floats) -> Floats:
    """Return the states as [run, PARTS * unit] of chains that start with weights [run, unit]."""
    states = np.zeros((len(weights), PARTS, weights.shape[1]))
    states[:, WEIGHTS] = weights
    states[:, MANTISSAS, 1:] = np.diff(weights)
    states[:, OFFSET_EXPONENTS] = EXPONENT_OF_ZERO
    return states.reshape(len(weights), -1)


def slopes(state: Floats) -> Floats:
    """Return numbers with the signs of the differences of neighbouring weights."""
    parts = state.reshape(PARTS, -1)
    # A difference is the sum of three terms: itself, the upper offset, and minus the lower offset.
    mantissas = parts[MANTISSAS, 1:], parts[OFFSET_MANTISSAS, 1:], -parts[OFFSET_MANTISSAS, :-1]
    exponents = parts[EXPONENTS, 1:], parts[OFFSET_EXPONENTS, 1:], parts[OFFSET_EXPONENTS, :-1]
    relative = np.array(exponents) - np.min(exponents, axis=0)
    return np.asarray((np.array(mantissas) * BASE**relative).sum(axis=0))


@inlined
def add(one: tuple[float, float], other: tuple[float, float]) -> tuple[float, float]:
    """Add two numbers that are each a mantissa and an exponent."""
    exponent = min(one[1], other[1])
    return rescaled(one, exponent) + rescaled(other, exponent), exponent


@inlined
def rescaled(number: tuple[float, float], exponent: float) -> float:
    """Return the mantissa that a number has under an exponent that is not above its own."""
    factor = BASE if number[1] > exponent else 1.0
    return 0.0 if number[1] > exponent + 1 else factor * number[0]


@inlined
def add_vectors(one: tuple[Vector, Vector], other: tuple[Vector, Vector]) -> tuple[Vector, Vector]:
    """Do `add` in each lane."""
    exponent = least(one[1], other[1])
    return _rescaled_vector(one, exponent) + _rescaled_vector(other, exponent), exponent


@inlined
def _rescaled_vector(number: tuple[Vector, Vector], exponent: Vector) -> Vector:
    mantissa = where(number[1] > exponent, number[0] * broadcast(BASE), number[0])
    return where(number[1] > exponent + broadcast(1.0), broadcast(0.0), mantissa)


@inlined
def shrink(mantissa: Vector, exponent: Vector, factor: Vector) -> tuple[Vector, Vector]:
    """Multiply each lane's number by a factor between 0 and 1."""
    mantissa = mantissa * factor
    is_small = abs(mantissa) < broadcast(BASE)
    return (
        mantissa * where(is_small, broadcast(1 / BASE), broadcast(1.0)),
        exponent + where(is_small, broadcast(1.0), broadcast(0.0)),
    )
