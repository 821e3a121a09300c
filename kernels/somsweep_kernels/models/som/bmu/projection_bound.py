"""A shortcut for many features: the units of a map lie close to the span of a few axes.

Let the rows of A be any axes with |A x| <= |x|. With the codes p and q of `sketch.py`, take
z = A p, u = A q, G = A A', and the rests r = p - A'z and e = q - A'u. Then

    p.q = z.(2 u - G u) + r.e <= z.(2 u - G u) + |r| |e|,    and    |r|^2 <= |p|^2 - |z|^2.

This bound is the product of two short vectors, the outlines of the row and of the unit. They are
under 1.02 R long, so rounding them to integers moves it by under 6 R. Scores from outlines are
therefore hardly higher than the sketch's, and only the units that they cannot rule out get those.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.som.bmu.exact import Desk, decide, lay_out, list_up_to
from somsweep_kernels.models.som.bmu.int16_bound import Singles, Sketch, Tiles, score
from somsweep_kernels.models.som.bmu.intrinsics import TILE_ROWS, least_score, product
from somsweep_kernels.models.som.data.inputs import Inputs
from somsweep_kernels.models.som.data.quantized import CODE_LENGTH, Codes, Shorts
from somsweep_kernels.models.som.pca.blocks import add_combinations, orthonormalise, products
from somsweep_kernels.simd.lanes import LANES, broadcast, load, total
from somsweep_kernels.simd.vectors import table

_LENGTH = 32
"""Of an outline. The rest takes the place of the last axis."""
_LONGEST, _ERROR = 1.02 * CODE_LENGTH, 6 * CODE_LENGTH
_UNITS_FOR_AXES = 96
_GOLDEN = (math.sqrt(5) - 1) / 2
# A unit that is scored by itself costs as much as this many in tiles.
_COST_ALONE, _TRIAL_ROWS = 4, 32


class Outline(NamedTuple):
    axes: Tiles
    factors: Singles
    """With these, a row's scores against the axes are z."""
    tiles: Tiles

    @classmethod
    def of(cls, sketch: Sketch, _cols: int) -> Self | None:
        axes = _widest_axes(sketch)
        gram = products(axes.astype(float), axes.astype(float))
        # By Gershgorin's theorem, nothing is stretched further.
        stretch = math.sqrt(max(abs(gram).sum(axis=1).max(), 1))
        outlines = np.empty((len(sketch.shorts), _LENGTH))
        _fill_outlines(sketch.shorts, axes, stretch, gram / stretch**2, np.empty(_LENGTH), outlines)
        if np.linalg.norm(outlines, axis=1).max() > _LONGEST:
            return None
        return cls(
            Tiles.of(axes, sketch.features, np.zeros(_LENGTH, np.float32)),
            np.full(TILE_ROWS, -1 / stretch, np.float32),
            Tiles.of(outlines.round().astype(np.int16), _LENGTH, sketch.tiles.halves),
        )

    def find(
        self,
        inputs: Inputs,
        codes: Codes,
        sketch: Sketch,
        desk: Desk,
        start: int,
        nearest: Integers,
    ) -> None:
        """It leaves out rows with gaps, and gives up if it rules out too few units."""
        along, outlines = (table((TILE_ROWS, _LENGTH), kind) for kind in (np.float32, np.int16))
        _find(inputs, codes, sketch, desk, start, nearest, self, along, outlines)


def _widest_axes(sketch: Sketch) -> Shorts:
    """One round of subspace iteration on some units from all over the map."""
    chosen = (np.arange(_UNITS_FOR_AXES) * _GOLDEN % 1 * len(sketch.shorts)).astype(int)
    units = sketch.shorts[chosen].astype(float)
    axes = np.zeros((_LENGTH, units.shape[1]))
    add_combinations(products(units[:_LENGTH], units), units, axes)
    axes[-1] = 0
    orthonormalise(axes, 0)
    return np.asarray(axes * CODE_LENGTH).round().astype(np.int16)


@kernel
def _fill_outlines(
    shorts: Shorts, axes: Shorts, stretch: float, gram: Floats, u: Floats, outlines: Floats
) -> None:
    for unit in range(len(shorts)):
        code, outline = shorts[unit], outlines[unit]
        for axis in range(_LENGTH):
            u[axis] = product(code, axes[axis]) / stretch
        rest = product(code, code) + 1.0  # The one outweighs all rounding.
        for axis in range(_LENGTH):
            turned = broadcast(0.0)
            for first in range(0, _LENGTH, LANES):
                turned = turned + load(gram[axis], first) * load(u, first)
            outline[axis] = 2 * u[axis] - total(turned)
            rest -= u[axis] * outline[axis]
        outline[-1] = math.sqrt(rest)


@kernel
def _find(
    inputs: Inputs,
    codes: Codes,
    sketch: Sketch,
    desk: Desk,
    start: int,
    nearest: Integers,
    outline: Outline,
    along: Singles,
    outlines: Shorts,
) -> None:
    (axes, factors, tiles), units = outline, len(sketch.shorts)
    longest, credit = CODE_LENGTH + math.sqrt(sketch.features) / 2 + 1, _TRIAL_ROWS * units
    for first in range(0, len(nearest), TILE_ROWS):
        is_plain = True
        for n in range(TILE_ROWS):
            is_plain &= lay_out(codes, sketch, start + first + n, desk, n)
        if not is_plain or credit < 0:
            continue
        score(codes.shorts[start + first :], factors, axes, axes.all, along, desk.lows)
        for n in range(TILE_ROWS):
            _round_outline(along[n], longest, outlines[n])
        score(outlines, desk.factors, tiles, tiles.all, desk.scores, desk.lows)

        for n in range(min(TILE_ROWS, len(nearest) - first)):
            row, found, credit = start + first + n, nearest[first + n], credit + units
            for rank in range(len(found)):
                if rank:
                    desk.scores[n, found[0]] = np.nan
                    desk.lows[n] = least_score(desk.scores[n])
                scored, count = _narrow_down(sketch, codes.shorts[row], desk, n)
                found[rank] = decide(inputs, codes, sketch, desk, row, count)
                credit -= _COST_ALONE * scored


@inlined
def _round_outline(along: Singles, longest: float, outline: Shorts) -> None:
    squares = load(along, 0) * load(along, 0)
    for first in range(LANES, _LENGTH, LANES):
        squares = squares + load(along, first) * load(along, first)
    for axis in range(_LENGTH):
        outline[axis] = np.rint(along[axis])
    outline[_LENGTH - 1] = np.rint(math.sqrt(longest * longest - total(squares)))


@inlined
def _narrow_down(sketch: Sketch, code: Shorts, desk: Desk, place: int) -> tuple[int, int]:
    """List the candidates that the sketch would. Counts the units scored, and those listed."""
    scores, candidates = desk.scores[place], desk.candidates
    factor, slack = desk.factors[place], desk.slacks[place]
    list_up_to(scores, desk.lows[place], candidates)
    least, kept = _score_alone(sketch, code, factor, candidates[0]), 0
    count = list_up_to(scores, least + slack + _ERROR * factor, candidates)
    if count == 1:
        return 1, 1
    for n in range(count):
        scores[candidates[n]] = _score_alone(sketch, code, factor, candidates[n])
        least = min(least, scores[candidates[n]])
    for n in range(count):
        candidates[kept] = candidates[n]
        kept += scores[candidates[n]] <= least + slack
    return count, kept


@inlined
def _score_alone(sketch: Sketch, code: Shorts, factor: float, unit: int) -> float:
    return float(sketch.tiles.halves[unit] - product(sketch.shorts[unit], code) * factor)
