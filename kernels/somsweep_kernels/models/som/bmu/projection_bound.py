"""A shortcut for many features: the units of a map lie close to the span of a few axes.

Let the rows of A be any axes with |A x| <= |x|. With the quantized row p and unit q of
`int16_bound.py`, take z = A p, u = A q, G = A A', and the residuals r = p - A'z and e = q - A'u.
Then

    p.q = z.(2 u - G u) + r.e <= z.(2 u - G u) + |r| |e|,    and    |r|^2 <= |p|^2 - |z|^2.

This bound is the product of two short vectors: the row's projection (z, |r|) and the unit's
(2 u - G u, |e|). They are under 1.02 R long, so rounding them to integers moves it by under 6 R.
Scores from projections are therefore hardly higher than full scores, and only the units that they
cannot rule out are scored in full.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.som.bmu.exact import Workspace, decide, list_up_to, prepare_slot
from somsweep_kernels.models.som.bmu.int16_bound import Float32s, QuantizedCodebook, Tiles, score
from somsweep_kernels.models.som.bmu.intrinsics import TILE_ROWS, least_score, product
from somsweep_kernels.models.som.data.inputs import Inputs
from somsweep_kernels.models.som.data.quantized import QUANTIZED_LENGTH, Int16s, QuantizedRows
from somsweep_kernels.models.som.pca.blocks import add_combinations, orthonormalise, products
from somsweep_kernels.simd.lanes import LANES, broadcast, load, total
from somsweep_kernels.simd.vectors import aligned_array

_LENGTH = 32
"""The number of values in a projection. The residual's length takes the place of the last axis."""
_LONGEST = 1.02 * QUANTIZED_LENGTH
_ERROR = 6 * QUANTIZED_LENGTH
_UNITS_FOR_AXES = 96
_GOLDEN = (math.sqrt(5) - 1) / 2
# A unit that is scored by itself costs as much as this many in tiles.
_COST_ALONE = 4
# The shortcut gives up once it has wasted the cost of scoring this many rows in full.
_TRIAL_ROWS = 32


class ProjectionBound(NamedTuple):
    """A few axes, and the units' projections onto them."""

    axes: Tiles
    factors: Float32s
    """With these, a row's scores against the axes are z."""
    tiles: Tiles
    """The units' projections."""

    @classmethod
    def of(cls, codebook: QuantizedCodebook, _cols: int) -> Self | None:
        """Project a codebook, or return None if a projection is too long for the bound."""
        axes = _widest_axes(codebook)
        gram = products(axes.astype(float), axes.astype(float))
        # By Gershgorin's theorem, nothing is stretched further.
        stretch = math.sqrt(max(abs(gram).sum(axis=1).max(), 1))
        projections = np.empty((len(codebook.vectors), _LENGTH))
        _fill_projections(
            codebook.vectors, axes, stretch, gram / stretch**2, np.empty(_LENGTH), projections
        )
        if np.linalg.norm(projections, axis=1).max() > _LONGEST:
            return None
        return cls(
            Tiles.of(axes, codebook.features, np.zeros(_LENGTH, np.float32)),
            np.full(TILE_ROWS, -1 / stretch, np.float32),
            Tiles.of(projections.round().astype(np.int16), _LENGTH, codebook.tiles.half_squares),
        )

    def find(
        self,
        inputs: Inputs,
        quantized_rows: QuantizedRows,
        codebook: QuantizedCodebook,
        workspace: Workspace,
        start: int,
        nearest: Integers,
    ) -> None:
        """Write the nearest units of the rows from `start` to `nearest`, as [row, rank].

        It skips tiles of rows with a missing value, and gives up if it rules out too few units.
        """
        along = aligned_array((TILE_ROWS, _LENGTH), np.float32)
        projections = aligned_array((TILE_ROWS, _LENGTH), np.int16)
        _find(inputs, quantized_rows, codebook, workspace, start, nearest, self, along, projections)


def _widest_axes(codebook: QuantizedCodebook) -> Int16s:
    """Estimate the codebook's widest axes, by one round of subspace iteration on some units."""
    chosen = (np.arange(_UNITS_FOR_AXES) * _GOLDEN % 1 * len(codebook.vectors)).astype(int)
    units = codebook.vectors[chosen].astype(float)
    axes = np.zeros((_LENGTH, units.shape[1]))
    add_combinations(products(units[:_LENGTH], units), units, axes)
    axes[-1] = 0
    orthonormalise(axes, 0)
    return np.asarray(axes * QUANTIZED_LENGTH).round().astype(np.int16)


@kernel
def _fill_projections(
    vectors: Int16s, axes: Int16s, stretch: float, gram: Floats, u: Floats, projections: Floats
) -> None:
    """Write each unit's projection to `projections`, as [unit, _LENGTH].

    `vectors` is [unit, feature], and `axes` is [axis, feature]. A is `axes / stretch`, and `gram`
    is G. `u`, as [axis], is overwritten.
    """
    for unit in range(len(vectors)):
        vector = vectors[unit]
        projection = projections[unit]
        for axis in range(_LENGTH):
            u[axis] = product(vector, axes[axis]) / stretch
        squared_residual = product(vector, vector) + 1.0  # The one outweighs all rounding.
        for axis in range(_LENGTH):
            turned = broadcast(0.0)
            for first in range(0, _LENGTH, LANES):
                turned = turned + load(gram[axis], first) * load(u, first)
            projection[axis] = 2 * u[axis] - total(turned)
            squared_residual -= u[axis] * projection[axis]
        projection[-1] = math.sqrt(squared_residual)


@kernel
def _find(
    inputs: Inputs,
    quantized_rows: QuantizedRows,
    codebook: QuantizedCodebook,
    workspace: Workspace,
    start: int,
    nearest: Integers,
    bound: ProjectionBound,
    along: Float32s,
    projections: Int16s,
) -> None:
    """Do the work of `ProjectionBound.find`, and write `nearest`.

    The workspace is overwritten, and so are `along` and `projections`, both [slot, _LENGTH].
    """
    axes, factors, tiles = bound
    units = len(codebook.vectors)
    longest = QUANTIZED_LENGTH + math.sqrt(codebook.features) / 2 + 1
    credit = _TRIAL_ROWS * units
    for first in range(0, len(nearest), TILE_ROWS):
        are_usable = True
        for n in range(TILE_ROWS):
            are_usable &= prepare_slot(quantized_rows, codebook, start + first + n, workspace, n)
        if not are_usable or credit < 0:
            continue
        score(
            quantized_rows.vectors[start + first :],
            factors,
            axes,
            axes.all,
            along,
            workspace.least_scores,
        )
        for n in range(TILE_ROWS):
            _round_projection(along[n], longest, projections[n])
        score(
            projections,
            workspace.factors,
            tiles,
            tiles.all,
            workspace.scores,
            workspace.least_scores,
        )

        for n in range(min(TILE_ROWS, len(nearest) - first)):
            row = start + first + n
            ranked = nearest[first + n]
            credit += units
            for rank in range(len(ranked)):
                if rank:
                    workspace.scores[n, ranked[0]] = np.nan
                    workspace.least_scores[n] = least_score(workspace.scores[n])
                scored, count = _narrow_down(codebook, quantized_rows.vectors[row], workspace, n)
                ranked[rank] = decide(inputs, quantized_rows, codebook, workspace, row, count)
                credit -= _COST_ALONE * scored


@inlined
def _round_projection(along: Float32s, longest: float, projection: Int16s) -> None:
    """Write a row's projection from its z, which is `along`, and a bound on its length."""
    squares = load(along, 0) * load(along, 0)
    for first in range(LANES, _LENGTH, LANES):
        squares = squares + load(along, first) * load(along, first)
    for axis in range(_LENGTH):
        projection[axis] = np.rint(along[axis])
    projection[_LENGTH - 1] = np.rint(math.sqrt(longest * longest - total(squares)))


@inlined
def _narrow_down(
    codebook: QuantizedCodebook, vector: Int16s, workspace: Workspace, slot: int
) -> tuple[int, int]:
    """List in the workspace the candidates that full scores would leave.

    Return the number of units that were scored in full, and the number of candidates.
    """
    scores = workspace.scores[slot]
    candidates = workspace.candidates
    factor = workspace.factors[slot]
    margin = workspace.margins[slot]
    list_up_to(scores, workspace.least_scores[slot], candidates)
    least = _score_alone(codebook, vector, factor, candidates[0])
    kept = 0
    count = list_up_to(scores, least + margin + _ERROR * factor, candidates)
    if count == 1:
        return 1, 1
    for n in range(count):
        scores[candidates[n]] = _score_alone(codebook, vector, factor, candidates[n])
        least = min(least, scores[candidates[n]])
    for n in range(count):
        candidates[kept] = candidates[n]
        kept += scores[candidates[n]] <= least + margin
    return count, kept


@inlined
def _score_alone(codebook: QuantizedCodebook, vector: Int16s, factor: float, unit: int) -> float:
    return float(
        codebook.tiles.half_squares[unit] - product(codebook.vectors[unit], vector) * factor
    )
