"""A run's rows in 16-bit integers, for work that may be inexact because exact work follows."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.som.data.inputs import Inputs, fetch_ahead, scaled
from somsweep_kernels.runs import Pausing, slices
from somsweep_kernels.simd.lanes import LANES, Vector, broadcast, load, padded, store, total, where
from somsweep_kernels.simd.vectors import (
    aligned_array,
    is_missing,
    store_rounded,
    to_single_precision,
)
from somsweep_kernels.threads import in_parallel, share, threads_for

Int16s = NDArray[np.int16]

QUANTIZED_LENGTH = 32_000.0
"""A vector is stretched to this length before it is rounded, so that its values fit an int16."""
# The square of a shorter length loses digits.
_SHORTEST = 2.0**-500
_SPARE_ROWS = 16


class QuantizedRows(NamedTuple):
    """The training rows and then the held-out ones, with a few spare so that tiles are whole."""

    rows: Integers
    """Each one's number in the table."""
    is_float32: bool
    """Whether the scaled rows are rounded to float32."""
    padded_mean: Floats
    """The features' means. Like a row, it is padded with at least one 1, to whole vectors."""
    vectors: Int16s
    """As [row, feature]. A row minus the means is about vector * length / QUANTIZED_LENGTH.

    A missing value is 0.
    """
    lengths: Floats
    missing_counts: NDArray[np.int32]
    """How many values each row lacks."""
    has_missing: bool = False


def quantize(inputs: Inputs, dtype: str) -> Pausing[QuantizedRows]:
    """Quantize a run's rows, for training in the precision `dtype`."""
    rows = np.concatenate([inputs.training, inputs.held_out])
    features = len(inputs.mean)
    size = len(rows) + _SPARE_ROWS
    padded_mean = aligned_array((padded(features + 1),), fill=1)
    padded_mean[:features] = inputs.mean
    vectors = aligned_array((size, padded(features)), np.int16)
    quantized_rows = QuantizedRows(
        rows, dtype == "float32", padded_mean, vectors, np.zeros(size), np.zeros(size, np.int32)
    )

    def quantize_share(part: range, threads: int, thread: int) -> None:
        own_rows = part[share(len(part), thread, threads)]
        _quantize_rows(
            inputs,
            quantized_rows,
            own_rows.start,
            own_rows.stop,
            aligned_array(padded_mean.shape, fill=1),
        )

    for part in slices(len(rows), features):
        threads = threads_for(len(rows[part]) * features)
        in_parallel(partial(quantize_share, range(len(rows))[part], threads), threads)
        yield
    return quantized_rows._replace(has_missing=bool(quantized_rows.missing_counts.any()))


@kernel
def _quantize_rows(
    inputs: Inputs, quantized_rows: QuantizedRows, first_row: int, stop: int, x: Floats
) -> None:
    """Write the vectors, lengths and missing counts of the quantized rows `first_row` to `stop`.

    x is a padded row, and is overwritten.
    """
    features = len(inputs.mean)
    for n in range(first_row, stop):
        squares = broadcast(0.0)
        missing = broadcast(0.0)
        for first in range(0, features, LANES):
            fetch_ahead(inputs.values, quantized_rows.rows[n], first)
            value = training_vector(inputs, quantized_rows, n, first)
            store(x, first, value)
            y = difference(x, quantized_rows.padded_mean, first)
            squares = squares + y * y
            missing = where(is_missing(value), missing + broadcast(1.0), missing)
        quantized_rows.lengths[n] = max(math.sqrt(total(squares)), _SHORTEST)
        quantized_rows.missing_counts[n] = total(missing)
        quantize_vector(
            x,
            quantized_rows.padded_mean,
            features,
            quantized_rows.lengths[n],
            quantized_rows.vectors[n],
        )


@inlined
def training_vector(inputs: Inputs, quantized_rows: QuantizedRows, n: int, first: int) -> Vector:
    """Return a vector of the n-th row as training sees it. Ones follow its last feature."""
    value = scaled(inputs, quantized_rows.rows[n], first, 1.0)
    return to_single_precision(value) if quantized_rows.is_float32 else value


@inlined
def quantize_vector(x: Floats, mean: Floats, features: int, length: float, vector: Int16s) -> None:
    """Write (x - mean) * QUANTIZED_LENGTH / length to `vector`, rounded to integers."""
    factor = broadcast(QUANTIZED_LENGTH / length)
    for first in range(0, features, LANES):
        store_rounded(vector, first, difference(x, mean, first) * factor)


@inlined
def difference(x: Floats, other: Floats, first: int) -> Vector:
    """Return a vector of x - other from `first`, with 0 where x is missing."""
    value = load(x, first)
    return where(is_missing(value), broadcast(0.0), value - load(other, first))


@inlined
def squared_distance(x: Floats, other: Floats) -> float:
    """Return the squared distance, added up in vectors and so not as training rounds it."""
    squares = broadcast(0.0)
    for first in range(0, len(x), LANES):
        delta = difference(x, other, first)
        squares = squares + delta * delta
    return total(squares)  # type: ignore[no-any-return]
