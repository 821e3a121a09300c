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
    is_missing,
    store_rounded,
    table,
    to_single_precision,
)
from somsweep_kernels.threads import in_parallel, share, threads_for

Shorts = NDArray[np.int16]

CODE_LENGTH = 32_000.0
# The square of a shorter length loses digits.
_SHORTEST = 2.0**-500
_SPARE_ROWS = 16


class Codes(NamedTuple):
    """Of the training rows and then the held-out ones, and a few more so that tiles are whole."""

    rows: Integers
    is_single: bool
    """Whether the scaled rows are rounded to float32."""
    middle: Floats
    """The features' means, padded like a row."""
    shorts: Shorts
    """A row less the middle, with 0 in its gaps, is about shorts * length / CODE_LENGTH."""
    lengths: Floats
    gaps: NDArray[np.int32]
    has_gaps: bool = False


def encode(inputs: Inputs, dtype: str) -> Pausing[Codes]:
    rows, features = np.concatenate([inputs.training, inputs.held_out]), len(inputs.mean)
    size, middle = len(rows) + _SPARE_ROWS, table((padded(features + 1),), fill=1)
    middle[:features] = inputs.mean
    shorts = table((size, padded(features)), np.int16)
    codes = Codes(
        rows, dtype == "float32", middle, shorts, np.zeros(size), np.zeros(size, np.int32)
    )

    def encode_share(part: range, threads: int, thread: int) -> None:
        ours = part[share(len(part), thread, threads)]
        _encode(inputs, codes, ours.start, ours.stop, table(middle.shape, fill=1))

    for part in slices(len(rows), features):
        threads = threads_for(len(rows[part]) * features)
        in_parallel(partial(encode_share, range(len(rows))[part], threads), threads)
        yield
    return codes._replace(has_gaps=bool(codes.gaps.any()))


@kernel
def _encode(inputs: Inputs, codes: Codes, first_row: int, stop: int, x: Floats) -> None:
    features = len(inputs.mean)
    for n in range(first_row, stop):
        squares = gaps = broadcast(0.0)
        for first in range(0, features, LANES):
            fetch_ahead(inputs.values, codes.rows[n], first)
            value = taken(inputs, codes, n, first)
            store(x, first, value)
            y = difference(x, codes.middle, first)
            squares, gaps = squares + y * y, where(is_missing(value), gaps + broadcast(1.0), gaps)
        codes.lengths[n] = max(math.sqrt(total(squares)), _SHORTEST)
        codes.gaps[n] = total(gaps)
        round_off(x, codes.middle, features, codes.lengths[n], codes.shorts[n])


@inlined
def taken(inputs: Inputs, codes: Codes, n: int, first: int) -> Vector:
    """A vector of the n-th row as training sees it. Ones follow its last feature."""
    value = scaled(inputs, codes.rows[n], first, 1.0)
    return to_single_precision(value) if codes.is_single else value


@inlined
def round_off(x: Floats, middle: Floats, features: int, length: float, shorts: Shorts) -> None:
    factor = broadcast(CODE_LENGTH / length)
    for first in range(0, features, LANES):
        store_rounded(shorts, first, difference(x, middle, first) * factor)


@inlined
def difference(x: Floats, other: Floats, first: int) -> Vector:
    """0 where x is missing."""
    value = load(x, first)
    return where(is_missing(value), broadcast(0.0), value - load(other, first))


@inlined
def squared_gap(x: Floats, other: Floats) -> float:
    """The squared distance, added up in vectors and so not as training rounds it."""
    squares = broadcast(0.0)
    for first in range(0, len(x), LANES):
        gap = difference(x, other, first)
        squares = squares + gap * gap
    return total(squares)  # type: ignore[no-any-return]
