"""Principal components, without LAPACK, whose last bits would depend on the processor.

A missing value counts as its feature's mean.
"""

import math
from typing import NamedTuple

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, total
from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.som.data.cache import Place
from somsweep_kernels.models.som.data.inputs import Inputs, centred, take
from somsweep_kernels.models.som.data.quantized import Codes
from somsweep_kernels.models.som.data.rounding import has_graded_axes
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.pca.jacobi import MOST_SWEEPS, rotate
from somsweep_kernels.models.som.pca.lanczos import widest_axes
from somsweep_kernels.runs import Pausing
from somsweep_kernels.simd.lanes import LANES, broadcast, load, padded, store
from somsweep_kernels.simd.vectors import table
from somsweep_kernels.streams import numpy_generator, replicate_streams

_ITERATIONS = 20
_UNDECIDED, _COMPUTED, _COPIED = range(3)
# A smaller share of the squares loses too many digits as a difference.
_LEAST_REST = 0.01


class Components(NamedTuple):
    axes: Floats
    """One per row, the widest first."""
    deviations: Floats
    squared_error: float


def principal_components(
    params: SomParams, inputs: Inputs, codes: Codes | None, place: Place, checkpoint: Checkpoint
) -> Pausing[Components | None]:
    if params.pca == "skipped":
        return None
    features = len(inputs.mean)
    dimensions = min((params.rows > 1) + (params.cols > 1), features)
    place = place.within(params.pca_method(), dimensions)
    # A run that goes on in another worker must take the same way there, whatever that one knows.
    way, known = checkpoint.counter("way to components"), place.get()
    way[()] = way or (_COPIED if known else _COMPUTED)
    if way == _COMPUTED:
        place.put(found := (yield from _compute(params, inputs, codes, dimensions, checkpoint)))
        return found
    blank = np.empty((dimensions, features)), np.empty(dimensions), 0.0
    axes, deviations, error = map(np.array, known or blank)
    checkpoint.keep(known_axes=axes, known_deviations=deviations, known_error=error)
    return Components(axes, deviations, float(error))


def _compute(
    params: SomParams, inputs: Inputs, codes: Codes | None, dimensions: int, checkpoint: Checkpoint
) -> Pausing[Components]:
    rows, features, method = inputs.training, len(inputs.mean), params.pca_method()
    if method == "lanczos":
        assert codes
        axes, squares = yield from widest_axes(inputs, codes, dimensions, checkpoint)
    elif method == "iterated":
        axes, squares = yield from _iterate(inputs, dimensions, checkpoint)
    else:
        axes, squares = yield from _diagonalise(inputs, np.empty((0, features)), checkpoint)
        if has_graded_axes(params):
            axes, squares = yield from _diagonalise(inputs, axes, checkpoint)
    widest = np.argsort(-squares, kind="stable")[:dimensions]
    axes, squares = axes[widest], np.maximum(squares[widest], 0)
    if not (rest := method == "lanczos" and _rest_by_difference(inputs, squares)):
        residuals, (y, whole_axes) = np.zeros(1), table((2, 4, padded(features)))
        whole_axes[:dimensions, :features] = axes
        checkpoint.keep(residuals=residuals)
        for part in checkpoint.slices("projected rows", len(rows), 8 * features):
            _add_residuals(inputs, rows[part], whole_axes[:dimensions], y, residuals)
            yield
        rest = float(residuals[0])
    return Components(axes, np.sqrt(squares / len(rows)), rest / len(rows))


def _rest_by_difference(inputs: Inputs, squares: Floats) -> float | None:
    """The squares that the axes leave, where that takes no pass over the rows."""
    is_blurred = (inputs.squares == 0) & (inputs.low < inputs.high)
    whole = float(total(inputs.squares))
    rest = whole - math.fsum(squares)
    return None if inputs.has_gaps or is_blurred.any() or rest < _LEAST_REST * whole else rest


def _diagonalise(
    inputs: Inputs, basis: Floats, checkpoint: Checkpoint
) -> Pausing[tuple[Floats, Floats]]:
    """All axes by Jacobi's method, and the summed squares along each.

    Given the axes of a first pass as a basis, the wide ones no longer share their entries of the
    scatter matrix with the narrow ones, which can then be found to their own precision.
    """
    rows, features, again = inputs.training, len(inputs.mean), len(basis) > 0
    scatter = table((features, padded(features)))
    vectors = basis.copy() if again else np.eye(features)
    rotations, (x, along) = np.zeros(MOST_SWEEPS, np.int64), table((2, 4, padded(features)))
    kept, cost = {"scatter": scatter, "vectors": vectors, "rotations": rotations}, features**2
    prefix = "again " if again else ""
    checkpoint.keep(**{prefix + name: array for name, array in kept.items()})
    for part in checkpoint.slices(f"{prefix}scattered rows", len(rows), cost * (1 + 2 * again)):
        _add_scatter(inputs, rows[part], basis, scatter, x, along if again else x)
        yield
    for sweep in range(MOST_SWEEPS):
        for part in checkpoint.slices(f"{prefix}rotated rows {sweep}", features, 8 * cost):
            rotations[sweep] += rotate(scatter, vectors, part.start, part.stop, again)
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
    """Four rows at a time. Without a basis, `along` is x itself."""
    for first_row in range(0, len(rows), 4):
        _take_four(inputs, rows[first_row:], x)
        for axis in range(len(basis)):
            along[0, axis], along[1, axis], along[2, axis], along[3, axis] = _dots(basis[axis], x)
        for j in range(0, len(scatter), LANES):
            a, b, c, d = load(along[0], j), load(along[1], j), load(along[2], j), load(along[3], j)
            for i in range(min(j + LANES, len(scatter))):
                summed = (
                    load(scatter[i], j) + broadcast(along[0, i]) * a + broadcast(along[1, i]) * b
                )
                store(
                    scatter[i], j, summed + broadcast(along[2, i]) * c + broadcast(along[3, i]) * d
                )
    for i in range(len(scatter)):
        for j in range(i):
            scatter[i, j] = scatter[j, i]


@inlined
def _take_four(inputs: Inputs, rows: Integers, y: Floats) -> None:
    """Centred rows, and zeros if there are fewer."""
    for n in range(4):
        for first in range(0, y.shape[1], LANES):
            store(y[n], first, centred(inputs, rows[n], first) if n < len(rows) else broadcast(0.0))


@inlined
def _dots(axis: Floats, y: Floats) -> tuple[float, float, float, float]:
    a = b = c = d = 0.0
    for i in range(len(axis)):
        a, b = a + axis[i] * y[0, i], b + axis[i] * y[1, i]
        c, d = c + axis[i] * y[2, i], d + axis[i] * y[3, i]
    return a, b, c, d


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
def _add_residuals(
    inputs: Inputs, rows: Integers, axes: Floats, y: Floats, residuals: Floats
) -> None:
    summed = residuals[0]
    for first_row in range(0, len(rows), 4):
        _take_four(inputs, rows[first_row:], y)
        for axis in range(len(axes)):
            for n, along in enumerate(_dots(axes[axis], y)):
                for i in range(0, y.shape[1], LANES):
                    store(y[n], i, load(y[n], i) - broadcast(along) * load(axes[axis], i))
        for n in range(min(4, len(rows) - first_row)):
            values = inputs.values[rows[first_row + n]]
            for feature in range(len(values)):
                if not math.isnan(values[feature]):
                    summed += y[n, feature] * y[n, feature]
    residuals[0] = summed
