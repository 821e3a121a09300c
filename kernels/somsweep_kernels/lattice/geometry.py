"""Where a map's units lie. This module needs no Numba, so that using a saved map does not."""

import math
from typing import NamedTuple

import numpy as np

from somsweep_kernels.arrays import Floats, Integers


class Lattice(NamedTuple):
    """A map's shape. Unit `row * cols + col` lies 1 away from those that share a side with it.

    On a hexagonal map, odd rows are shifted right by half a unit.
    """

    rows: int
    cols: int
    hexagonal: bool = False
    toroidal: bool = False

    def places(self) -> Floats:
        """Return each unit's x and y, as [unit, 2]."""
        row, col = np.divmod(np.arange(self.rows * self.cols), self.cols)
        if self.hexagonal:
            return np.stack([col + row % 2 / 2, row * math.sqrt(3) / 2], axis=1)
        return np.stack([col, row], axis=1).astype(float)

    def neighbours(self) -> Integers:
        """Return each pair of units that touch, once. On a rectangular map, corners count."""
        units = np.arange(self.rows * self.cols)
        row, col = np.divmod(units, self.cols)
        shifts_below = [row % 2 - 1, row % 2] if self.hexagonal else [-1, 0, 1]
        pairs = []
        for down, right in [(0, 1), *((1, shift) for shift in shifts_below)]:
            to_row = row + down
            to_col = col + right
            inside = (to_row < self.rows) & (to_col >= 0) & (to_col < self.cols)
            others = to_row % self.rows * self.cols + to_col % self.cols
            pairs.append(np.stack([units, others], 1)[(inside | self.toroidal) & (units != others)])
        return np.unique(np.sort(np.concatenate(pairs), axis=1), axis=0)

    def triangles(self) -> Integers:
        """Return the lattice's triangles as [triangle, 3] units, all in one sense of rotation.

        A rectangular cell is cut along both diagonals, and so gives four. No triangle crosses the
        joined edges of a torus.
        """
        units = np.arange(self.rows * self.cols).reshape(self.rows, self.cols)
        top_left = units[:-1, :-1]
        top_right = units[:-1, 1:]
        bottom_right = units[1:, 1:]
        bottom_left = units[1:, :-1]
        even_rows = slice(0, None, 2) if self.hexagonal else slice(None)
        odd_rows = slice(1, None, 2) if self.hexagonal else slice(None)
        kinds = [
            np.stack([top_left, top_right, bottom_left], -1)[even_rows],
            np.stack([top_right, bottom_right, bottom_left], -1)[even_rows],
            np.stack([top_left, top_right, bottom_right], -1)[odd_rows],
            np.stack([top_left, bottom_right, bottom_left], -1)[odd_rows],
        ]
        return np.concatenate([kind.reshape(-1, 3) for kind in kinds])
