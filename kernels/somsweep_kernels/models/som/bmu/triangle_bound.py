"""A shortcut for many units: those in one patch of a map lie close to its middle one, its leader.

In the measures of `sketch.py`, a row is at a distance of sqrt(a^2 + 2 S) from a unit. Its winner is
no further off than its nearest leader, say at D. So a patch whose units are all within r of their
leader has no winner if that leader is beyond D + r, which is where

    S - r (D + r / 2) > (D^2 - a^2) / 2.

The same goes for the runner-up, with the second nearest leader. D is taken with the row's slack,
and one more covers the error of the other leader's score and the rounding of this test.
"""

import math
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.som.bmu.exact import Desk, decide, lay_out, list_up_to
from somsweep_kernels.models.som.bmu.int16_bound import Singles, Sketch, Tiles, score
from somsweep_kernels.models.som.bmu.intrinsics import (
    TILE_ROWS,
    TILE_UNITS,
    WORD,
    least_score,
    scores_up_to,
)
from somsweep_kernels.models.som.data.inputs import Inputs
from somsweep_kernels.models.som.data.quantized import Codes, Shorts, squared_gap
from somsweep_kernels.simd.lanes import lowest_bit, padded
from somsweep_kernels.simd.vectors import table

_PATCH_ROWS = 4
_WIDENING = 1 + 2.0**-16


class Patches(NamedTuple):
    units: Integers
    """Patch by patch."""
    tiles: Tiles
    """One for each patch."""
    leaders: Tiles
    radii: Singles

    @classmethod
    def of(cls, sketch: Sketch, cols: int) -> Self:
        def tiles(units: Integers) -> Tiles:
            shorts = sketch.shorts.take(units, axis=0)
            return Tiles.of(shorts, sketch.features, sketch.tiles.halves[units])

        units, count = _winding(len(sketch.weights), cols), len(sketch.tiles.all)
        leaders, squares = np.empty(count, np.int64), np.empty(count)
        _choose_leaders(sketch.weights, units, leaders, squares)
        radii = np.sqrt(squares + sketch.precision.underflow) / sketch.reach * _WIDENING
        return cls(units, tiles(units), tiles(leaders), radii.astype(np.float32))

    def find(
        self,
        inputs: Inputs,
        codes: Codes,
        sketch: Sketch,
        desk: Desk,
        start: int,
        nearest: Integers,
    ) -> None:
        """It leaves out rows with gaps. Rows with one leader go together, to share their tiles."""
        count, rows = len(self.radii), len(nearest)
        needs, leaders = np.empty((rows, -(-count // WORD)), np.int64), np.full(rows, count)
        scores = table((TILE_ROWS, padded(count, WORD)), np.float32, np.nan)
        _survey(codes, sketch, desk, start, nearest.shape[1], self, scores, needs, leaders)
        order = np.argsort(leaders.astype(np.min_scalar_type(count)), kind="stable")
        order = order[: np.count_nonzero(leaders < count)]
        room = table((TILE_ROWS, codes.shorts.shape[1]), np.int16), np.empty(count, np.int64)
        _find(inputs, codes, sketch, desk, start, nearest, self, needs, order, *room)


@lru_cache(maxsize=4)
def _winding(units: int, cols: int) -> Integers:
    """Column by column along a band of rows, and back along the next."""
    row, column = np.divmod(np.arange(units), cols)
    band = row // _PATCH_ROWS
    return np.lexsort((row, np.where(band % 2, -column, column), band))


@kernel
def _choose_leaders(weights: Floats, units: Integers, leaders: Integers, squares: Floats) -> None:
    """Of each patch's middle half, the unit from which its furthest is the nearest."""
    for patch in range(len(leaders)):
        members = units[patch * TILE_UNITS : (patch + 1) * TILE_UNITS]
        leaders[patch], squares[patch] = members[0], math.inf
        for unit in members[len(members) // 4 : len(members) - len(members) // 4]:
            furthest = 0.0
            for other in members:
                furthest = max(furthest, squared_gap(weights[unit], weights[other]))
            if furthest < squares[patch]:
                leaders[patch], squares[patch] = unit, furthest


@kernel
def _survey(
    codes: Codes,
    sketch: Sketch,
    desk: Desk,
    start: int,
    ranks: int,
    patches: Patches,
    all_scores: Singles,
    needs: Integers,
    leaders: Integers,
) -> None:
    """For each row, its nearest leader, and as bits the patches that it needs."""
    tiles, radii = patches.leaders, patches.radii
    for first in range(0, len(leaders), TILE_ROWS):
        plain = 0
        for n in range(TILE_ROWS):
            plain |= lay_out(codes, sketch, start + first + n, desk, n) << n
        score(codes.shorts[start + first :], desk.factors, tiles, tiles.all, all_scores, desk.lows)
        for n in range(min(TILE_ROWS, len(leaders) - first)):
            if not plain >> n & 1:
                continue
            scores, least, slack = all_scores[n], desk.lows[n], desk.slacks[n]
            list_up_to(scores, least, desk.candidates)
            leaders[first + n] = desk.candidates[0]
            least = _second_least(scores, least, desk.candidates) if ranks > 1 else least
            a = codes.lengths[start + first + n] / sketch.reach
            distance = np.float32(math.sqrt(a * a + 2 * (least + slack)))
            for patch in range(len(radii)):
                scores[patch] -= radii[patch] * (distance + radii[patch] * np.float32(0.5))
            for word in range(needs.shape[1]):
                limit = np.float32(least + 2 * slack)
                needs[first + n, word] = scores_up_to(scores, word * WORD, limit)


@kernel
def _find(
    inputs: Inputs,
    codes: Codes,
    sketch: Sketch,
    desk: Desk,
    start: int,
    nearest: Integers,
    patches: Patches,
    needs: Integers,
    order: Integers,
    shorts: Shorts,
    room: Integers,
) -> None:
    candidates = desk.candidates
    for first in range(0, len(order), TILE_ROWS):
        together = order[first : first + TILE_ROWS]
        for n, own in enumerate(together):
            lay_out(codes, sketch, start + own, desk, n)
            for feature in range(shorts.shape[1]):
                shorts[n, feature] = codes.shorts[start + own, feature]
        listed = room[: _list_needed(needs, together, room)]
        score(shorts, desk.factors, patches.tiles, listed, desk.scores, desk.lows)

        for n, own in enumerate(together):
            size, found = len(listed) * TILE_UNITS, nearest[own]
            scores = desk.scores[n, : -(-size // WORD) * WORD]
            for place in range(size, len(scores)):
                scores[place] = np.nan
            for rank in range(len(found)):
                least = _second_least(scores, desk.lows[n], candidates) if rank else desk.lows[n]
                count, kept = list_up_to(scores, least + desk.slacks[n], candidates), 0
                for place in candidates[:count]:
                    tile = listed[place // TILE_UNITS]
                    candidates[kept] = patches.units[tile * TILE_UNITS + place % TILE_UNITS]
                    kept += not (rank and candidates[kept] == found[0])
                found[rank] = decide(inputs, codes, sketch, desk, start + own, kept)


@inlined
def _second_least(scores: Singles, least: float, room: Integers) -> float:
    list_up_to(scores, least, room)
    scores[room[0]] = np.nan
    second, scores[room[0]] = least_score(scores), least
    return second  # type: ignore[no-any-return]


@inlined
def _list_needed(needs: Integers, rows: Integers, room: Integers) -> int:
    """The patches that any of the rows needs."""
    count = 0
    for word in range(needs.shape[1]):
        flags = 0
        for row in rows:
            flags |= needs[row, word]
        while flags:
            room[count] = word * WORD + lowest_bit(flags)
            count, flags = count + 1, flags & (flags - 1)
    return count
