"""Recognising tables that rounding would spoil, which the model treats with more care.

That care came with the model's versions 2 and 4. Any other table keeps the arithmetic of version 1
bit for bit, and with it its stored runs.

Numbers are called blurred if they differ only by rounding, like 0.3 and 0.1 + 0.2.
"""

from collections.abc import Callable

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.data import Table
from somsweep_kernels.maps.scaling import is_extreme, largest_in_rows
from somsweep_kernels.models.som.params import SomParams

FLOAT32_BLUR = 2.0**-21
"""The share of their size by which blurred float32 numbers may differ."""
NEAR_ZERO = 2.0**-30
"""Smaller numbers may be what cancellation has left of zero."""
NARROWEST_RANGE = {"float64": 1e-150, "float32": 1e-17}
"""If no scaled feature has a wider range, squared distances lose their digits or become 0."""
_FLOAT64_BLUR = 2.0**-46
# Larger numbers that fit a float32 may well be exact counts.
_LARGEST_BLURRED_FLOAT32 = 2.0**20
_NEAR_ZERO_BITS = 8
_VALUES_AT_ONCE = 2**20
# Within these, Jacobi's method on the plain scatter matrix has digits to spare.
_WIDEST_RANGE = 1e4
_RANGE_RATIO = 1e3


def earliest_version(params: SomParams) -> int:
    """Return the first version of the model that gives today's results at this point."""
    if has_extreme_values(params):
        return 4
    if params.pca_method() == "lanczos":
        return 3
    if params.rescales():
        return 2 if has_blurred_column(params) else 1
    return 2 if is_centred_for_float32(params) or has_graded_axes(params) else 1


def has_extreme_values(params: SomParams) -> bool:
    """Tell whether the scaling or the distances would square numbers that are out of range."""
    if params.rescales():
        return _holds(params.table, _any_range_is_extreme)
    if params.scaling == "unit_length":
        return _holds(params.table, _any_row_is_extreme)
    if params.dtype == "float32":
        return _holds(params.table, _is_too_narrow_for_float32)
    return _holds(params.table, _is_too_narrow_for_float64)


def is_centred_for_float32(params: SomParams) -> bool:
    """Tell whether the means are taken off only so that float32 keeps the data's digits."""
    return bool(params.dataset) and params.dtype == "float32" and not params.rescales()


def has_blurred_column(params: SomParams) -> bool:
    """Tell whether most values of some column are blurred.

    Most are enough, since the few rows in which the column really differs may be held out.
    """
    return _holds(params.table, _any_mostly_blurred)


def has_graded_axes(params: SomParams) -> bool:
    """Tell whether rounding along the widest principal axis may swamp the others."""
    return not params.rescales() and _holds(params.table, _ranges_are_extreme)


def is_blurred(values: Floats) -> bool:
    """Tell whether numbers differ, but only as results of rounding do."""
    if not len(values) or values.min() == values.max():
        return False
    size = abs(values).max()
    span = np.ptp(values)
    if size < NEAR_ZERO:
        # What cancellation leaves of zero has a few bits. A tiny measurement has them all.
        leading = np.ldexp(np.frexp(values)[0], _NEAR_ZERO_BITS)
        if (leading == leading.round()).all():
            return True
    narrow = size < _LARGEST_BLURRED_FLOAT32 and (values.astype(np.float32) == values).all()
    return bool(span <= size * (FLOAT32_BLUR if narrow else _FLOAT64_BLUR))


def _any_mostly_blurred(values: Floats) -> bool:
    for column in values.T:
        present = column[~np.isnan(column)]
        if not len(present):
            continue
        median = np.partition(present, len(present) // 2)[len(present) // 2]
        distances = abs(present - median)
        for tolerance in (abs(median) * _FLOAT64_BLUR, abs(median) * FLOAT32_BLUR, NEAR_ZERO):
            near = present[distances <= tolerance]
            if 2 * len(near) >= len(present) and is_blurred(near):
                return True
    return False


def _ranges(values: Floats) -> Floats:
    """Return the ranges of the columns that vary."""
    ranges = np.fmax.reduce(values) - np.fmin.reduce(values)
    return np.asarray(ranges[ranges > 0])


def _any_range_is_extreme(values: Floats) -> bool:
    return bool(is_extreme(_ranges(values)).any())


def _any_row_is_extreme(values: Floats) -> bool:
    parts = np.array_split(values, 1 + values.size // _VALUES_AT_ONCE)
    return any(is_extreme(largest_in_rows(part)).any() for part in parts)


def _is_too_narrow_for_float32(values: Floats) -> bool:
    return bool(0 < _ranges(values).max(initial=0) < NARROWEST_RANGE["float32"])


def _is_too_narrow_for_float64(values: Floats) -> bool:
    return bool(0 < _ranges(values).max(initial=0) < NARROWEST_RANGE["float64"])


def _ranges_are_extreme(values: Floats) -> bool:
    ranges = _ranges(values)
    return bool(len(ranges) and ranges.max() > min(_WIDEST_RANGE, _RANGE_RATIO * ranges.min()))


def _holds(table: Table | None, test: Callable[[Floats], bool]) -> bool:
    """Apply a test to a table's values, and keep the answer in its notes. No table gives False."""
    if not table or table.values is None:
        return False
    notes = {} if table.notes is None else table.notes
    if test.__name__ not in notes:
        notes[test.__name__] = test(table.values)
    return bool(notes[test.__name__])
