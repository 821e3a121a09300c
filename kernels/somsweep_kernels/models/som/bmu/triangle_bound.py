"""A shortcut for many units, which rules out groups of them by the triangle inequality.

Units that are neighbours on the lattice have similar weights. So they are put in groups, each with
a central unit as its pivot, much as in Yinyang k-means.

In the measures of `int16_bound.py`, a row is at a distance of sqrt(a^2 + 2 S) from a unit. Its
winner is no further off than its nearest pivot, say at D. So a group whose units are all within r
of their pivot has no winner if that pivot is beyond D + r, which is where

    S - r (D + r / 2) > (D^2 - a^2) / 2.

The same goes for the runner-up, with the second nearest pivot. D is taken with the row's margin,
and one more margin covers the error of the other pivot's score and the rounding of this test.
"""

import math
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.som.bmu.exact import Workspace, decide, list_up_to, prepare_slot
from somsweep_kernels.models.som.bmu.int16_bound import Float32s, QuantizedCodebook, Tiles, score
from somsweep_kernels.models.som.bmu.intrinsics import (
    TILE_ROWS,
    TILE_UNITS,
    WORD,
    least_score,
    scores_up_to,
)
from somsweep_kernels.models.som.data.inputs import Inputs
from somsweep_kernels.models.som.data.quantized import Int16s, QuantizedRows, squared_distance
from somsweep_kernels.simd.lanes import lowest_bit, padded
from somsweep_kernels.simd.vectors import aligned_array

_BAND_ROWS = 4
# Radii are widened by this, to cover their own rounding.
_WIDENING = 1 + 2.0**-16


class TriangleBound(NamedTuple):
    """A codebook in groups of `TILE_UNITS` neighbouring units."""

    units: Integers
    """The units' numbers, group by group."""
    tiles: Tiles
    """One tile for each group."""
    pivots: Tiles
    radii: Float32s
    """Each group's r: the distance from its pivot to its furthest unit."""

    @classmethod
    def of(cls, codebook: QuantizedCodebook, cols: int) -> Self:
        def tiles(units: Integers) -> Tiles:
            vectors = codebook.vectors.take(units, axis=0)
            return Tiles.of(vectors, codebook.features, codebook.tiles.half_squares[units])

        units = _serpentine_order(len(codebook.weights), cols)
        count = len(codebook.tiles.all)
        pivots = np.empty(count, np.int64)
        squares = np.empty(count)
        _choose_pivots(codebook.weights, units, pivots, squares)
        radii = (
            np.sqrt(squares + codebook.precision.underflow) / codebook.longest_length * _WIDENING
        )
        return cls(units, tiles(units), tiles(pivots), radii.astype(np.float32))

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

        It skips rows with missing values. Rows with the same nearest pivot are scored together,
        since they need much the same groups.
        """
        count = len(self.radii)
        rows = len(nearest)
        needs = np.empty((rows, math.ceil(count / WORD)), np.int64)
        pivots = np.full(rows, count)
        scores = aligned_array((TILE_ROWS, padded(count, WORD)), np.float32, np.nan)
        _find_needed_groups(
            quantized_rows,
            codebook,
            workspace,
            start,
            nearest.shape[1],
            self,
            scores,
            needs,
            pivots,
        )
        order = np.argsort(pivots.astype(np.min_scalar_type(count)), kind="stable")
        order = order[: np.count_nonzero(pivots < count)]
        tile_rows = aligned_array((TILE_ROWS, quantized_rows.vectors.shape[1]), np.int16)
        scratch = np.empty(count, np.int64)
        _find(
            inputs,
            quantized_rows,
            codebook,
            workspace,
            start,
            nearest,
            self,
            needs,
            order,
            tile_rows,
            scratch,
        )


@lru_cache(maxsize=4)
def _serpentine_order(units: int, cols: int) -> Integers:
    """Order the units column by column along a band of rows, and back along the next band."""
    row, column = np.divmod(np.arange(units), cols)
    band = row // _BAND_ROWS
    return np.lexsort((row, np.where(band % 2, -column, column), band))


@kernel
def _choose_pivots(weights: Floats, units: Integers, pivots: Integers, squares: Floats) -> None:
    """Write each group's pivot to `pivots`, and its squared radius to `squares`, both as [group].

    Of the middle half of a group, the pivot is the unit that gives the least radius.
    """
    for group in range(len(pivots)):
        members = units[group * TILE_UNITS : (group + 1) * TILE_UNITS]
        pivots[group] = members[0]
        squares[group] = math.inf
        for unit in members[len(members) // 4 : len(members) - len(members) // 4]:
            furthest = 0.0
            for other in members:
                furthest = max(furthest, squared_distance(weights[unit], weights[other]))
            if furthest < squares[group]:
                pivots[group] = unit
                squares[group] = furthest


@kernel
def _find_needed_groups(
    quantized_rows: QuantizedRows,
    codebook: QuantizedCodebook,
    workspace: Workspace,
    start: int,
    ranks: int,
    bound: TriangleBound,
    all_scores: Float32s,
    needs: Integers,
    pivots: Integers,
) -> None:
    """Write each row's nearest pivot to `pivots`, and the groups that it needs to `needs`.

    `pivots` is [row], and `needs` is [row, word] with a bit for each group. Rows that the bound
    does not cover are skipped. The workspace and `all_scores`, as [slot, group], are overwritten.
    """
    tiles = bound.pivots
    radii = bound.radii
    for first in range(0, len(pivots), TILE_ROWS):
        usable_slots = 0
        for n in range(TILE_ROWS):
            usable_slots |= (
                prepare_slot(quantized_rows, codebook, start + first + n, workspace, n) << n
            )
        score(
            quantized_rows.vectors[start + first :],
            workspace.factors,
            tiles,
            tiles.all,
            all_scores,
            workspace.least_scores,
        )
        for n in range(min(TILE_ROWS, len(pivots) - first)):
            if not usable_slots >> n & 1:
                continue
            scores = all_scores[n]
            least = workspace.least_scores[n]
            margin = workspace.margins[n]
            list_up_to(scores, least, workspace.candidates)
            pivots[first + n] = workspace.candidates[0]
            if ranks > 1:
                least = _second_least(scores, least, workspace.candidates)
            a = quantized_rows.lengths[start + first + n] / codebook.longest_length
            distance = np.float32(math.sqrt(a * a + 2 * (least + margin)))
            for group in range(len(radii)):
                scores[group] -= radii[group] * (distance + radii[group] * np.float32(0.5))
            for word in range(needs.shape[1]):
                limit = np.float32(least + 2 * margin)
                needs[first + n, word] = scores_up_to(scores, word * WORD, limit)


@kernel
def _find(
    inputs: Inputs,
    quantized_rows: QuantizedRows,
    codebook: QuantizedCodebook,
    workspace: Workspace,
    start: int,
    nearest: Integers,
    bound: TriangleBound,
    needs: Integers,
    order: Integers,
    tile_rows: Int16s,
    scratch: Integers,
) -> None:
    """Score the rows in `order` against the groups that they need, and write `nearest`.

    The workspace is overwritten, and so are `tile_rows`, as [slot, feature], and `scratch`, as
    [group].
    """
    candidates = workspace.candidates
    for first in range(0, len(order), TILE_ROWS):
        together = order[first : first + TILE_ROWS]
        for n, row in enumerate(together):
            prepare_slot(quantized_rows, codebook, start + row, workspace, n)
            for feature in range(tile_rows.shape[1]):
                tile_rows[n, feature] = quantized_rows.vectors[start + row, feature]
        listed = scratch[: _list_needed(needs, together, scratch)]
        score(
            tile_rows,
            workspace.factors,
            bound.tiles,
            listed,
            workspace.scores,
            workspace.least_scores,
        )

        for n, row in enumerate(together):
            size = len(listed) * TILE_UNITS
            ranked = nearest[row]
            words = (size + WORD - 1) // WORD
            scores = workspace.scores[n, : words * WORD]
            for place in range(size, len(scores)):
                scores[place] = np.nan
            for rank in range(len(ranked)):
                least = workspace.least_scores[n]
                if rank:
                    least = _second_least(scores, least, candidates)
                count = list_up_to(scores, least + workspace.margins[n], candidates)
                kept = 0
                for place in candidates[:count]:
                    tile = listed[place // TILE_UNITS]
                    candidates[kept] = bound.units[tile * TILE_UNITS + place % TILE_UNITS]
                    kept += not (rank and candidates[kept] == ranked[0])
                ranked[rank] = decide(
                    inputs, quantized_rows, codebook, workspace, start + row, kept
                )


@inlined
def _second_least(scores: Float32s, least: float, scratch: Integers) -> float:
    """Return the second least score. `scores` ends as it was, and `scratch` is overwritten."""
    list_up_to(scores, least, scratch)
    scores[scratch[0]] = np.nan
    second = least_score(scores)
    scores[scratch[0]] = least
    return second  # type: ignore[no-any-return]


@inlined
def _list_needed(needs: Integers, rows: Integers, groups: Integers) -> int:
    """Write the groups that any of the rows needs to `groups`, and return their count."""
    count = 0
    for word in range(needs.shape[1]):
        flags = 0
        for row in rows:
            flags |= needs[row, word]
        while flags:
            groups[count] = word * WORD + lowest_bit(flags)
            count += 1
            flags &= flags - 1  # Clears the lowest bit.
    return count
