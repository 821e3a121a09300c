"""Principal components, by Jacobi's method: LAPACK's last bits would depend on the processor.

A missing value counts as its feature's mean.
"""

import math
from typing import NamedTuple

import numpy as np

from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.jit import inlined, kernel
from somsweep_kernels.model import Floats, Integers
from somsweep_kernels.models.som.inputs import Inputs, take
from somsweep_kernels.runs import Pausing

_MOST_SWEEPS = 50


class Components(NamedTuple):
    axes: Floats
    """One per row, the widest first."""
    deviations: Floats
    squared_error: float


def principal_components(
    inputs: Inputs, dimensions: int, checkpoint: Checkpoint
) -> Pausing[Components]:
    rows, features = inputs.training, len(inputs.mean)
    scatter, vectors, x = np.zeros((features, features)), np.eye(features), np.empty(features)
    rotations, total = np.zeros(_MOST_SWEEPS, np.int64), np.zeros(1)
    checkpoint.keep(scatter=scatter, vectors=vectors, rotations=rotations, residuals=total)
    for part in checkpoint.slices("scattered rows", len(rows), features * features):
        _add_scatter(inputs, rows[part], scatter, x)
        yield
    for sweep in range(_MOST_SWEEPS):
        for part in checkpoint.slices(f"rotated rows {sweep}", features, 8 * features * features):
            rotations[sweep] += _rotate(scatter, vectors, part.start, part.stop)
            yield
        if not rotations[sweep]:
            break

    widest = np.argsort(-scatter.diagonal(), kind="stable")[:dimensions]
    axes = vectors[widest]
    for part in checkpoint.slices("projected rows", len(rows), 8 * features):
        total[0] = _add_residuals(inputs, rows[part], axes, total[0], x, np.empty(features))
        yield
    variances = np.maximum(scatter.diagonal()[widest], 0) / len(rows)
    return Components(axes, np.sqrt(variances), float(total[0]) / len(rows))


@inlined
def _centred(inputs: Inputs, x: Floats, out: Floats) -> None:
    for feature in range(len(x)):
        out[feature] = 0 if math.isnan(x[feature]) else x[feature] - inputs.mean[feature]


@kernel
def _add_scatter(inputs: Inputs, rows: Integers, scatter: Floats, x: Floats) -> None:
    for row in rows:
        take(inputs, row, x)
        _centred(inputs, x, x)
        for i in range(len(x)):
            for j in range(len(x)):
                scatter[i, j] += x[i] * x[j]


@kernel
def _rotate(matrix: Floats, vectors: Floats, first: int, stop: int) -> int:
    """Zero the entries beside the diagonal in some rows. Counts those that were worth it."""
    size, rotations, trace = len(matrix), 0, 0.0
    for i in range(size):
        trace += matrix[i, i]
    for p in range(first, stop):
        for q in range(p + 1, size):
            if abs(matrix[p, q]) > 1e-15 * trace:
                cotangent = (matrix[q, q] - matrix[p, p]) / (2 * matrix[p, q])
                root = math.sqrt(cotangent * cotangent + 1)
                tangent = 1 / (cotangent + math.copysign(root, cotangent))
                cosine = 1 / math.sqrt(tangent * tangent + 1)
                _turn(matrix[p], matrix[q], cosine, tangent * cosine)
                _turn(matrix[:, p], matrix[:, q], cosine, tangent * cosine)
                _turn(vectors[p], vectors[q], cosine, tangent * cosine)
                rotations += 1
    return rotations


@inlined
def _turn(a: Floats, b: Floats, cosine: float, sine: float) -> None:
    for i in range(len(a)):
        a[i], b[i] = cosine * a[i] - sine * b[i], sine * a[i] + cosine * b[i]


@kernel
def _add_residuals(
    inputs: Inputs, rows: Integers, axes: Floats, total: float, x: Floats, rest: Floats
) -> float:
    for row in rows:
        take(inputs, row, x)
        _centred(inputs, x, rest)
        for axis in range(len(axes)):
            along = 0.0
            for feature in range(len(x)):
                along += axes[axis, feature] * rest[feature]
            for feature in range(len(x)):
                rest[feature] -= along * axes[axis, feature]
        for feature in range(len(x)):
            total += 0 if math.isnan(x[feature]) else rest[feature] * rest[feature]
    return total
