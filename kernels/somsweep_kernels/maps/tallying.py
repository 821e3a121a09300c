"""What a map keeps of its training rows."""

import math
from functools import partial

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import kernel
from somsweep_kernels.maps.clusters import Tally
from somsweep_kernels.maps.search import nearest
from somsweep_kernels.maps.trained import Outcome, as_if_whole
from somsweep_kernels.threads import mapped

_VALUES_AT_ONCE = 2**17


def measure(outcome: Outcome) -> tuple[Tally, Integers, Floats]:
    """The rows' tally, their winners, and their distances as if they had no gaps."""
    codes, count = outcome.units.codes.astype(float), len(outcome.training)
    winners, distances = np.empty(count, np.int64), np.empty(count)
    step = max(_VALUES_AT_ONCE // codes.shape[1], 4 * len(codes))
    parts = [slice(first, first + step) for first in range(0, count, step)]
    offsets, counts, scatter = sums = np.zeros((3, *codes.shape))
    for own in mapped(partial(_measure_part, outcome, codes, winners, distances), parts):
        sums += own
    shifts = offsets / np.maximum(counts, 1)
    scatter = np.maximum(scatter - shifts * offsets, 0).sum(axis=0)
    hits = np.bincount(winners, minlength=len(codes))
    return Tally(hits, codes + shifts, scatter), winners, distances


def _measure_part(
    outcome: Outcome, codes: Floats, winners: Integers, distances: Floats, part: slice
) -> Floats:
    """For each unit and feature: its rows' summed offsets, their count and their squares."""
    units, values, training, placed = outcome
    scaled, sums = units.scaling.apply(values[training[part]]), np.zeros((3, *codes.shape))
    won, squares = (placed[0][part], placed[1][part]) if placed else nearest(units.codes, scaled)
    winners[part], distances[part] = won, as_if_whole(scaled, np.sqrt(squares))
    _add_offsets(scaled, winners[part], codes, sums)
    return sums


@kernel
def _add_offsets(rows: Floats, winners: Integers, codes: Floats, sums: Floats) -> None:
    for row, unit in enumerate(winners):
        for feature in range(codes.shape[1]):
            is_present = not math.isnan(rows[row, feature])
            gap = rows[row, feature] - codes[unit, feature] if is_present else 0.0
            sums[0, unit, feature] += gap
            sums[1, unit, feature] += is_present
            sums[2, unit, feature] += gap * gap
