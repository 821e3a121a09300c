"""The reference implementation of the field model. The kernels match it bit for bit.

The model is Amari's neural field, as in Zhang (1991). By eq. 2.1 the potentials relax under the
afferent drive and the lateral coupling, and by eq. 2.2 that drive learns from their responses.
"""

from somsweep_kernels.arrays import Words, add_up
from somsweep_kernels.models.field.dynamics import Field, transfer
from somsweep_kernels.models.field.params import FieldParams


def mature_potential(p: FieldParams, stream: Words) -> list[list[float]]:
    """Return the potential U after the last step, as [cell, stimulus]."""
    start = Field.of(p, stream)
    ring = range(p.cells())
    w = start.lateral.tolist()
    kappa = start.kappa.tolist()
    drive = start.drive[:, : p.cells()].tolist()
    u: list[list[float]] = [row.copy() for row in drive]
    for _ in range(p.steps):
        for _ in range(p.relaxation_steps):
            v = [[transfer(start.cell, value) for value in row] for row in u]
            for x in ring:
                for y in ring:
                    fed_back = add_up(w[x][other] * v[other][y] for other in ring)
                    u[x][y] += p.relaxation_rate * (fed_back + drive[x][y] - u[x][y])
        for x in ring:
            for y in ring:
                hebb = add_up(transfer(start.cell, u[x][shown]) * kappa[shown][y] for shown in ring)
                drive[x][y] += p.learning_rate * (hebb - drive[x][y])
    return u
