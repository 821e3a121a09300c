"""Tables that rounding would spoil, and which versions 2 and 4 therefore treat with more care.

Any other table keeps the arithmetic of version 1 bit for bit, and with it its stored runs.
"""

from collections.abc import Callable

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.data import Table
from somsweep_kernels.maps.scaling import is_extreme, largest_in_rows
from somsweep_kernels.models.som.params import SomParams

FLOAT32_BLUR = 2.0**-21
DUST = 2.0**-30
NARROWEST_RANGE = {"float64": 1e-150, "float32": 1e-17}
"""If no scaled feature has a wider range, squared distances lose their digits or become 0."""
_FLOAT64_BLUR = 2.0**-46
# Larger numbers that fit a float32 may well be exact counts.
_LARGEST_BLURRED_FLOAT32 = 2.0**20
_DUST_BITS = 8
_VALUES_AT_ONCE = 2**20
# Within these, Jacobi's method on the plain scatter matrix has digits to spare.
_WIDEST_RANGE, _RANGE_RATIO = 1e4, 1e3


def earliest_version(params: SomParams) -> int:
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
    return bool(params.dataset) and params.dtype == "float32" and not params.rescales()


def has_blurred_column(params: SomParams) -> bool:
    """The few rows in which a column really differs may be held out, so most rows decide."""
    return _holds(params.table, _any_mostly_blurred)


def has_graded_axes(params: SomParams) -> bool:
    """Whether the widest principal axis may drown the others."""
    return not params.rescales() and _holds(params.table, _ranges_are_extreme)


def is_blurred(values: Floats) -> bool:
    """Whether numbers differ, but only as results of rounding do."""
    if not len(values) or values.min() == values.max():
        return False
    size, span = abs(values).max(), np.ptp(values)
    if size < DUST:
        # What cancellation leaves of zero has a few bits. A tiny measurement has them all.
        leading = np.ldexp(np.frexp(values)[0], _DUST_BITS)
        if (leading == leading.round()).all():
            return True
    narrow = size < _LARGEST_BLURRED_FLOAT32 and (values.astype(np.float32) == values).all()
    return bool(span <= size * (FLOAT32_BLUR if narrow else _FLOAT64_BLUR))


def _any_mostly_blurred(values: Floats) -> bool:
    for column in values.T:
        if len(column := column[~np.isnan(column)]):
            middle = np.partition(column, len(column) // 2)[len(column) // 2]
            gaps = abs(column - middle)
            for reach in (abs(middle) * _FLOAT64_BLUR, abs(middle) * FLOAT32_BLUR, DUST):
                if 2 * len(near := column[gaps <= reach]) >= len(column) and is_blurred(near):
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
    if not table or table.values is None:
        return False
    notes = {} if table.notes is None else table.notes
    if test.__name__ not in notes:
        notes[test.__name__] = test(table.values)
    return bool(notes[test.__name__])
