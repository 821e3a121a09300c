"""The power of the lattice's modes, summed over snapshots.

A mode is a wave of displacements from the flat map. A soft one displaces across its wave vector k,
a hard one along k, and a transverse one in height.
"""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.elementary import turn
from somsweep_kernels.models.box.lattice import Lattice, X, Y, Z

SOFT, HARD, TRANSVERSE = range(3)


class Spectrum(NamedTuple):
    """The sums over the snapshots so far, and scratch space.

    Attributes:
        powers: The summed power as [mode, l - 1], for l waves around the lattice.
        squared_height: The sum of the squared heights, in an array of one entry.
        circle: The cosine and sine of each place's share of a turn, as [place, 2].
        profiles: Scratch space for the displacements summed across the other axis, as [axis,
            coordinate, place].
    """

    powers: Floats
    squared_height: Floats
    circle: Floats
    profiles: Floats

    @classmethod
    def empty(cls, n: int) -> Self:
        circle = np.array([turn(place, n) for place in range(n)])
        return cls(np.zeros((3, n // 2)), np.zeros(1), circle, np.zeros((2, 3, n)))


@kernel
def add_snapshot(spectrum: Spectrum, lattice: Lattice) -> None:
    """Add the lattice's present state to `spectrum.powers` and `spectrum.squared_height`.

    Only k along an axis is wanted, so each transform is of one profile, not the whole map.
    """
    profiles = spectrum.profiles
    weights = lattice.weights
    for place in range(lattice.columns):
        for coordinate in range(3):
            profiles[X, coordinate, place] = 0
            profiles[Y, coordinate, place] = 0
    squared_height = 0.0
    for row in range(lattice.rows):
        across_x = 0.0
        across_y = 0.0
        across_z = 0.0
        for column in range(lattice.columns):
            ux = weights[X, row, column] - column
            uy = weights[Y, row, column] - row
            uz = weights[Z, row, column]
            profiles[X, X, column] += ux
            profiles[X, Y, column] += uy
            profiles[X, Z, column] += uz
            across_x = across_x + ux
            across_y = across_y + uy
            across_z = across_z + uz
            squared_height += uz * uz
        profiles[Y, X, row] = across_x
        profiles[Y, Y, row] = across_y
        profiles[Y, Z, row] = across_z
    spectrum.squared_height[0] += squared_height

    for axis in range(1 if lattice.rows == 1 else 2):
        for coordinate in range(3):
            if coordinate == Z:
                mode = TRANSVERSE
            elif coordinate == axis:
                mode = HARD
            else:
                mode = SOFT
            _add_power(spectrum.powers[mode], profiles[axis, coordinate], spectrum.circle)


@inlined
def _add_power(powers: Floats, profile: Floats, circle: Floats) -> None:
    """Add the squared Fourier sums of `profile` [place] to `powers` [l - 1]."""
    n = len(profile)
    for waves in range(1, len(powers) + 1):
        real = 0.0
        imaginary = 0.0
        phase = 0
        for place in range(n):
            real += profile[place] * circle[np.uint64(phase), 0]
            imaginary += profile[place] * circle[np.uint64(phase), 1]
            phase += waves if phase + waves < n else waves - n
        powers[waves - 1] += real * real + imaginary * imaginary
