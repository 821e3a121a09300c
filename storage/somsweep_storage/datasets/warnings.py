"""Warnings about numbers that were read as they stand, but may not be measurements.

A sentinel is a number such as -999 that stands for a missing value.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from somsweep_storage.datasets.table import listed

_SENTINELS = (-99, -99.9, -99.99, -999, -999.25, -999.9, -999.99, -9999, -9999.9, -99999, -32768)
_SENTINELS_ABOVE = (999, 999.9, 9999, 9999.9, 99999)
_FOLD = 2048
_SAMPLED_ROWS = 500
_FEWEST_DISTINCT = 4
_MOST_OTHER_SENTINELS = 3


def find_warnings(names: list[str], values: NDArray[np.float64]) -> Iterator[str]:
    """Yield warnings about constant columns, likely sentinels, and a last row that is a summary."""
    low = _reduced(np.fmin, values)
    high = _reduced(np.fmax, values)
    constant = [repr(names[place]) for place in np.flatnonzero(low == high)]
    if len(constant) == 1:
        yield f"Column {constant[0]} is constant, and changes no distance"
    elif constant:
        yield f"Columns {listed(constant)} are constant, and change no distance"
    for extremes, sentinels in ((low, _SENTINELS), (high, _SENTINELS_ABOVE)):
        for sentinel in sentinels:
            places = np.flatnonzero(np.isclose(extremes, sentinel, rtol=1e-7))
            columns = [repr(names[p]) for p in places if _stands_apart(values[:, p], extremes[p])]
            if columns:
                yield _sentinel_warning(sentinel, columns)
    yield from _other_sentinels(names, values, low, high)
    kind = _summary_in_last_row(values)
    if kind:
        yield f"The last row is kept, but is the {kind} of the others. If it is not data, remove it"


def _sentinel_warning(sentinel: object, names: list[str]) -> str:
    return (
        f"{sentinel} in {listed(names)} is taken as a number. "
        f"If it marks a missing value, set missing to {sentinel}"
    )


def _other_sentinels(
    names: list[str],
    values: NDArray[np.float64],
    low: NDArray[np.float64],
    high: NDArray[np.float64],
) -> Iterator[str]:
    """Yield warnings on a column's least or greatest value, if it recurs far from all others."""
    sample = values[:: len(values) // _SAMPLED_ROWS + 1]
    columns = defaultdict[float, list[str]](list)
    for extremes, usual in ((low, _SENTINELS), (high, _SENTINELS_ABOVE)):
        # The sample rules out most columns, without a pass over all their rows.
        others = np.where(sample == extremes, np.nan, sample)
        suspects = _is_outside(extremes, np.fmin.reduce(others), np.fmax.reduce(others))
        for place in np.flatnonzero(suspects):
            extreme = float(extremes[place])
            column = values[:, place]
            is_reported = np.isclose(extreme, usual, 1e-7).any() and _stands_apart(column, extreme)
            if not is_reported and _recurs_apart(column, extreme):
                columns[extreme].append(repr(names[place]))
    commonest = sorted(columns, key=lambda extreme: -len(columns[extreme]))
    for extreme in commonest[:_MOST_OTHER_SENTINELS]:
        yield _sentinel_warning(str(extreme).removesuffix(".0"), columns[extreme])


def _is_outside(value: Any, low: Any, high: Any) -> Any:
    """Tell whether a value is far from a range, or is a negative code beside amounts."""
    distance = np.maximum(low - value, value - high)
    is_negative_code = (value < 0) & (value % 1 == 0) & (low >= 0)
    return (value != 0) & (low < high) & (is_negative_code | (distance > 3 * (high - low)))


def _recurs_apart(column: NDArray[np.float64], extreme: float) -> bool:
    """Tell whether a column's extreme value occurs more than once, far from all other values."""
    if np.count_nonzero(column == extreme) < 2:
        return False
    others = np.unique(column[(column != extreme) & ~np.isnan(column)])
    if len(others) < _FEWEST_DISTINCT or not _is_outside(extreme, others[0], others[-1]):
        return False
    # On a scale such as -1, 0, 1, 2, the least value is one step from the next.
    return bool(abs(others - extreme).min() > 4 * np.median(np.diff(others)))


def _reduced(extreme: np.ufunc, values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Reduce each column with `np.fmin` or `np.fmax`.

    NumPy is far quicker over long rows, so short ones are first laid end to end.
    """
    width = values.shape[1]
    fold = _FOLD // width + 1
    whole = len(values) // fold * fold
    folded = extreme.reduce(values[:whole].reshape(-1, fold * width), initial=np.nan)
    return np.asarray(extreme.reduce(np.vstack([folded.reshape(fold, width), values[whole:]])))


def _stands_apart(column: NDArray[np.float64], extreme: float) -> bool:
    """Tell whether a column's other values are all far from its extreme, given their range."""
    distances = abs(column[(column != extreme) & ~np.isnan(column)] - extreme)
    return not len(distances) or bool(distances.min() > 0.3 * distances.max())


def _summary_in_last_row(values: NDArray[np.float64]) -> str | None:
    """Return "mean" or "sum" if the last row is that of the others, and otherwise None.

    People add such a row to small tables. It may be rounded, so it must hold in at least two
    columns.
    """
    if len(values) < 4 or values.size > 10**6:
        return None
    others = np.ma.masked_invalid(values[:-1])
    last = values[-1]
    deviation = others.std(axis=0).filled(0)
    is_usable = (deviation > 0) & ~np.isnan(last)
    for kind, summary in (("mean", others.mean(axis=0)), ("sum", others.sum(axis=0))):
        if (
            is_usable.sum() >= 2
            and (abs(summary.filled(0) - last) <= 0.01 * deviation)[is_usable].all()
        ):
            return kind
    return None
