"""When a map of two features is first unfolded: the triangles of all its cells turn alike."""

import numpy as np

from somsweep_kernels.arrays import Integers
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.lattice.geometry import Grid, triangles
from somsweep_kernels.models.som.data.inputs import Reals
from somsweep_kernels.models.som.params import SomParams

ORDERED_AT, _NOT_LEFT, _NOT_RIGHT = range(3)
NEVER = -1


def watched_cells(params: SomParams, grid: Grid, features: int) -> Integers:
    if params.training == "online" and features == 2 and not params.toroidal:
        return triangles(grid)
    return np.empty((0, 3), int)


def first_marks(runs: int) -> Integers:
    """For each run: the step at which it was ordered, and the cells that last spoilt its order."""
    return np.array([[NEVER, 0, 0]] * runs)


@inlined
def watch(weights: Reals, corners: Integers, stride: int, marks: Integers, step: int) -> None:
    """`corners` are places of the first feature in `weights`; the second lies `stride` further."""
    if len(corners) and marks[ORDERED_AT] == NEVER:
        for mark in (_NOT_LEFT, _NOT_RIGHT):
            if _all_turn(weights, corners, stride, marks, mark):
                marks[ORDERED_AT] = step


@inlined
def _all_turn(weights: Reals, corners: Integers, stride: int, marks: Integers, mark: int) -> bool:
    """The cell that failed last time nearly always still does, so the search starts there."""
    sign = 1.0 if mark == _NOT_LEFT else -1.0
    for _ in range(len(corners)):
        a, b, c = corners[marks[mark], 0], corners[marks[mark], 1], corners[marks[mark], 2]
        x, y = np.float64(weights[a]), np.float64(weights[a + stride])
        forward = (weights[b] - x) * (weights[c + stride] - y)
        if sign * (forward - (weights[b + stride] - y) * (weights[c] - x)) <= 0:
            return False
        marks[mark] = (marks[mark] + 1) % len(corners)
    return True
