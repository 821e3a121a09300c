"""A codebook in 16-bit integers, which cheaply rules out most units as a row's best match.

Take the features' means off a row and a unit, leaving y and v, and measure in the length of the
longest v. The nearest unit has the least S = |v|^2 / 2 - y.v. Let R be `QUANTIZED_LENGTH`, and
a >= |y|. Then R y / a and R v are rounded to integers p and q. That moves each by at most
sqrt(d) / 2 in d features, so by Cauchy and Schwarz p.q is within K = R sqrt(d) + d / 4 of
R^2 y.v / a. Hence

    score = |v|^2 / 2 - p.q a / R^2    is within K a / R^2 of S,

and the difference of two scores within twice that.

Two kinds of rounding come on top, as shares of (1 + a)^2, which no squared distance exceeds. Two
scores and their limit are off by under (8 + g) 2^-23 in float32, for a row with g missing values.
Two of the sums that decide are off by under (d + 4) epsilon. So a unit whose score exceeds the
least by more than these three terms, the margin, neither wins nor ties.

Where a square could overflow or underflow the bound does not hold, and no unit is ruled out.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.som.bmu.intrinsics import TILE_UNITS, WORD, score_tiles
from somsweep_kernels.models.som.data.quantized import (
    QUANTIZED_LENGTH,
    Int16s,
    QuantizedRows,
    quantize_vector,
    squared_distance,
)
from somsweep_kernels.simd.lanes import padded
from somsweep_kernels.simd.vectors import aligned_array

Float32s = NDArray[np.float32]

# Up to here p.q fits an int32, and a sum's error is linear in its length.
_MOST_FEATURES = 2**20
# Lengths within this factor of the longest v keep a score far inside float32's range.
_RANGE = 2.0**20


class SumPrecision(NamedTuple):
    """The rounding errors and the safe range of the exact sums that decide among candidates."""

    error: float
    """More than twice a sum's relative error."""
    underflow: float
    """More than the squares of a sum can lose by being tiny."""
    shortest: float
    longest: float
    """Between these, the square of a length is far from both underflow and overflow."""

    @classmethod
    def of(cls, is_float32: bool, features: int) -> Self:
        limits: Any = np.finfo(np.float32 if is_float32 else np.float64)
        eps = float(limits.eps)
        tiny = float(limits.tiny)
        most = float(limits.max)
        longest = math.sqrt(most) / 4 if features <= _MOST_FEATURES else 0.0
        return cls((features + 4) * eps, features * tiny, math.sqrt(tiny) * _RANGE, longest)


class Tiles(NamedTuple):
    """Quantized vectors in tiles of `TILE_UNITS`, as `score_tiles` reads them."""

    pairs: NDArray[np.int32]
    """As [tile, pair of features, unit], with two int16 in each entry."""
    half_squares: Float32s
    """Each unit's |v|^2 / 2, and NaN beyond the last."""
    all: Integers
    """The numbers of all tiles, for scoring every unit."""

    @classmethod
    def of(cls, vectors: Int16s, features: int, half_squares: Float32s) -> Self:
        count = math.ceil(len(vectors) / TILE_UNITS)
        length = math.ceil(features / 2)
        pairs = aligned_array((count, length, TILE_UNITS), np.int32)
        _fill_tiles(vectors.view(np.int32), pairs)
        padded_half_squares = aligned_array((count * TILE_UNITS,), np.float32, np.nan)
        padded_half_squares[: len(half_squares)] = half_squares
        return cls(pairs, padded_half_squares, np.arange(count))


@kernel
def _fill_tiles(of_units: NDArray[np.int32], pairs: NDArray[np.int32]) -> None:
    """Copy `of_units`, as [unit, pair], to `pairs`, as [tile, pair, unit in the tile]."""
    for unit in range(len(of_units)):
        for pair in range(pairs.shape[1]):
            pairs[unit // TILE_UNITS, pair, unit % TILE_UNITS] = of_units[unit, pair]


@inlined
def score(
    rows: Int16s,
    factors: Float32s,
    tiles: Tiles,
    listed: Integers,
    scores: Float32s,
    least_scores: Float32s,
) -> None:
    """Score the first `TILE_ROWS` rows against the `listed` tiles.

    Writes `scores`, as [row, unit of the listed tiles], and `least_scores`, as [row].
    """
    score_tiles(rows, factors, tiles.pairs, tiles.half_squares, listed, scores, least_scores)


class QuantizedCodebook(NamedTuple):
    """A map's weights, with their int16 copy and all else that scoring needs."""

    weights: Floats
    """As [unit, feature], and padded like a row."""
    features: int
    precision: SumPrecision
    longest_length: float
    """The length of the longest v, or 0 if the bound does not hold."""
    vectors: Int16s
    """Each unit's q, as [unit, feature]."""
    tiles: Tiles
    error: float
    """K, with room for the rounding of y, v and a."""
    parts: Float32s
    """Each feature's part of |v|^2 / 2, as [feature, unit]. Empty if no value is missing."""

    @classmethod
    def of(cls, weights: Floats, features: int, quantized_rows: QuantizedRows) -> Self:
        units = len(weights)
        precision = SumPrecision.of(quantized_rows.is_float32, features)
        vectors = aligned_array((units, padded(features, WORD)), np.int16)
        half_squares = np.zeros(units, np.float32)
        parts = aligned_array(
            (features if quantized_rows.has_missing else 0, padded(units, WORD)), np.float32
        )
        lengths = np.empty(units)
        longest_length = _quantize_codebook(
            weights,
            features,
            quantized_rows.padded_mean,
            precision,
            lengths,
            vectors,
            half_squares,
            parts,
        )
        error = QUANTIZED_LENGTH * math.sqrt(features) + features / 4 + 2
        tiles = Tiles.of(vectors, features, half_squares)
        return cls(weights, features, precision, longest_length, vectors, tiles, error, parts)


@kernel
def _quantize_codebook(
    weights: Floats,
    features: int,
    padded_mean: Floats,
    precision: SumPrecision,
    lengths: Floats,
    vectors: Int16s,
    half_squares: Float32s,
    parts: Float32s,
) -> float:
    """Quantize `weights`, and return the length of the longest v, or 0 if the bound does not hold.

    Writes each |v| to `lengths`, as [unit]. If the bound holds, it also writes the last three
    arrays, which are as in `QuantizedCodebook` and `Tiles`.
    """
    longest_length = 0.0
    for unit in range(len(weights)):
        lengths[unit] = math.sqrt(squared_distance(weights[unit], padded_mean))
        longest_length = max(longest_length, lengths[unit])
    if not precision.shortest < longest_length < precision.longest:
        return 0.0
    for unit in range(len(weights)):
        half_squares[unit] = (lengths[unit] / longest_length) ** 2 / 2
        quantize_vector(weights[unit], padded_mean, features, longest_length, vectors[unit])
        for feature in range(len(parts)):
            v = (weights[unit, feature] - padded_mean[feature]) / longest_length
            parts[feature, unit] = v * v / 2
    return longest_length


@inlined
def factor_and_margin(
    codebook: QuantizedCodebook, length: float, missing: int
) -> tuple[float, float]:
    """Return a row's a / R^2, and how far above the least score its winner's can be."""
    if not length < min(codebook.longest_length * _RANGE, codebook.precision.longest):
        return 0.0, math.inf
    a = length / codebook.longest_length
    rounding = (8 + missing) * 2.0**-23 + codebook.precision.error
    factor = a * (1 / QUANTIZED_LENGTH**2)
    return factor, 2 * codebook.error * factor + rounding * (1 + a) * (1 + a)


@inlined
def correct_for_missing(codebook: QuantizedCodebook, row: Floats, scores: Float32s) -> None:
    """Correct a row's `scores`, as [unit], for its missing values.

    Where y is missing, p is 0, so only |v|^2 holds too much.
    """
    for feature in range(codebook.features):
        if math.isnan(row[feature]):
            for unit in range(len(scores)):
                scores[unit] -= codebook.parts[feature, unit]
