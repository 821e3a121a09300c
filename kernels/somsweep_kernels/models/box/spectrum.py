"""The power of the lattice's modes, summed over snapshots."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.elementary import turn
from somsweep_kernels.models.box.lattice import Lattice, X, Y, Z

SOFT, HARD, TRANSVERSE = range(3)


class Spectrum(NamedTuple):
    powers: Floats
    """Laid out as [mode, l - 1]."""
    squared_height: Floats
    circle: Floats
    profiles: Floats
    """Displacements summed across the other axis, as [axis, coordinate, place]."""

    @classmethod
    def empty(cls, n: int) -> Self:
        circle = np.array([turn(place, n) for place in range(n)])
        return cls(np.zeros((3, n // 2)), np.zeros(1), circle, np.zeros((2, 3, n)))


@kernel
def add_snapshot(spectrum: Spectrum, lattice: Lattice) -> None:
    """Only k along an axis is wanted, so each transform is of one profile, not the whole map."""
    profiles, weights = spectrum.profiles, lattice.weights
    for place in range(lattice.columns):
        for coordinate in range(3):
            profiles[X, coordinate, place] = profiles[Y, coordinate, place] = 0
    squared_height = 0.0
    for row in range(lattice.rows):
        across_x = across_y = across_z = 0.0
        for column in range(lattice.columns):
            ux, uy = weights[X, row, column] - column, weights[Y, row, column] - row
            uz = weights[Z, row, column]
            profiles[X, X, column] += ux
            profiles[X, Y, column] += uy
            profiles[X, Z, column] += uz
            across_x, across_y, across_z = across_x + ux, across_y + uy, across_z + uz
            squared_height += uz * uz
        profiles[Y, X, row], profiles[Y, Y, row], profiles[Y, Z, row] = across_x, across_y, across_z
    spectrum.squared_height[0] += squared_height

    for axis in range(1 if lattice.rows == 1 else 2):
        for coordinate in range(3):
            mode = TRANSVERSE if coordinate == Z else HARD if coordinate == axis else SOFT
            _add_power(spectrum.powers[mode], profiles[axis, coordinate], spectrum.circle)


@inlined
def _add_power(powers: Floats, profile: Floats, circle: Floats) -> None:
    n = len(profile)
    for waves in range(1, len(powers) + 1):
        real, imaginary, phase = 0.0, 0.0, 0
        for place in range(n):
            real += profile[place] * circle[np.uint64(phase), 0]
            imaginary += profile[place] * circle[np.uint64(phase), 1]
            phase += waves if phase + waves < n else waves - n
        powers[waves - 1] += real * real + imaginary * imaginary
