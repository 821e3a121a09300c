"""Principal components, without LAPACK, whose last bits would depend on the processor.

A missing value counts as its feature's mean.
"""

import math
from typing import NamedTuple

import numpy as np

from somsweep_kernels.arrays import total
from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.jit import inlined, kernel
from somsweep_kernels.model import Floats, Integers
from somsweep_kernels.models.som.inputs import Inputs, take
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.rounding import has_graded_axes
from somsweep_kernels.runs import Pausing
from somsweep_kernels.streams import numpy_generator, replicate_streams

_MOST_SWEEPS = 50
_ITERATIONS = 20


class Components(NamedTuple):
    axes: Floats
    """One per row, the widest first."""
    deviations: Floats
    squared_error: float


def principal_components(
    params: SomParams, inputs: Inputs, checkpoint: Checkpoint
) -> Pausing[Components]:
    rows, features = inputs.training, len(inputs.mean)
    dimensions = min((params.rows > 1) + (params.cols > 1), features)
    if params.pca == "iterated":
        axes, squares = yield from _iterate(inputs, dimensions, checkpoint)
    else:
        axes, squares = yield from _diagonalise(inputs, np.empty((0, features)), checkpoint)
        if has_graded_axes(params):
            axes, squares = yield from _diagonalise(inputs, axes, checkpoint)
    widest = np.argsort(-squares, kind="stable")[:dimensions]
    axes, residuals, (x, rest) = axes[widest], np.zeros(1), np.empty((2, features))
    checkpoint.keep(residuals=residuals)
    for part in checkpoint.slices("projected rows", len(rows), 8 * features):
        residuals[0] = _add_residuals(inputs, rows[part], axes, residuals[0], x, rest)
        yield
    variances = np.maximum(squares[widest], 0) / len(rows)
    return Components(axes, np.sqrt(variances), float(residuals[0]) / len(rows))


def _diagonalise(
    inputs: Inputs, basis: Floats, checkpoint: Checkpoint
) -> Pausing[tuple[Floats, Floats]]:
    """All axes by Jacobi's method, and the summed squares along each.

    Given the axes of a first pass as a basis, the wide ones no longer share their entries of the
    scatter matrix with the narrow ones, which can then be found to their own precision.
    """
    rows, features, again = inputs.training, len(inputs.mean), len(basis) > 0
    scatter, vectors = np.zeros((features, features)), basis.copy() if again else np.eye(features)
    rotations, (x, along) = np.zeros(_MOST_SWEEPS, np.int64), np.empty((2, features))
    kept, cost = {"scatter": scatter, "vectors": vectors, "rotations": rotations}, features**2
    prefix = "again " if again else ""
    checkpoint.keep(**{prefix + name: array for name, array in kept.items()})
    for part in checkpoint.slices(f"{prefix}scattered rows", len(rows), cost * (1 + 2 * again)):
        _add_scatter(inputs, rows[part], basis, scatter, x, along if again else x)
        yield
    for sweep in range(_MOST_SWEEPS):
        for part in checkpoint.slices(f"{prefix}rotated rows {sweep}", features, 8 * cost):
            rotations[sweep] += _rotate(scatter, vectors, part.start, part.stop, again)
            yield
        if not rotations[sweep]:
            break
    return vectors, scatter.diagonal()


def _iterate(
    inputs: Inputs, dimensions: int, checkpoint: Checkpoint
) -> Pausing[tuple[Floats, Floats]]:
    """The widest axes by subspace iteration, whose cost is only linear in the features."""
    rows, features = inputs.training, len(inputs.mean)
    (stream,) = replicate_streams(np.zeros(3, np.uint64), 0, 1)
    axes = numpy_generator(stream).random((dimensions, features)) - 0.5
    pulled, squares, x = np.zeros(axes.shape), np.zeros(dimensions), np.empty(features)
    checkpoint.keep(axes=axes, pulled_axes=pulled, squares=squares)
    done, rows_done = map(checkpoint.counter, ("iteration", "iterated rows"))
    for iteration in range(int(done), _ITERATIONS):
        for part in checkpoint.slices("iterated rows", len(rows), 8 * features):
            _add_pulls(inputs, rows[part], axes, pulled, x)
            yield
        for number, axis in enumerate(pulled):
            squares[number] = total(axis * axes[number])
            axis /= abs(axis).max() or 1
            for wider in [*axes[:number]] * 2:  # Once leaves a rest if the two nearly coincide.
                axis -= total(axis * wider) * wider
            length = math.sqrt(total(axis * axis))
            axes[number] = axis / length if length > 1e-15 else 0
        done[()], rows_done[()], pulled[...] = iteration + 1, 0, 0
    return axes, squares


@inlined
def _centred(inputs: Inputs, x: Floats, out: Floats) -> None:
    for feature in range(len(x)):
        out[feature] = 0 if math.isnan(x[feature]) else x[feature] - inputs.mean[feature]


@kernel
def _add_scatter(
    inputs: Inputs, rows: Integers, basis: Floats, scatter: Floats, x: Floats, along: Floats
) -> None:
    """Without a basis, `along` is x itself."""
    for row in rows:
        take(inputs, row, x)
        _centred(inputs, x, x)
        for axis in range(len(basis)):
            along[axis] = _dot(basis[axis], x)
        for i in range(len(x)):
            for j in range(len(x)):
                scatter[i, j] += along[i] * along[j]


@kernel
def _add_pulls(inputs: Inputs, rows: Integers, axes: Floats, pulled: Floats, x: Floats) -> None:
    for row in rows:
        take(inputs, row, x)
        _centred(inputs, x, x)
        for axis in range(len(axes)):
            along = _dot(axes[axis], x)
            for feature in range(len(x)):
                pulled[axis, feature] += along * x[feature]


@inlined
def _dot(a: Floats, b: Floats) -> float:
    product = 0.0
    for i in range(len(a)):
        product += a[i] * b[i]
    return product


@kernel
def _rotate(matrix: Floats, vectors: Floats, first: int, stop: int, graded: bool) -> int:
    """Zero the entries beside the diagonal in some rows. Counts those that were worth it."""
    size, rotations, trace = len(matrix), 0, 0.0
    for i in range(size):
        trace += matrix[i, i]
    for p in range(first, stop):
        for q in range(p + 1, size):
            own = math.sqrt(abs(matrix[p, p])) * math.sqrt(abs(matrix[q, q]))
            if abs(matrix[p, q]) > 1e-15 * (own if graded else trace):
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
    inputs: Inputs, rows: Integers, axes: Floats, summed: float, x: Floats, rest: Floats
) -> float:
    for row in rows:
        take(inputs, row, x)
        _centred(inputs, x, rest)
        for axis in range(len(axes)):
            along = _dot(axes[axis], rest)
            for feature in range(len(x)):
                rest[feature] -= along * axes[axis, feature]
        for feature in range(len(x)):
            summed += 0 if math.isnan(x[feature]) else rest[feature] * rest[feature]
    return summed
