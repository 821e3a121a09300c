"""The units nearest to many rows, exactly as a plain search over all units finds them.

A row is scored against the sketch of every unit, and `deciding.py` settles what that leaves in
doubt. Where there are many features or many units, a shortcut spares most of the scores.
"""

import math

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.som.bmu.exact import (
    UNKNOWN,
    Desk,
    decide,
    lay_out,
    list_up_to,
    measure,
)
from somsweep_kernels.models.som.bmu.int16_bound import Sketch, leave_out_gaps, score
from somsweep_kernels.models.som.bmu.intrinsics import TILE_ROWS, least_score
from somsweep_kernels.models.som.bmu.projection_bound import Outline
from somsweep_kernels.models.som.bmu.triangle_bound import Patches
from somsweep_kernels.models.som.data.inputs import Inputs
from somsweep_kernels.models.som.data.quantized import Codes
from somsweep_kernels.simd.vectors import table
from somsweep_kernels.threads import in_parallel, per_thread, share, threads_for

Shortcut = type[Outline] | type[Patches] | None


def quickest_shortcut(rows: int, units: int, features: int) -> Shortcut:
    """The bounds are where the times cross with AVX2. No result depends on them."""
    if rows < 1000:
        return None
    if max(units - 48, 0) * (features - 64) >= 12_000:
        return Outline
    return Patches if units >= 700 else None


class Search:
    """For a run's rows, counted as in its codes, on the threads that it may use."""

    def __init__(self, inputs: Inputs, codes: Codes, weights: Floats, cols: int) -> None:
        self._inputs, self._codes, self._cols = inputs, codes, cols
        units, self.features = weights.shape
        self.weights = table((units, len(codes.middle)), fill=1)
        """As in the sketch."""
        self.weights[:, : self.features] = weights.astype("f") if codes.is_single else weights
        self.shortcut = quickest_shortcut(len(codes.rows), units, self.features)
        self._cost: int = (units // 128 + 1) * (self.features + 16)

    def follow_the_weights(self) -> None:
        """Call this before searching, and whenever the weights have changed."""
        self._sketch = sketch = Sketch.of(self.weights, self.features, self._codes)
        self._quick = (
            self.shortcut.of(sketch, self._cols) if self.shortcut and sketch.reach else None
        )

    def cost(self) -> int:
        """Per row, for `slices`."""
        return per_thread(self._cost)

    def nearest(self, rows: range, ranks: int, measured: bool = True) -> tuple[Integers, Floats]:
        """Each row's one or two nearest units, and its squared distance from the first."""
        nearest, squares = np.full((len(rows), ranks), UNKNOWN), np.empty(len(rows))
        threads = threads_for(len(rows) * self._cost)

        def find(thread: int) -> None:
            ours, desk = share(len(rows), thread, threads), Desk.of(self._sketch)
            given = self._inputs, self._codes, self._sketch, desk, rows[ours].start, nearest[ours]
            if self._quick:
                self._quick.find(*given)
            _find_among_all(*given)
            if measured:
                measure(*given, squares[ours])

        in_parallel(find, threads)
        return nearest, squares


@kernel
def _find_among_all(
    inputs: Inputs, codes: Codes, sketch: Sketch, desk: Desk, start: int, nearest: Integers
) -> None:
    """For the rows that a shortcut has left."""
    first, stop, tiles = start, start + len(nearest), sketch.tiles
    while first < stop:
        if nearest[first - start, 0] != UNKNOWN:
            first += 1
            continue
        for n in range(TILE_ROWS):
            lay_out(codes, sketch, first + n, desk, n)
        score(codes.shorts[first:], desk.factors, tiles, tiles.all, desk.scores, desk.lows)

        for n in range(min(TILE_ROWS, stop - first)):
            row, scores, found = first + n, desk.scores[n], nearest[first + n - start]
            if codes.gaps[row]:
                leave_out_gaps(sketch, inputs.values[codes.rows[row]], scores)
            for rank in range(len(found)):
                if rank:
                    scores[found[0]] = np.nan
                if desk.slacks[n] < math.inf:
                    least = least_score(scores) if rank or codes.gaps[row] else desk.lows[n]
                    count = list_up_to(scores, least + desk.slacks[n], desk.candidates)
                else:
                    count = _list_all_but(found[0] if rank else -1, desk.candidates)
                found[rank] = decide(inputs, codes, sketch, desk, row, count)
        first += TILE_ROWS


@inlined
def _list_all_but(left_out: int, candidates: Integers) -> int:
    count = 0
    for unit in range(len(candidates) - 1):
        candidates[count] = unit
        count += unit != left_out
    return count
