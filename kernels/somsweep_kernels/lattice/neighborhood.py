"""The neighborhood around a winner, laid over the map."""

import math

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.lattice.geometry import Grid
from somsweep_kernels.models.som.data.inputs import Reals
from somsweep_kernels.models.som.training.setup import Course
from somsweep_kernels.neighborhoods import GAUSSIAN, gaussian, shaped

# Beyond this many squared widths, a Gaussian is under the weakest pull that counts.
_GAUSSIAN_REACH = 84


def room_for_factors(grid: Grid) -> Floats:
    """For those of the columns in even and in odd rows, and for those of the rows."""
    return np.empty((3, max(grid.rows, grid.cols)))


@inlined
def fill_gains(
    grid: Grid, course: Course, room: Floats, gains: Reals, winner: int, width: float, rate: float
) -> None:
    """Set zeroed gains to rate times the neighborhood."""
    row, column = winner // grid.cols, winner % grid.cols
    down, cols, weakest = grid.down[grid.rows - row :], grid.cols, course.weakest
    if course.shape == GAUSSIAN:
        # A Gaussian is a product of two 1-D ones. The floor prevents slow subnormal products.
        for other in range(grid.rows):
            near = down[other] < _GAUSSIAN_REACH * width * width
            room[2, other] = gaussian(down[other], width) if near else 0.0
        for parity in range(2 if grid.hexagonal else 1):
            across = grid.across[1 + parity - row % 2, cols - column :]
            for other in range(cols):
                room[parity, other] = max(gaussian(across[other], width), weakest / 2)
    else:
        for other in range(grid.rows):
            room[2, other] = shaped(course.shape, math.sqrt(down[other]), width)

    for other_row in range(grid.rows):
        factor = room[2, other_row]
        if factor < weakest:
            continue
        out = gains[other_row * cols :]
        if course.shape == GAUSSIAN:
            factors = room[other_row % 2 if grid.hexagonal else 0]
            for other in range(cols):
                pull = factor * factors[other]
                out[other] = rate * pull if pull >= weakest else 0.0
        else:
            across = grid.across[1 + other_row % 2 - row % 2, cols - column :]
            for other in range(cols):
                pull = shaped(course.shape, math.sqrt(across[other] + down[other_row]), width)
                out[other] = rate * pull if pull >= weakest else 0.0
