"""From the units that scores leave in doubt to the nearest one, and its distance.

The squared differences, added feature by feature in the weights' precision, decide, and the lowest
unit wins a tie. That sum is slow, so the same squares are first added in vectors.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.som.bmu.int16_bound import Singles, Sketch, factor_and_slack
from somsweep_kernels.models.som.bmu.intrinsics import TILE_ROWS, WORD, scores_up_to
from somsweep_kernels.models.som.data.inputs import Inputs, fetch_ahead
from somsweep_kernels.models.som.data.quantized import Codes, difference, squared_gap, taken
from somsweep_kernels.simd.lanes import LANES, lowest_bit, padded, store
from somsweep_kernels.simd.vectors import table, to_single_precision

UNKNOWN = -1
"""A row's nearest unit, until a search has found it."""


class Desk(NamedTuple):
    """One thread's room for a tile of rows."""

    factors: Singles
    slacks: Floats
    scores: Singles
    lows: Singles
    candidates: Integers
    distances: Floats
    x: Floats
    squares: Floats

    @classmethod
    def of(cls, sketch: Sketch) -> Self:
        units, width = sketch.weights.shape
        return cls(
            factors=np.zeros(TILE_ROWS, np.float32),
            slacks=np.zeros(TILE_ROWS),
            scores=table((TILE_ROWS, padded(units, WORD)), np.float32, np.nan),
            lows=np.zeros(TILE_ROWS, np.float32),
            candidates=np.zeros(units + 1, np.int64),
            distances=np.zeros(units),
            x=table((width,), fill=1),
            squares=table((4, width)),
        )


@inlined
def lay_out(codes: Codes, sketch: Sketch, row: int, desk: Desk, place: int) -> bool:
    """Give a row a place on the desk. Tells whether its scores will hold as they come."""
    length, gaps = codes.lengths[row], codes.gaps[row]
    desk.factors[place], desk.slacks[place] = factor_and_slack(sketch, length, gaps)
    return bool((gaps == 0) & (desk.slacks[place] < math.inf))


@inlined
def list_up_to(scores: Singles, limit: float, candidates: Integers) -> int:
    count = 0
    for first in range(0, len(scores), WORD):
        flags = scores_up_to(scores, first, np.float32(limit))
        while True:  # Its first round needs no branch, which could not be predicted.
            candidates[count] = first + lowest_bit(flags)
            count, flags = count + (flags != 0), flags & (flags - 1)
            if not flags:
                break
    return count


@inlined
def decide(inputs: Inputs, codes: Codes, sketch: Sketch, desk: Desk, row: int, count: int) -> int:
    """The nearest of so many candidates."""
    if count == 1:
        return int(desk.candidates[0])
    candidates, precision, least, kept = desk.candidates, sketch.precision, math.inf, 0
    _take(inputs, codes, row, desk.x, in_turn=False)
    for n in range(count):
        desk.distances[n] = squared_gap(desk.x, sketch.weights[candidates[n]])
        least = min(least, desk.distances[n])
    limit = least * (1 + 3 * precision.error) + precision.underflow
    if not limit < precision.longest * precision.longest:
        limit = math.inf
    for n in range(count):
        candidates[kept] = candidates[n]
        kept += desk.distances[n] <= limit

    closest, least = candidates[0], math.inf
    for first in range(0, kept if kept > 1 else 0, 4):
        for n in range(min(4, kept - first)):
            _square(codes, desk.x, sketch.weights[candidates[first + n]], desk.squares[n])
        for n, distance in enumerate(_add_in_order(codes, desk.squares, sketch.features)):
            if first + n < kept and (distance, candidates[first + n]) < (least, closest):
                closest, least = candidates[first + n], distance
    return int(closest)


@kernel
def measure(
    inputs: Inputs,
    codes: Codes,
    sketch: Sketch,
    desk: Desk,
    start: int,
    nearest: Integers,
    squares: Floats,
) -> None:
    for first in range(0, len(squares), 4):
        for n in range(min(4, len(squares) - first)):
            _take(inputs, codes, start + first + n, desk.x, in_turn=True)
            _square(codes, desk.x, sketch.weights[nearest[first + n, 0]], desk.squares[n])
        for n, distance in enumerate(_add_in_order(codes, desk.squares, sketch.features)):
            if first + n < len(squares):
                squares[first + n] = distance


@inlined
def _take(inputs: Inputs, codes: Codes, row: int, x: Floats, in_turn: bool) -> None:
    for first in range(0, len(inputs.mean), LANES):
        if in_turn:
            fetch_ahead(inputs.values, codes.rows[row], first)
        store(x, first, taken(inputs, codes, row, first))


@inlined
def _square(codes: Codes, x: Floats, weights: Floats, squares: Floats) -> None:
    """One operation on float32s, done in float64 and then rounded, gives float32's own result."""
    for first in range(0, len(x), LANES):
        gap = difference(x, weights, first)
        if codes.is_single:
            gap = to_single_precision(gap)
        store(squares, first, gap * gap)


@inlined
def _add_in_order(codes: Codes, squares: Floats, count: int) -> tuple[float, float, float, float]:
    """Four sums at once, since each addition must wait for the one before."""
    if codes.is_single:
        p = q = r = s = np.float32(0)
        for i in range(count):
            p, q = p + np.float32(squares[0, i]), q + np.float32(squares[1, i])
            r, s = r + np.float32(squares[2, i]), s + np.float32(squares[3, i])
        return np.float64(p), np.float64(q), np.float64(r), np.float64(s)
    a = b = c = d = 0.0
    for i in range(count):
        a, b, c, d = a + squares[0, i], b + squares[1, i], c + squares[2, i], d + squares[3, i]
    return a, b, c, d
