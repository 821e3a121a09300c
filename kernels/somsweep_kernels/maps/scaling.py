"""From the data's own units to those in which a map measures distances, and back."""

import math
from typing import Literal, NamedTuple

import numpy as np

from somsweep_kernels.arrays import total
from somsweep_kernels.model import Floats

Transform = Literal["none", "asinh", "unit_length"]

_LN2 = 0.6931471805599453


class Scaling(NamedTuple):
    """A row is transformed, and then has `centre` taken off and is divided by `scale`."""

    transform: Transform
    cofactor: float
    centre: Floats
    scale: Floats

    def apply(self, rows: Floats) -> Floats:
        return (transformed(rows, self.transform, self.cofactor) - self.centre) / self.scale

    def undo(self, scaled: Floats) -> Floats:
        """A row's length is lost, so weights among rows of unit length stay there."""
        values = scaled * self.scale + self.centre
        return np.sinh(values) * self.cofactor if self.transform == "asinh" else values


def transformed(rows: Floats, transform: Transform, cofactor: float) -> Floats:
    if transform == "asinh":
        return np.asarray(np.copysign(_asinh(abs(rows) / cofactor), rows))
    if transform == "unit_length":
        lengths = np.sqrt(total(np.where(np.isnan(rows), 0, rows * rows)))[..., None]
        return rows / np.where(lengths > 0, lengths, 1)
    return rows


def _asinh(x: Floats) -> Floats:
    """From IEEE arithmetic alone: the last bit of NumPy's depends on the processor."""
    bounded = np.minimum(x, 1e9)  # Beyond this, it is the logarithm of 2x.
    excess = x + np.where(x > 1e9, x, bounded * bounded / (1 + np.sqrt(1 + bounded * bounded)))
    doublings = np.frexp((1 + excess) * math.sqrt(0.5))[1]
    rest = np.where(doublings == 0, excess, np.ldexp(1 + excess, -doublings) - 1)
    ratio, series = rest / (2 + rest), np.zeros(x.shape)
    for power in range(21, 0, -2):
        series = series * (ratio * ratio) + 1 / power
    return np.asarray(doublings * _LN2 + 2 * ratio * series)
