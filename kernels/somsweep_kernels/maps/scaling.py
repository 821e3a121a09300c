"""From the data's own units to those in which a map measures distances, and back."""

import math
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Floats, total

Transform = Literal["none", "asinh", "unit_length"]

_Values = TypeVar("_Values", float, Floats)

_LN2 = 0.6931471805599453
_EXTREME = 1e145


class Scaling(NamedTuple):
    """A map's scaling: a row is transformed, has `centre` taken off, and is divided by `scale`."""

    transform: Transform
    cofactor: float
    centre: Floats
    scale: Floats

    def apply(self, rows: Floats) -> Floats:
        """Return rows in the map's scaled units."""
        return rescaled(transformed(rows, self.transform, self.cofactor), self.centre, self.scale)

    def undo(self, scaled: Floats) -> Floats:
        """Return scaled rows in the data's units. `unit_length` cannot be undone, and stays."""
        values = scaled * self.scale + self.centre
        return np.sinh(values) * self.cofactor if self.transform == "asinh" else values


def rescaled(values: _Values, centre: _Values, scale: _Values) -> _Values:
    """Centre and scale values that are already transformed. Kernels compile this function too."""
    return (values - centre) / scale


def transformed(rows: Floats, transform: Transform, cofactor: float) -> Floats:
    """Apply the part of a scaling that is not linear."""
    if transform == "asinh":
        return np.asarray(np.copysign(_asinh(abs(rows) / cofactor), rows))
    if transform == "unit_length":
        rows = rows / safe_divisor(largest_in_rows(rows))[..., None]
        lengths = np.sqrt(total(np.where(np.isnan(rows), 0, rows * rows)))[..., None]
        return rows / np.where(lengths > 0, lengths, 1)
    return rows


def row_lengths(rows: Floats) -> Floats:
    """Return each row's Euclidean length, even where its square would overflow or vanish."""
    divisors = safe_divisor(largest_in_rows(rows))
    return np.asarray(np.linalg.norm(rows / divisors[:, None], axis=1) * divisors)


def largest_in_rows(rows: Floats) -> Floats:
    """Return each row's largest magnitude, or 0 if all its values are missing."""
    return np.asarray(np.fmax.reduce(abs(rows), axis=-1, initial=0.0))


def is_extreme(sizes: Floats) -> NDArray[np.bool_]:
    """Tell where numbers of these sizes are too small or too large for sums of their squares."""
    return ((sizes > 0) & (sizes < 1 / _EXTREME)) | (sizes > _EXTREME)


def safe_divisor(sizes: Floats) -> Floats:
    """Return a power of two near each extreme size, and 1 for any other. Dividing is exact."""
    return np.where(is_extreme(sizes), np.ldexp(0.5, np.frexp(sizes)[1]), 1.0)


def _asinh(x: Floats) -> Floats:
    """Return asinh(x) for x >= 0, from IEEE arithmetic alone.

    The last bit of NumPy's depends on the processor. Here it is log(1 + excess), which is reduced
    by powers of two and then summed as the series of atanh.
    """
    bounded = np.minimum(x, 1e9)  # Beyond this, it is the logarithm of 2x.
    excess = x + np.where(x > 1e9, x, bounded * bounded / (1 + np.sqrt(1 + bounded * bounded)))
    doublings = np.frexp((1 + excess) * math.sqrt(0.5))[1]
    rest = np.where(doublings == 0, excess, np.ldexp(1 + excess, -doublings) - 1)
    ratio = rest / (2 + rest)
    series = np.zeros(x.shape)
    for power in range(21, 0, -2):
        series = series * (ratio * ratio) + 1 / power
    return np.asarray(doublings * _LN2 + 2 * ratio * series)
