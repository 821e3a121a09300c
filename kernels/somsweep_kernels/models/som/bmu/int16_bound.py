"""A map in 16-bit integers, which rules out most units as a row's nearest at little cost.

Take the features' means off a row and a unit, leaving y and v, and measure in the length of the
longest v. The nearest unit has the least S = |v|^2 / 2 - y.v. With a >= |y| and R the length of
a code, R y / a and R v are rounded to integers p and q. That moves each by at most sqrt(d) / 2 in d
features, so by Cauchy and Schwarz p.q is within K = R sqrt(d) + d / 4 of R^2 y.v / a. Hence

    score = |v|^2 / 2 - p.q a / R^2    is within K a / R^2 of S,

and the difference of two scores within twice that.

Two kinds of rounding come on top, as shares of (1 + a)^2, which no squared distance exceeds. Two
scores and their limit are off by under (8 + g) 2^-23 in float32, for a row with g gaps. Two of the
sums that decide are off by under (d + 4) epsilon. So a unit whose score exceeds the least by more
than these three terms, the slack, neither wins nor ties.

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
    CODE_LENGTH,
    Codes,
    Shorts,
    round_off,
    squared_gap,
)
from somsweep_kernels.simd.lanes import padded
from somsweep_kernels.simd.vectors import table

Singles = NDArray[np.float32]

# Up to here p.q fits an int32, and a sum's error is linear in its length.
_MOST_FEATURES = 2**20
# Lengths within this factor of the longest v keep a score far inside float32's range.
_RANGE = 2.0**20


class Precision(NamedTuple):
    """That of the sums which decide."""

    error: float
    """More than twice a sum's relative error."""
    underflow: float
    """More than the squares of a sum can lose by being tiny."""
    shortest: float
    longest: float
    """Between these, the square of a length is far from both underflow and overflow."""

    @classmethod
    def of(cls, is_single: bool, features: int) -> Self:
        kind: Any = np.finfo(np.float32 if is_single else np.float64)
        eps, tiny, most = float(kind.eps), float(kind.tiny), float(kind.max)
        longest = math.sqrt(most) / 4 if features <= _MOST_FEATURES else 0.0
        return cls((features + 4) * eps, features * tiny, math.sqrt(tiny) * _RANGE, longest)


class Tiles(NamedTuple):
    """Codes as `score_tiles` reads them."""

    pairs: NDArray[np.int32]
    halves: Singles
    """Each unit's |v|^2 / 2, and NaN beyond the last."""
    all: Integers

    @classmethod
    def of(cls, shorts: Shorts, features: int, halves: Singles) -> Self:
        count, length = -(-len(shorts) // TILE_UNITS), -(-features // 2)
        pairs = table((count, length, TILE_UNITS), np.int32)
        _fill_tiles(shorts.view(np.int32), pairs)
        whole = table((count * TILE_UNITS,), np.float32, np.nan)
        whole[: len(halves)] = halves
        return cls(pairs, whole, np.arange(count))


@kernel
def _fill_tiles(of_units: NDArray[np.int32], pairs: NDArray[np.int32]) -> None:
    for unit in range(len(of_units)):
        for pair in range(pairs.shape[1]):
            pairs[unit // TILE_UNITS, pair, unit % TILE_UNITS] = of_units[unit, pair]


@inlined
def score(
    rows: Shorts, factors: Singles, tiles: Tiles, listed: Integers, scores: Singles, lows: Singles
) -> None:
    score_tiles(rows, factors, tiles.pairs, tiles.halves, listed, scores, lows)


class Sketch(NamedTuple):
    weights: Floats
    """As [unit, feature], and padded like a row."""
    features: int
    precision: Precision
    reach: float
    """The length of the longest v, or 0 if the bound does not hold."""
    shorts: Shorts
    """Each unit's q."""
    tiles: Tiles
    error: float
    """K, with room for the rounding of y, v and a."""
    parts: Singles
    """Each feature's part of |v|^2 / 2, as [feature, unit]. Empty if no row has gaps."""

    @classmethod
    def of(cls, weights: Floats, features: int, codes: Codes) -> Self:
        units, precision = len(weights), Precision.of(codes.is_single, features)
        shorts = table((units, padded(features, WORD)), np.int16)
        halves = np.zeros(units, np.float32)
        parts = table((features if codes.has_gaps else 0, padded(units, WORD)), np.float32)
        room = np.empty(units), shorts, halves, parts
        reach = _draw(weights, features, codes.middle, precision, *room)
        error = CODE_LENGTH * math.sqrt(features) + features / 4 + 2
        tiles = Tiles.of(shorts, features, halves)
        return cls(weights, features, precision, reach, shorts, tiles, error, parts)


@kernel
def _draw(
    weights: Floats,
    features: int,
    middle: Floats,
    precision: Precision,
    lengths: Floats,
    shorts: Shorts,
    halves: Singles,
    parts: Singles,
) -> float:
    reach = 0.0
    for unit in range(len(weights)):
        lengths[unit] = math.sqrt(squared_gap(weights[unit], middle))
        reach = max(reach, lengths[unit])
    if not precision.shortest < reach < precision.longest:
        return 0.0
    for unit in range(len(weights)):
        halves[unit] = (lengths[unit] / reach) ** 2 / 2
        round_off(weights[unit], middle, features, reach, shorts[unit])
        for feature in range(len(parts)):
            v = (weights[unit, feature] - middle[feature]) / reach
            parts[feature, unit] = v * v / 2
    return reach


@inlined
def factor_and_slack(sketch: Sketch, length: float, gaps: int) -> tuple[float, float]:
    """A row's a / R^2, and how far above the least its winner's score can be."""
    if not length < min(sketch.reach * _RANGE, sketch.precision.longest):
        return 0.0, math.inf
    a, rounding = length / sketch.reach, (8 + gaps) * 2.0**-23 + sketch.precision.error
    factor = a * (1 / CODE_LENGTH**2)
    return factor, 2 * sketch.error * factor + rounding * (1 + a) * (1 + a)


@inlined
def leave_out_gaps(sketch: Sketch, row: Floats, scores: Singles) -> None:
    """Where y is missing its code is 0, so only |v|^2 holds too much."""
    for feature in range(sketch.features):
        if math.isnan(row[feature]):
            for unit in range(len(scores)):
                scores[unit] -= sketch.parts[feature, unit]
