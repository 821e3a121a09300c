"""Principal components, without LAPACK, whose last bits would depend on the processor.

A missing value counts as its feature's mean.
"""

import math
from typing import NamedTuple

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, total
from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.som.data.cache import CacheKey
from somsweep_kernels.models.som.data.inputs import Inputs, centred, load_row
from somsweep_kernels.models.som.data.quantized import QuantizedRows
from somsweep_kernels.models.som.data.rounding import has_graded_axes
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.pca.jacobi import MOST_SWEEPS, rotate
from somsweep_kernels.models.som.pca.lanczos import widest_axes
from somsweep_kernels.runs import Pausing
from somsweep_kernels.simd.lanes import LANES, broadcast, load, padded, store
from somsweep_kernels.simd.vectors import aligned_array
from somsweep_kernels.streams import numpy_generator, replicate_streams

_ITERATIONS = 20
_UNDECIDED, _COMPUTED, _COPIED = range(3)
# A smaller share of the squares loses too many digits as a difference.
_LEAST_RESIDUAL = 0.01


class Components(NamedTuple):
    """The training rows' widest principal axes: one for each dimension of the map."""

    axes: Floats
    """One per row, the widest first."""
    deviations: Floats
    """The rows' standard deviation along each axis."""
    squared_error: float
    """The rows' mean squared distance from the span of the axes."""


def principal_components(
    params: SomParams,
    inputs: Inputs,
    quantized_rows: QuantizedRows | None,
    cache_key: CacheKey,
    checkpoint: Checkpoint,
) -> Pausing[Components | None]:
    """Return the components from the cache, or compute them. None if `params.pca` skips them."""
    if params.pca == "skipped":
        return None
    features = len(inputs.mean)
    dimensions = min((params.rows > 1) + (params.cols > 1), features)
    cache_key = cache_key.within(params.pca_method(), dimensions)
    # A run that goes on in another worker must take the same way there, whatever that one knows.
    way = checkpoint.counter("way to components")
    cached = cache_key.get()
    if way == _UNDECIDED:
        way[()] = _COPIED if cached else _COMPUTED
    if way == _COMPUTED:
        components = yield from _compute(params, inputs, quantized_rows, dimensions, checkpoint)
        cache_key.put(components)
        return components
    # If this worker's cache lacks them, the checkpoint fills in the blank arrays.
    blank = np.empty((dimensions, features)), np.empty(dimensions), 0.0
    axes, deviations, error = map(np.array, cached or blank)
    checkpoint.keep(known_axes=axes, known_deviations=deviations, known_error=error)
    return Components(axes, deviations, float(error))


def _compute(
    params: SomParams,
    inputs: Inputs,
    quantized_rows: QuantizedRows | None,
    dimensions: int,
    checkpoint: Checkpoint,
) -> Pausing[Components]:
    rows = inputs.training
    features = len(inputs.mean)
    method = params.pca_method()
    if method == "lanczos":
        assert quantized_rows
        axes, squares = yield from widest_axes(inputs, quantized_rows, dimensions, checkpoint)
    elif method == "iterated":
        axes, squares = yield from _iterate(inputs, dimensions, checkpoint)
    else:
        axes, squares = yield from _diagonalise(inputs, np.empty((0, features)), checkpoint)
        if has_graded_axes(params):
            axes, squares = yield from _diagonalise(inputs, axes, checkpoint)
    widest = np.argsort(-squares, kind="stable")[:dimensions]
    axes = axes[widest]
    squares = np.maximum(squares[widest], 0)
    residual = _residual_by_difference(inputs, squares) if method == "lanczos" else None
    if not residual:
        residuals = np.zeros(1)
        y, padded_axes = aligned_array((2, 4, padded(features)))
        padded_axes[:dimensions, :features] = axes
        checkpoint.keep(residuals=residuals)
        for part in checkpoint.slices("projected rows", len(rows), 8 * features):
            _add_residuals(inputs, rows[part], padded_axes[:dimensions], y, residuals)
            yield
        residual = float(residuals[0])
    return Components(axes, np.sqrt(squares / len(rows)), residual / len(rows))


def _residual_by_difference(inputs: Inputs, squares: Floats) -> float | None:
    """Return the summed squares that the axes leave, or None if that takes a pass over the rows."""
    is_blurred = (inputs.squares == 0) & (inputs.low < inputs.high)
    whole = float(total(inputs.squares))
    residual = whole - math.fsum(squares)
    if inputs.has_missing or is_blurred.any() or residual < _LEAST_RESIDUAL * whole:
        return None
    return residual


def _diagonalise(
    inputs: Inputs, basis: Floats, checkpoint: Checkpoint
) -> Pausing[tuple[Floats, Floats]]:
    """Return all axes by Jacobi's method, and the summed squares along each.

    Given the axes of a first pass as a basis, the wide ones no longer share their entries of the
    scatter matrix with the narrow ones, which can then be found to their own precision.
    """
    rows = inputs.training
    features = len(inputs.mean)
    is_second_pass = len(basis) > 0
    scatter = aligned_array((features, padded(features)))
    vectors = basis.copy() if is_second_pass else np.eye(features)
    rotations = np.zeros(MOST_SWEEPS, np.int64)
    x, along = aligned_array((2, 4, padded(features)))
    kept = {"scatter": scatter, "vectors": vectors, "rotations": rotations}
    cost = features**2
    prefix = "again " if is_second_pass else ""
    checkpoint.keep(**{prefix + name: array for name, array in kept.items()})
    row_cost = 3 * cost if is_second_pass else cost
    for part in checkpoint.slices(f"{prefix}scattered rows", len(rows), row_cost):
        _add_scatter(inputs, rows[part], basis, scatter, x, along if is_second_pass else x)
        yield
    for sweep in range(MOST_SWEEPS):
        for part in checkpoint.slices(f"{prefix}rotated rows {sweep}", features, 8 * cost):
            rotations[sweep] += rotate(scatter, vectors, part.start, part.stop, is_second_pass)
            yield
        if not rotations[sweep]:
            break
    return vectors, scatter.diagonal()


def _iterate(
    inputs: Inputs, dimensions: int, checkpoint: Checkpoint
) -> Pausing[tuple[Floats, Floats]]:
    """Return the widest axes by subspace iteration, and the summed squares along each.

    Its cost is only linear in the features.
    """
    rows = inputs.training
    features = len(inputs.mean)
    (stream,) = replicate_streams(np.zeros(3, np.uint64), 0, 1)
    axes = numpy_generator(stream).random((dimensions, features)) - 0.5
    images = np.zeros(axes.shape)
    squares = np.zeros(dimensions)
    x = np.empty(features)
    checkpoint.keep(axes=axes, pulled_axes=images, squares=squares)
    done, rows_done = map(checkpoint.counter, ("iteration", "iterated rows"))
    for iteration in range(int(done), _ITERATIONS):
        for part in checkpoint.slices("iterated rows", len(rows), 8 * features):
            _add_images(inputs, rows[part], axes, images, x)
            yield
        for number, axis in enumerate(images):
            squares[number] = total(axis * axes[number])
            axis /= abs(axis).max() or 1
            for _ in range(2):  # One pass is not enough if two axes nearly coincide.
                for wider in axes[:number]:
                    axis -= total(axis * wider) * wider
            length = math.sqrt(total(axis * axis))
            axes[number] = axis / length if length > 1e-15 else 0
        done[()] = iteration + 1
        rows_done[()] = 0
        images[...] = 0
    return axes, squares


@inlined
def _centred(inputs: Inputs, x: Floats, out: Floats) -> None:
    for feature in range(len(x)):
        out[feature] = 0 if math.isnan(x[feature]) else x[feature] - inputs.mean[feature]


@kernel
def _add_scatter(
    inputs: Inputs, rows: Integers, basis: Floats, scatter: Floats, x: Floats, along: Floats
) -> None:
    """Add the centred rows' outer products to `scatter`, as [feature, padded feature].

    With a `basis`, as [axis, feature], the rows are first expressed in it. x and `along`, both
    [4, padded feature], are overwritten. Without a basis, `along` must be x itself.
    """
    for first_row in range(0, len(rows), 4):
        _take_four(inputs, rows[first_row:], x)
        for axis in range(len(basis)):
            along[0, axis], along[1, axis], along[2, axis], along[3, axis] = _dots(basis[axis], x)
        for j in range(0, len(scatter), LANES):
            a = load(along[0], j)
            b = load(along[1], j)
            c = load(along[2], j)
            d = load(along[3], j)
            for i in range(min(j + LANES, len(scatter))):
                summed = load(scatter[i], j)
                summed = summed + broadcast(along[0, i]) * a
                summed = summed + broadcast(along[1, i]) * b
                summed = summed + broadcast(along[2, i]) * c
                summed = summed + broadcast(along[3, i]) * d
                store(scatter[i], j, summed)
    for i in range(len(scatter)):
        for j in range(i):
            scatter[i, j] = scatter[j, i]


@inlined
def _take_four(inputs: Inputs, rows: Integers, y: Floats) -> None:
    """Write the first four rows to y, centred, with zeros if there are fewer."""
    for n in range(4):
        for first in range(0, y.shape[1], LANES):
            store(y[n], first, centred(inputs, rows[n], first) if n < len(rows) else broadcast(0.0))


@inlined
def _dots(axis: Floats, y: Floats) -> tuple[float, float, float, float]:
    """Return the dot products of an axis with the four rows of y."""
    a = b = c = d = 0.0
    for i in range(len(axis)):
        a = a + axis[i] * y[0, i]
        b = b + axis[i] * y[1, i]
        c = c + axis[i] * y[2, i]
        d = d + axis[i] * y[3, i]
    return a, b, c, d


@kernel
def _add_images(inputs: Inputs, rows: Integers, axes: Floats, images: Floats, x: Floats) -> None:
    """Add (axis . x) x to each axis's line of `images`, for each centred row x.

    `axes` and `images` are [axis, feature]. x, as [feature], is overwritten.
    """
    for row in rows:
        load_row(inputs, row, x)
        _centred(inputs, x, x)
        for axis in range(len(axes)):
            along = _dot(axes[axis], x)
            for feature in range(len(x)):
                images[axis, feature] += along * x[feature]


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
    """Add the rows' squared distances from the span of `axes` to `residuals[0]`.

    `axes` is [axis, padded feature]. y, as [4, padded feature], is overwritten.
    """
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
