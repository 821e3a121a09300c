"""Each row's best-matching unit, in NumPy alone and exactly as training finds it.

Training adds up squared differences feature by feature in the weights' precision, and takes the
lowest of the units that tie. Here a matrix product rules out the units that are further than
rounding could explain, and that same sum decides among the rest. `models/som/bmu` says why there
are several searches.
"""

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Reals

_VALUES_AT_ONCE = 2**19


def nearest(codebook: Reals, rows: Floats) -> tuple[Integers, Floats]:
    """Return each row's best-matching unit and its squared distance, ignoring missing values."""
    winners = np.empty(len(rows), np.int64)
    squares = np.empty(len(rows))
    middle = codebook.mean(axis=0, dtype=float)
    centred = codebook - middle
    step = max(_VALUES_AT_ONCE // max(codebook.shape), 16)
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, len(rows), step):
            part = slice(first, first + step)
            narrowed = rows[part].astype(codebook.dtype)
            row, unit = _candidates(centred, narrowed - middle, np.finfo(codebook.dtype))
            exact = _exact_squared_distances(narrowed, codebook, row, unit)
            best = np.lexsort((exact, row))[np.flatnonzero(np.diff(row, prepend=-1))]
            winners[part] = unit[best]
            squares[part] = exact[best]
    return winners, squares


def _candidates(
    codebook: Floats, rows: Floats, precision: "np.finfo[np.floating]"
) -> tuple[Integers, ...]:
    """Return the pairs that could be best matches, as an array of rows and an array of units."""
    missing = np.isnan(rows)
    squared = codebook * codebook
    rows = np.where(missing, 0, rows)
    lengths = squared.sum(axis=1)
    scores = (-2 * rows) @ codebook.T
    scores += ~missing @ squared.T if missing.any() else lengths
    squared_size = (rows * rows).sum(axis=1) + lengths.max()
    margin = (
        8 * (codebook.shape[1] + 4) * (float(precision.eps) * squared_size + float(precision.tiny))
    )
    # Written so that a row whose scores overflow keeps every unit.
    return np.nonzero(~(scores > (scores.min(axis=1) + margin)[:, None]))


def _exact_squared_distances(rows: Reals, codebook: Reals, row: Integers, unit: Integers) -> Floats:
    """Return the squared distance of each pair of a row and a unit, rounded as in training."""
    sums = np.empty(len(row))
    step = _VALUES_AT_ONCE // codebook.shape[1] + 1
    for first in range(0, len(row), step):
        part = slice(first, first + step)
        differences = rows[row[part]] - codebook[unit[part]]
        # `cumsum` adds in order, and `sum` in pairs.
        sums[part] = np.where(np.isnan(differences), 0, differences * differences).cumsum(axis=1)[
            :, -1
        ]
    return sums
