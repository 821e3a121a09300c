"""The lattice in the form that the kernels read. A chain is a lattice of one row."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.learning.neighborhoods import pull
from somsweep_kernels.learning.options import NeighborhoodParams
from somsweep_kernels.models.box.params import BoxParams
from somsweep_kernels.simd.lanes import LANES, aligned, padded

X, Y, Z = range(3)


def ring_pulls(params: BoxParams) -> Floats:
    """Return the neighborhood along one axis, by offset modulo the side."""
    shape = NeighborhoodParams(radius=1)
    if params.neighborhood == "gaussian":
        shape = NeighborhoodParams(neighborhood="gaussian", sigma=params.sigma)
    return np.array([pull(shape, min(d, params.units - d)) for d in range(params.units)])


class Lattice(NamedTuple):
    """A lattice's settings and state.

    Attributes:
        rows: The number of rows.
        columns: The number of columns, which is also the period of x and y.
        half_height: Inputs have heights from minus this to this.
        two_eyes: Whether they have only those two heights.
        rate: The learning rate.
        nearest: Whether the neighborhood is the nearest neighbours, instead of a Gaussian.
        pulls: `ring_pulls` repeated, so that an offset needs no wrapping.
        reach: The greatest offset along an axis that has any pull.
        weights: The weights as [coordinate, row, column], never wrapped into the box. Rows are
            padded with NaN.
        max_displacements: For each coordinate, a bound on how far any weight is from its place in
            the flat map.
    """

    rows: int
    columns: int
    half_height: float
    two_eyes: bool
    rate: float
    nearest: bool
    pulls: Floats
    reach: int
    weights: Floats
    max_displacements: Floats

    @classmethod
    def flat(cls, params: BoxParams) -> Self:
        """Return the flat map, in which each weight is at (column, row, 0)."""
        rows = params.units ** (params.lattice_dims - 1)
        columns = params.units
        weights = aligned(3 * rows * padded(columns), fill=np.nan).reshape(3, rows, -1)
        pulls = ring_pulls(params)
        weights[:, :, :columns] = 0
        weights[Y, :, :columns], weights[X, :, :columns] = np.indices((rows, columns))
        return cls(
            rows=rows,
            columns=columns,
            half_height=params.half_height,
            two_eyes=params.heights == "two_eyes",
            rate=params.learning_rate,
            nearest=params.neighborhood == "nearest",
            pulls=np.resize(pulls, 2 * columns + LANES),
            reach=int(np.count_nonzero(pulls[1 : columns // 2 + 1])),
            weights=weights,
            max_displacements=np.zeros(3),
        )
