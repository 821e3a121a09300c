"""The widest principal axes of a wide table, without a features x features matrix.

This is Lanczos's method in blocks, with thick restarts. Each pass over the rows multiplies a block
of new directions by the scatter matrix, which gives their images. The best axes within all
directions so far come from a small matrix, and their residuals are the next block. Unlike a single
direction, a block also finds axes of equal width. The first passes read the quantized rows, which
are a quarter of the size, and so leave little for the last ones to do on the rows themselves.
"""

from functools import partial

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.compiler.jit import kernel
from somsweep_kernels.models.som.data.inputs import Inputs, centred, over_vectors
from somsweep_kernels.models.som.data.quantized import QUANTIZED_LENGTH, Int16s, QuantizedRows
from somsweep_kernels.models.som.pca.blocks import (
    BLOCK,
    add_combinations,
    add_four_to_four,
    four_by_four,
    orthonormalise,
    products,
)
from somsweep_kernels.models.som.pca.jacobi import MOST_SWEEPS, rotate
from somsweep_kernels.runs import Pausing
from somsweep_kernels.simd.lanes import LANES, broadcast, padded, store
from somsweep_kernels.simd.vectors import aligned_array
from somsweep_kernels.streams import replicate_streams, uniforms
from somsweep_kernels.threads import in_parallel, share, threads_for

# A restart keeps so many directions. The new block follows them in the basis.
_KEPT = 16
_MOST_PASSES = 300
# The error allowed in an axis. The summed squares along it have about twice as many digits.
_TOLERANCE = 1e-4
# As shares of the widest axis's squares: below the first, rounding along that axis disturbs
# another, and below the second there is only rounding.
_DROWNED = 1e-6
_NOTHING = 1e-26
_ON_QUANTIZED, _ON_ROWS, _ON_ROWS_AGAIN, _DONE = range(4)


def widest_axes(
    inputs: Inputs, quantized_rows: QuantizedRows, dimensions: int, checkpoint: Checkpoint
) -> Pausing[tuple[Floats, Floats]]:
    """Return the widest axes as [axis, feature], and the summed squares along each."""
    rows = inputs.training
    features = len(inputs.mean)
    # Divided by this, the squares of squares neither overflow nor vanish.
    scale = max(float((inputs.high - inputs.low).max()), 1e-150)
    basis, images = aligned_array((2, _KEPT + BLOCK, padded(features)))
    (stream,) = replicate_streams(np.zeros(3, np.uint64), 0, 1)
    basis[_KEPT:, :features] = uniforms(stream, BLOCK * features).reshape(BLOCK, -1) - 0.5
    orthonormalise(basis, _KEPT)
    squares = np.zeros(len(basis))
    checkpoint.keep(basis=basis, images=images, squares=squares)
    stage, passes, rows_done = map(checkpoint.counter, ("stage", "passes", "passed rows"))
    y = aligned_array((BLOCK, basis.shape[1]))
    along = np.empty((BLOCK, BLOCK))
    while dimensions and stage != _DONE:
        for part in checkpoint.slices("passed rows", len(rows), features):
            block = basis[_KEPT:], images[_KEPT:]
            if stage == _ON_QUANTIZED:
                _add_quantized_images(quantized_rows, range(len(rows))[part], scale, *block)
            else:
                _add_images(inputs, rows[part], scale, *block, y, along)
            yield
        squares[:] = _turn_to_best_axes(basis, images)
        residuals = images[:BLOCK] - squares[:BLOCK, None] * basis[:BLOCK]
        errors = np.sqrt(products(residuals, residuals).diagonal())
        settled = errors <= _TOLERANCE * squares[:BLOCK] + _NOTHING * squares[0]
        passes[()] = passes + 1
        rows_done[()] = 0
        basis[_KEPT:] = residuals
        images[_KEPT:] = 0
        is_drowned = settled[0] and squares[dimensions - 1] < _DROWNED * squares[0]
        starts_again = is_drowned and stage != _ON_ROWS_AGAIN
        if starts_again or settled[:dimensions].all() or passes >= _MOST_PASSES:
            stage[()] = stage + 1 if starts_again or stage == _ON_QUANTIZED else _DONE
            if stage != _DONE:
                # The next stage starts from the best axes. Being clear of the widest, the others
                # then escape its rounding.
                basis[_KEPT:] = basis[:BLOCK]
                basis[:_KEPT] = 0
                images[:] = 0
                passes[()] = 0
        orthonormalise(basis, _KEPT)
    return basis[:dimensions, :features].copy(), squares[:dimensions] * scale * scale


def _turn_to_best_axes(basis: Floats, images: Floats) -> Floats:
    """Turn `basis` and `images` to the best axes in their span, in place and the widest first.

    This is the Rayleigh-Ritz step. It returns the summed squares along the axes.
    """
    small = products(basis, images)
    turns = np.eye(len(basis))
    small = (small + small.T) / 2
    for _ in range(MOST_SWEEPS):
        if not rotate(small, turns, 0, len(small), True):
            break
    order = np.argsort(-small.diagonal(), kind="stable")
    for vectors in (basis, images):
        turned = aligned_array((_KEPT, vectors.shape[1]))
        add_combinations(turns[order[:_KEPT]], vectors, turned)
        vectors[:_KEPT] = turned
    return small.diagonal()[order]


def _add_quantized_images(
    quantized_rows: QuantizedRows, rows: range, scale: float, block: Floats, images: Floats
) -> None:
    """Do as `_add_images`, on the quantized rows.

    Threads share out the rows for the dot products, and then the features for the sums.
    """
    dots = np.empty((BLOCK, padded(len(rows), BLOCK)))
    block_starts = rows[::BLOCK]
    threads = threads_for(len(rows) * block.shape[1])

    def fill(thread: int) -> None:
        part = share(len(block_starts), thread, threads)
        part_dots = dots[:, BLOCK * part.start : BLOCK * part.stop]
        _fill_dots(quantized_rows, block_starts[part].start, rows.stop, scale, block, part_dots)

    in_parallel(fill, threads)
    add = partial(_add_quantized_rows, quantized_rows.vectors[rows.start :], dots, images)
    over_vectors(add, len(rows), block.shape[1])


@kernel
def _fill_dots(
    quantized_rows: QuantizedRows, start: int, stop: int, scale: float, block: Floats, dots: Floats
) -> None:
    """Write the directions' dot products with the rows from `start` to `dots`, as [direction, row].

    They are scaled for `_add_quantized_rows`, and are 0 from the row `stop` on.
    """
    for first in range(0, dots.shape[1], BLOCK):
        four_by_four(block, quantized_rows.vectors[start + first :], dots[:, first:])
        for n in range(first, first + BLOCK):
            factor = 0.0
            if start + n < stop:
                factor = quantized_rows.lengths[start + n] / scale / QUANTIZED_LENGTH
            for direction in range(BLOCK):
                dots[direction, n] *= factor * factor


@kernel
def _add_quantized_rows(
    vectors: Int16s, dots: Floats, images: Floats, start: int, stop: int
) -> None:
    """Add `dots @ vectors` to `images`, as [direction, feature], from feature `start` to `stop`."""
    for row in range(0, dots.shape[1], BLOCK):
        add_four_to_four(dots[:, row:], vectors[row:, start:], images[:, start:stop])


@kernel
def _add_images(
    inputs: Inputs,
    rows: Integers,
    scale: float,
    block: Floats,
    images: Floats,
    y: Floats,
    along: Floats,
) -> None:
    """Add (direction . y) y to each direction's image, for each centred row y.

    `block` and `images` are [direction, feature]. y, as [BLOCK, feature], and `along`, as
    [BLOCK, BLOCK], are overwritten. Rows are added in order, so pauses do not change the sums.
    """
    for row in range(0, len(rows), BLOCK):
        for n in range(BLOCK):
            number = rows[min(row + n, len(rows) - 1)]
            factor = broadcast(1 / scale if row + n < len(rows) else 0.0)
            for first in range(0, y.shape[1], LANES):
                store(y[n], first, centred(inputs, number, first) * factor)
        four_by_four(block, y, along)
        add_four_to_four(along, y, images)
