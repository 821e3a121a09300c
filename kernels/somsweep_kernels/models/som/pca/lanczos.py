"""The widest principal axes of a wide table, without a features x features matrix.

This is Lanczos's method in blocks, with thick restarts. Each pass over the rows multiplies a block
of new directions by the scatter matrix. The best axes within all directions so far come from a
small matrix, and what they leave unexplained is the next block. Unlike a single direction, a block
also finds axes of equal width. The first passes read the rows' codes, which are a quarter of their
size, and so leave little for the last ones to do on the rows themselves.
"""

from functools import partial

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.compiler.jit import kernel
from somsweep_kernels.models.som.data.inputs import Inputs, centred, over_vectors
from somsweep_kernels.models.som.data.quantized import CODE_LENGTH, Codes, Shorts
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
from somsweep_kernels.simd.vectors import table
from somsweep_kernels.streams import replicate_streams, uniforms
from somsweep_kernels.threads import in_parallel, share, threads_for

_KEPT = 16
_MOST_PASSES = 300
# Of an axis. The summed squares along it are then good to about twice as many digits.
_TOLERANCE = 1e-4
# As shares of the widest axis's squares: below the first, rounding along that axis disturbs
# another, and below the second there is only rounding.
_DROWNED, _NOTHING = 1e-6, 1e-26
_ON_CODES, _ON_ROWS, _ON_ROWS_AGAIN, _DONE = range(4)


def widest_axes(
    inputs: Inputs, codes: Codes, dimensions: int, checkpoint: Checkpoint
) -> Pausing[tuple[Floats, Floats]]:
    """The axes, and the summed squares along each."""
    rows, features = inputs.training, len(inputs.mean)
    # In this unit, the squares of squares neither overflow nor vanish.
    unit = max(float((inputs.high - inputs.low).max()), 1e-150)
    basis, images = table((2, _KEPT + BLOCK, padded(features)))
    (stream,) = replicate_streams(np.zeros(3, np.uint64), 0, 1)
    basis[_KEPT:, :features] = uniforms(stream, BLOCK * features).reshape(BLOCK, -1) - 0.5
    orthonormalise(basis, _KEPT)
    squares = np.zeros(len(basis))
    checkpoint.keep(basis=basis, images=images, squares=squares)
    stage, passes, rows_done = map(checkpoint.counter, ("stage", "passes", "passed rows"))
    room = table((BLOCK, basis.shape[1])), np.empty((BLOCK, BLOCK))
    while dimensions and stage != _DONE:
        for part in checkpoint.slices("passed rows", len(rows), features):
            block = basis[_KEPT:], images[_KEPT:]
            if stage == _ON_CODES:
                _add_images_of_codes(codes, range(len(rows))[part], unit, *block)
            else:
                _add_images(inputs, rows[part], unit, *block, *room)
            yield
        squares[:] = _turn_to_best_axes(basis, images)
        rests = images[:BLOCK] - squares[:BLOCK, None] * basis[:BLOCK]
        errors = np.sqrt(products(rests, rests).diagonal())
        settled = errors <= _TOLERANCE * squares[:BLOCK] + _NOTHING * squares[0]
        passes[()], rows_done[()], basis[_KEPT:], images[_KEPT:] = passes + 1, 0, rests, 0
        is_drowned = settled[0] and squares[dimensions - 1] < _DROWNED * squares[0]
        starts_again = is_drowned and stage != _ON_ROWS_AGAIN
        if starts_again or settled[:dimensions].all() or passes >= _MOST_PASSES:
            stage[()] = stage + 1 if starts_again or stage == _ON_CODES else _DONE
            if stage != _DONE:
                # The next stage starts from the best axes. Being clear of the widest, the others
                # then escape its rounding.
                basis[_KEPT:] = basis[:BLOCK]
                basis[:_KEPT], images[:], passes[()] = 0, 0, 0
        orthonormalise(basis, _KEPT)
    return basis[:dimensions, :features].copy(), squares[:dimensions] * unit * unit


def _turn_to_best_axes(basis: Floats, images: Floats) -> Floats:
    """In place, and the widest first. Gives their summed squares."""
    small, turns = products(basis, images), np.eye(len(basis))
    small = (small + small.T) / 2
    for _ in range(MOST_SWEEPS):
        if not rotate(small, turns, 0, len(small), True):
            break
    order = np.argsort(-small.diagonal(), kind="stable")
    for vectors in (basis, images):
        turned = table((_KEPT, vectors.shape[1]))
        add_combinations(turns[order[:_KEPT]], vectors, turned)
        vectors[:_KEPT] = turned
    return small.diagonal()[order]


def _add_images_of_codes(
    codes: Codes, rows: range, unit: float, block: Floats, images: Floats
) -> None:
    """As `_add_images`. Threads share out the rows for the products, and then the features."""
    alongs, fours = np.empty((BLOCK, padded(len(rows), BLOCK))), rows[::BLOCK]
    threads = threads_for(len(rows) * block.shape[1])

    def fill(thread: int) -> None:
        ours = share(len(fours), thread, threads)
        own = alongs[:, BLOCK * ours.start : BLOCK * ours.stop]
        _fill_alongs(codes, fours[ours].start, rows.stop, unit, block, own)

    in_parallel(fill, threads)
    add = partial(_add_codes, codes.shorts[rows.start :], alongs, images)
    over_vectors(add, len(rows), block.shape[1])


@kernel
def _fill_alongs(
    codes: Codes, start: int, stop: int, unit: float, block: Floats, alongs: Floats
) -> None:
    for first in range(0, alongs.shape[1], BLOCK):
        four_by_four(block, codes.shorts[start + first :], alongs[:, first:])
        for n in range(first, first + BLOCK):
            factor = codes.lengths[start + n] / unit / CODE_LENGTH if start + n < stop else 0.0
            for direction in range(BLOCK):
                alongs[direction, n] *= factor * factor


@kernel
def _add_codes(shorts: Shorts, alongs: Floats, images: Floats, start: int, stop: int) -> None:
    for row in range(0, alongs.shape[1], BLOCK):
        add_four_to_four(alongs[:, row:], shorts[row:, start:], images[:, start:stop])


@kernel
def _add_images(
    inputs: Inputs,
    rows: Integers,
    unit: float,
    block: Floats,
    images: Floats,
    y: Floats,
    along: Floats,
) -> None:
    """Each row y adds (direction . y) y. They do so in order, wherever a stretch of them ends."""
    for row in range(0, len(rows), BLOCK):
        for n in range(BLOCK):
            own, factor = rows[min(row + n, len(rows) - 1)], broadcast((row + n < len(rows)) / unit)
            for first in range(0, y.shape[1], LANES):
                store(y[n], first, centred(inputs, own, first) * factor)
        four_by_four(block, y, along)
        add_four_to_four(along, y, images)
