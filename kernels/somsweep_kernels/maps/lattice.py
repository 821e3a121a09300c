"""Where a map's units lie. Unit `row * cols + col` is one apart from those it touches."""

import math
from typing import NamedTuple

import numpy as np

from somsweep_kernels.arrays import Floats, Integers


class Lattice(NamedTuple):
    rows: int
    cols: int
    hexagonal: bool = False
    toroidal: bool = False

    def places(self) -> Floats:
        """Each unit's x and y. On a hexagonal map, odd rows are shifted right by half a unit."""
        row, col = np.divmod(np.arange(self.rows * self.cols), self.cols)
        if self.hexagonal:
            return np.stack([col + row % 2 / 2, row * math.sqrt(3) / 2], axis=1)
        return np.stack([col, row], axis=1).astype(float)

    def neighbours(self) -> Integers:
        """Each pair of units that touch, once. On a rectangular map, corners count."""
        units = np.arange(self.rows * self.cols)
        row, col = np.divmod(units, self.cols)
        below = [row % 2 - 1, row % 2] if self.hexagonal else [-1, 0, 1]
        pairs = []
        for down, right in [(0, 1), *((1, each) for each in below)]:
            to_row, to_col = row + down, col + right
            inside = (to_row < self.rows) & (to_col >= 0) & (to_col < self.cols)
            others = to_row % self.rows * self.cols + to_col % self.cols
            pairs.append(np.stack([units, others], 1)[(inside | self.toroidal) & (units != others)])
        return np.unique(np.sort(np.concatenate(pairs), axis=1), axis=0)
