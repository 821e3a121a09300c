"""Choosing the best-matching unit among the candidates that the bounds could not rule out.

The squared differences, added feature by feature in the weights' precision, decide, and the lowest
unit wins a tie. That sum is slow, so the same squares are first added in vectors.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.som.bmu.int16_bound import (
    Float32s,
    QuantizedCodebook,
    factor_and_margin,
)
from somsweep_kernels.models.som.bmu.intrinsics import TILE_ROWS, WORD, scores_up_to
from somsweep_kernels.models.som.data.inputs import Inputs, fetch_ahead
from somsweep_kernels.models.som.data.quantized import (
    QuantizedRows,
    difference,
    squared_distance,
    training_vector,
)
from somsweep_kernels.simd.lanes import LANES, lowest_bit, padded, store
from somsweep_kernels.simd.vectors import aligned_array, to_single_precision

UNKNOWN = -1
"""Stands for a row's best-matching unit until a search has found it."""


class Workspace(NamedTuple):
    """One thread's scratch arrays for a tile of `TILE_ROWS` rows, each of which has a slot."""

    factors: Float32s
    """As [slot]: what turns a product of int16 vectors into the units of a score."""
    margins: Floats
    """As [slot]: how far above the least score that of the best-matching unit can lie."""
    scores: Float32s
    """As [slot, unit], and padded with NaN."""
    least_scores: Float32s
    """As [slot]: the least of the scores."""
    candidates: Integers
    """The units that one row has not ruled out. It has one spare entry."""
    distances: Floats
    """The candidates' squared distances, added up in vectors."""
    x: Floats
    """One scaled row, padded with ones."""
    squares: Floats
    """As [4, feature]: the squared differences of four pairs of a row and a unit."""

    @classmethod
    def of(cls, codebook: QuantizedCodebook) -> Self:
        units, width = codebook.weights.shape
        return cls(
            factors=np.zeros(TILE_ROWS, np.float32),
            margins=np.zeros(TILE_ROWS),
            scores=aligned_array((TILE_ROWS, padded(units, WORD)), np.float32, np.nan),
            least_scores=np.zeros(TILE_ROWS, np.float32),
            candidates=np.zeros(units + 1, np.int64),
            distances=np.zeros(units),
            x=aligned_array((width,), fill=1),
            squares=aligned_array((4, width)),
        )


@inlined
def prepare_slot(
    quantized_rows: QuantizedRows,
    codebook: QuantizedCodebook,
    row: int,
    workspace: Workspace,
    slot: int,
) -> bool:
    """Write a row's factor and margin to a slot of the workspace.

    Tell whether its scores can be used as they are: it has no missing value, and the bound holds.
    """
    length = quantized_rows.lengths[row]
    missing = quantized_rows.missing_counts[row]
    workspace.factors[slot], workspace.margins[slot] = factor_and_margin(codebook, length, missing)
    return bool((missing == 0) & (workspace.margins[slot] < math.inf))


@inlined
def list_up_to(scores: Float32s, limit: float, candidates: Integers) -> int:
    """Write the indices of the scores up to `limit` to `candidates`, and return their count."""
    count = 0
    for first in range(0, len(scores), WORD):
        flags = scores_up_to(scores, first, np.float32(limit))
        while True:  # Its first round needs no branch, which could not be predicted.
            candidates[count] = first + lowest_bit(flags)
            count += flags != 0
            flags &= flags - 1  # Clears the lowest bit.
            if not flags:
                break
    return count


@inlined
def decide(
    inputs: Inputs,
    quantized_rows: QuantizedRows,
    codebook: QuantizedCodebook,
    workspace: Workspace,
    row: int,
    count: int,
) -> int:
    """Return the nearest of the workspace's first `count` candidates. Overwrites the workspace."""
    if count == 1:
        return int(workspace.candidates[0])
    candidates = workspace.candidates
    precision = codebook.precision
    _load_row(inputs, quantized_rows, row, workspace.x, prefetching=False)

    # Keep those whose quick sums lie within rounding of the least.
    least = math.inf
    for n in range(count):
        workspace.distances[n] = squared_distance(workspace.x, codebook.weights[candidates[n]])
        least = min(least, workspace.distances[n])
    limit = least * (1 + 3 * precision.error) + precision.underflow
    if not limit < precision.longest * precision.longest:
        limit = math.inf
    kept = 0
    for n in range(count):
        candidates[kept] = candidates[n]
        kept += workspace.distances[n] <= limit
    closest = candidates[0]
    if kept <= 1:
        return int(closest)

    # The sums in the features' order decide.
    least = math.inf
    for first in range(0, kept, 4):
        for n in range(min(4, kept - first)):
            weights = codebook.weights[candidates[first + n]]
            _square_differences(quantized_rows, workspace.x, weights, workspace.squares[n])
        sums = _add_in_order(quantized_rows, workspace.squares, codebook.features)
        for n, distance in enumerate(sums):
            if first + n < kept and (distance, candidates[first + n]) < (least, closest):
                closest = candidates[first + n]
                least = distance
    return int(closest)


@kernel
def measure(
    inputs: Inputs,
    quantized_rows: QuantizedRows,
    codebook: QuantizedCodebook,
    workspace: Workspace,
    start: int,
    nearest: Integers,
    squares: Floats,
) -> None:
    """Write to `squares`, as [row], each row's exact squared distance from its best-matching unit.

    The rows begin at `start`, and `nearest` is [row, rank]. Overwrites the workspace.
    """
    for first in range(0, len(squares), 4):
        for n in range(min(4, len(squares) - first)):
            _load_row(inputs, quantized_rows, start + first + n, workspace.x, prefetching=True)
            weights = codebook.weights[nearest[first + n, 0]]
            _square_differences(quantized_rows, workspace.x, weights, workspace.squares[n])
        sums = _add_in_order(quantized_rows, workspace.squares, codebook.features)
        for n, distance in enumerate(sums):
            if first + n < len(squares):
                squares[first + n] = distance


@inlined
def _load_row(
    inputs: Inputs, quantized_rows: QuantizedRows, row: int, x: Floats, prefetching: bool
) -> None:
    """Write a scaled row to x. With `prefetching`, also start to fetch the rows that follow it."""
    for first in range(0, len(inputs.mean), LANES):
        if prefetching:
            fetch_ahead(inputs.values, quantized_rows.rows[row], first)
        store(x, first, training_vector(inputs, quantized_rows, row, first))


@inlined
def _square_differences(
    quantized_rows: QuantizedRows, x: Floats, weights: Floats, squares: Floats
) -> None:
    """Write the squared differences of x and `weights` to `squares`, rounded as in training.

    One operation on float32s, done in float64 and then rounded, gives float32's own result.
    """
    for first in range(0, len(x), LANES):
        delta = difference(x, weights, first)
        if quantized_rows.is_float32:
            delta = to_single_precision(delta)
        store(squares, first, delta * delta)


@inlined
def _add_in_order(
    quantized_rows: QuantizedRows, squares: Floats, count: int
) -> tuple[float, float, float, float]:
    """Sum the first `count` values of each of four lines of `squares`, strictly in order.

    Four sums run at once, since each addition must wait for the one before.
    """
    if quantized_rows.is_float32:
        p = q = r = s = np.float32(0)
        for i in range(count):
            p = p + np.float32(squares[0, i])
            q = q + np.float32(squares[1, i])
            r = r + np.float32(squares[2, i])
            s = s + np.float32(squares[3, i])
        return np.float64(p), np.float64(q), np.float64(r), np.float64(s)
    a = b = c = d = 0.0
    for i in range(count):
        a = a + squares[0, i]
        b = b + squares[1, i]
        c = c + squares[2, i]
        d = d + squares[3, i]
    return a, b, c, d
