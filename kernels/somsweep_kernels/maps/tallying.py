"""Summing up a map's training rows, so that the map need not keep them."""

import math
from functools import partial

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import kernel
from somsweep_kernels.maps.clusters import Tally
from somsweep_kernels.maps.search import nearest
from somsweep_kernels.maps.trained import Outcome, adjusted_for_missing
from somsweep_kernels.threads import mapped

_VALUES_AT_ONCE = 2**17


def measure(outcome: Outcome) -> tuple[Tally, Integers, Floats]:
    """Return the training rows' tally, their best-matching units, and their distances from these.

    The distances are adjusted for missing values.
    """
    codebook = outcome.units.codebook.astype(float)
    count = len(outcome.training)
    winners = np.empty(count, np.int64)
    distances = np.empty(count)
    step = max(_VALUES_AT_ONCE // codebook.shape[1], 4 * len(codebook))
    parts = [slice(first, first + step) for first in range(0, count, step)]
    sums = np.zeros((3, *codebook.shape))
    for part_sums in mapped(partial(_measure_part, outcome, codebook, winners, distances), parts):
        sums += part_sums
    offsets, counts, scatter = sums
    shifts = offsets / np.maximum(counts, 1)
    scatter = np.maximum(scatter - shifts * offsets, 0).sum(axis=0)
    hits = np.bincount(winners, minlength=len(codebook))
    return Tally(hits, codebook + shifts, scatter), winners, distances


def _measure_part(
    outcome: Outcome, codebook: Floats, winners: Integers, distances: Floats, part: slice
) -> Floats:
    """Return the sums of `_add_offsets` for some rows, and write `winners` and `distances`."""
    units, values, training, placed = outcome
    scaled = units.scaling.apply(values[training[part]])
    sums = np.zeros((3, *codebook.shape))
    if placed:
        winners[part] = placed[0][part]
        squares = placed[1][part]
    else:
        winners[part], squares = nearest(units.codebook, scaled)
    distances[part] = adjusted_for_missing(scaled, np.sqrt(squares))
    _add_offsets(scaled, winners[part], codebook, sums)
    return sums


@kernel
def _add_offsets(rows: Floats, winners: Integers, codebook: Floats, sums: Floats) -> None:
    """Add each row's offsets from its best-matching unit to `sums`.

    `rows` is [row, feature], `winners` is [row], and `codebook` is [unit, feature]. `sums` is
    [3, unit, feature]: the offsets, their count, and their squares.
    """
    for row, unit in enumerate(winners):
        for feature in range(codebook.shape[1]):
            is_present = not math.isnan(rows[row, feature])
            offset = rows[row, feature] - codebook[unit, feature] if is_present else 0.0
            sums[0, unit, feature] += offset
            sums[1, unit, feature] += is_present
            sums[2, unit, feature] += offset * offset
