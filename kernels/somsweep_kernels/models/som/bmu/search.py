"""The best-matching units of many rows, exactly as a plain search over all units finds them.

A row is scored against the int16 copy of every unit, and `exact.py` decides among those that the
scores cannot rule out. Where there are many features or many units, a shortcut spares most scores.
"""

import math

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.som.bmu.exact import (
    UNKNOWN,
    Workspace,
    decide,
    list_up_to,
    measure,
    prepare_slot,
)
from somsweep_kernels.models.som.bmu.int16_bound import (
    QuantizedCodebook,
    correct_for_missing,
    score,
)
from somsweep_kernels.models.som.bmu.intrinsics import TILE_ROWS, least_score
from somsweep_kernels.models.som.bmu.projection_bound import ProjectionBound
from somsweep_kernels.models.som.bmu.triangle_bound import TriangleBound
from somsweep_kernels.models.som.data.inputs import Inputs
from somsweep_kernels.models.som.data.quantized import QuantizedRows
from somsweep_kernels.simd.vectors import aligned_array
from somsweep_kernels.threads import in_parallel, per_thread, share, threads_for

Shortcut = type[ProjectionBound] | type[TriangleBound] | None


def quickest_shortcut(rows: int, units: int, features: int) -> Shortcut:
    """Choose the shortcut that is fastest at these sizes, if any is.

    The thresholds are where the times cross with AVX2. No result depends on them.
    """
    if rows < 1000:
        return None
    if max(units - 48, 0) * (features - 64) >= 12_000:
        return ProjectionBound
    return TriangleBound if units >= 700 else None


class BmuSearch:
    """A search for best-matching units, on the threads that the run may use.

    Rows are numbered as in `QuantizedRows`: the training rows first, and then the held-out ones.
    """

    def __init__(
        self, inputs: Inputs, quantized_rows: QuantizedRows, weights: Floats, cols: int
    ) -> None:
        self._inputs = inputs
        self._quantized_rows = quantized_rows
        self._cols = cols
        units, self.features = weights.shape
        self.weights = aligned_array((units, len(quantized_rows.padded_mean)), fill=1)
        """As [unit, feature], and padded like a row. Batch training writes them in place."""
        self.weights[:, : self.features] = (
            weights.astype(np.float32) if quantized_rows.is_float32 else weights
        )
        self.shortcut = quickest_shortcut(len(quantized_rows.rows), units, self.features)
        self._cost: int = (units // 128 + 1) * (self.features + 16)

    def refresh(self) -> None:
        """Quantize the weights. Call this before searching, and whenever they have changed."""
        self._codebook = QuantizedCodebook.of(self.weights, self.features, self._quantized_rows)
        self._bound: ProjectionBound | TriangleBound | None = None
        if self.shortcut and self._codebook.longest_length:
            self._bound = self.shortcut.of(self._codebook, self._cols)

    def cost(self) -> int:
        """Return the cost of searching for one row, as `slices` takes it."""
        return per_thread(self._cost)

    def nearest(self, rows: range, ranks: int, measured: bool = True) -> tuple[Integers, Floats]:
        """Return each row's one or two nearest units, and its squared distance from the first.

        The units are as [row, rank]. Without `measured`, the distances are not filled in.
        """
        nearest = np.full((len(rows), ranks), UNKNOWN)
        squares = np.empty(len(rows))
        threads = threads_for(len(rows) * self._cost)

        def find(thread: int) -> None:
            part = share(len(rows), thread, threads)
            workspace = Workspace.of(self._codebook)
            arguments = (
                self._inputs,
                self._quantized_rows,
                self._codebook,
                workspace,
                rows[part].start,
                nearest[part],
            )
            if self._bound:
                self._bound.find(*arguments)
            _find_among_all(*arguments)
            if measured:
                measure(*arguments, squares[part])

        in_parallel(find, threads)
        return nearest, squares


@kernel
def _find_among_all(
    inputs: Inputs,
    quantized_rows: QuantizedRows,
    codebook: QuantizedCodebook,
    workspace: Workspace,
    start: int,
    nearest: Integers,
) -> None:
    """Score all units for the rows that a shortcut has left `UNKNOWN`, and write their nearest.

    `nearest` is [row, rank], for the rows from `start`. Overwrites the workspace.
    """
    first = start
    stop = start + len(nearest)
    tiles = codebook.tiles
    while first < stop:
        if nearest[first - start, 0] != UNKNOWN:
            first += 1
            continue
        for n in range(TILE_ROWS):
            prepare_slot(quantized_rows, codebook, first + n, workspace, n)
        score(
            quantized_rows.vectors[first:],
            workspace.factors,
            tiles,
            tiles.all,
            workspace.scores,
            workspace.least_scores,
        )

        for n in range(min(TILE_ROWS, stop - first)):
            row = first + n
            scores = workspace.scores[n]
            ranked = nearest[first + n - start]
            if quantized_rows.missing_counts[row]:
                correct_for_missing(codebook, inputs.values[quantized_rows.rows[row]], scores)
            for rank in range(len(ranked)):
                if rank:
                    scores[ranked[0]] = np.nan
                if workspace.margins[n] < math.inf:
                    least = workspace.least_scores[n]
                    if rank or quantized_rows.missing_counts[row]:  # The scores have changed.
                        least = least_score(scores)
                    count = list_up_to(scores, least + workspace.margins[n], workspace.candidates)
                else:
                    count = _list_all_but(ranked[0] if rank else -1, workspace.candidates)
                ranked[rank] = decide(inputs, quantized_rows, codebook, workspace, row, count)
        first += TILE_ROWS


@inlined
def _list_all_but(left_out: int, candidates: Integers) -> int:
    """Write all units but one to `candidates`, and return their count."""
    count = 0
    for unit in range(len(candidates) - 1):
        candidates[count] = unit
        count += unit != left_out
    return count
