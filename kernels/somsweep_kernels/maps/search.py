"""Each row's nearest unit, exactly as training finds it.

Training adds up squared differences feature by feature in the weights' precision, and takes the
lowest of the units that tie. Here a matrix product rules out the units that are further than
rounding could explain, and that same sum decides among the rest.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Floats, Integers

Reals = NDArray[Any]
"""float64 or float32."""

_VALUES_AT_ONCE = 2**19


def nearest(codes: Reals, rows: Floats) -> tuple[Integers, Floats]:
    """The winners and their squared distances, over the values that each row has."""
    winners, squares = np.empty(len(rows), np.int64), np.empty(len(rows))
    middle = codes.mean(axis=0, dtype=float)
    centred, step = codes - middle, max(_VALUES_AT_ONCE // max(codes.shape), 16)
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, len(rows), step):
            part = slice(first, first + step)
            narrowed = rows[part].astype(codes.dtype)
            row, unit = _candidates(centred, narrowed - middle, np.finfo(codes.dtype))
            exact = _sums(narrowed, codes, row, unit)
            best = np.lexsort((exact, row))[np.flatnonzero(np.diff(row, prepend=-1))]
            winners[part], squares[part] = unit[best], exact[best]
    return winners, squares


def _candidates(
    codes: Floats, rows: Floats, precision: "np.finfo[np.floating]"
) -> tuple[Integers, ...]:
    gaps, squared = np.isnan(rows), codes * codes
    rows, lengths = np.where(gaps, 0, rows), squared.sum(axis=1)
    scores = (-2 * rows) @ codes.T
    scores += ~gaps @ squared.T if gaps.any() else lengths
    reach = (rows * rows).sum(axis=1) + lengths.max()
    slack = 8 * (codes.shape[1] + 4) * (float(precision.eps) * reach + float(precision.tiny))
    # Written so that a row whose scores overflow keeps every unit.
    return np.nonzero(~(scores > (scores.min(axis=1) + slack)[:, None]))


def _sums(rows: Reals, codes: Reals, row: Integers, unit: Integers) -> Floats:
    sums, step = np.empty(len(row)), _VALUES_AT_ONCE // codes.shape[1] + 1
    for first in range(0, len(row), step):
        part = slice(first, first + step)
        gaps = rows[row[part]] - codes[unit[part]]
        # `cumsum` adds in order, and `sum` in pairs.
        sums[part] = np.where(np.isnan(gaps), 0, gaps * gaps).cumsum(axis=1)[:, -1]
    return sums
