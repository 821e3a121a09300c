"""The neighborhood function around a best-matching unit, evaluated at every unit of a map."""

import math

import numpy as np

from somsweep_kernels.arrays import Floats, Reals
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.lattice.grid import Grid
from somsweep_kernels.learning.neighborhoods import GAUSSIAN, gaussian, shaped

# Beyond this many squared widths, a Gaussian is under the weakest pull that counts.
_GAUSSIAN_REACH = 84


def scratch_for_gains(grid: Grid) -> Floats:
    """Return scratch space for `fill_gains`.

    Its three lines hold a factor for each column of an even row, for each column of an odd row, and
    for each row.
    """
    return np.empty((3, max(grid.rows, grid.cols)))


@inlined
def fill_gains(
    grid: Grid,
    shape: int,
    weakest: float,
    scratch: Floats,
    gains: Reals,
    winner: int,
    width: float,
    rate: float,
) -> None:
    """Write `rate` times the neighborhood around `winner` to `gains`, as [unit].

    `gains` must be zero before. `shape` is an index of `SHAPES`, and a neighborhood value under
    `weakest` counts as 0. `scratch` comes from `scratch_for_gains`, and is overwritten.
    """
    row = winner // grid.cols
    column = winner % grid.cols
    down = grid.down[grid.rows - row :]
    cols = grid.cols
    if shape == GAUSSIAN:
        # A Gaussian is a product of two 1-D ones. The floor prevents slow subnormal products.
        for other in range(grid.rows):
            near = down[other] < _GAUSSIAN_REACH * width * width
            scratch[2, other] = gaussian(down[other], width) if near else 0.0
        for parity in range(2 if grid.hexagonal else 1):
            across = grid.across[1 + parity - row % 2, cols - column :]
            for other in range(cols):
                scratch[parity, other] = max(gaussian(across[other], width), weakest / 2)
    else:
        for other in range(grid.rows):
            scratch[2, other] = shaped(shape, math.sqrt(down[other]), width)

    for other_row in range(grid.rows):
        factor = scratch[2, other_row]
        if factor < weakest:
            continue
        out = gains[other_row * cols :]
        if shape == GAUSSIAN:
            factors = scratch[other_row % 2 if grid.hexagonal else 0]
            for other in range(cols):
                pull = factor * factors[other]
                out[other] = rate * pull if pull >= weakest else 0.0
        else:
            across = grid.across[1 + other_row % 2 - row % 2, cols - column :]
            for other in range(cols):
                pull = shaped(shape, math.sqrt(across[other] + down[other_row]), width)
                out[other] = rate * pull if pull >= weakest else 0.0
