"""The kernels of the field model. `reference.py` is the reference implementation.

The synapses s only ever act through the drive s * a, so that is what is kept and learned.
"""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.elementary import exp
from somsweep_kernels.models.field.connections import band, circulant, on_each_axis, waves, whole
from somsweep_kernels.models.field.params import FieldParams
from somsweep_kernels.simd.lanes import LANES, broadcast, load, padded, store
from somsweep_kernels.streams import uniforms

_SIGMOID, _STEP, _LINEAR = range(3)
_BAND_HEIGHT = 0.5
# This many vectors of sums stay in registers while a product runs through its terms.
_BLOCK = 4 * LANES


class Cell(NamedTuple):
    """A cell's transfer function f. `FieldParams` explains the fields."""

    kind: int
    threshold: float
    slope: float


class Field(NamedTuple):
    """A field's settings and state.

    The last four matrices are [cell, stimulus], padded on the right to whole blocks.

    Attributes:
        cell: The cells' transfer function f.
        learning_rate: The time step of eq. 2.2.
        relaxation_rate: The time step of eq. 2.1.
        relaxation_steps: The steps of eq. 2.1 for each step of eq. 2.2.
        lateral: The coupling w, as [cell, source].
        kappa: The coupling of stimuli as [shown stimulus, other stimulus], times the density of the
            one shown.
        drive: The afferent input, which is learned.
        potential: The potential U.
        response: The response V = f(U).
        product: Scratch space for matrix products.
    """

    cell: Cell
    learning_rate: float
    relaxation_rate: float
    relaxation_steps: int
    lateral: Floats
    kappa: Floats
    drive: Floats
    potential: Floats
    response: Floats
    product: Floats

    @classmethod
    def of(cls, params: FieldParams, stream: Words) -> Self:
        """Return a field before learning, with noise drawn from the stream."""
        n = params.cells()
        lateral, kappa = map(circulant, whole(params))
        density = on_each_axis(params, 1 + params.density_variation * waves(params.units)[0])
        kappa = density[:, None] * kappa
        drive = params.noise * (2 * uniforms(stream, n * n).reshape(n, n) - 1)
        if params.start == "band":
            drive = _BAND_HEIGHT * band(params) + drive
        margin = ((0, 0), (0, padded(n, _BLOCK) - n))
        kappa = np.pad(kappa, margin)
        drive = np.pad(drive, margin)
        kind = ("sigmoid", "step", "linear").index(params.transfer)
        field = cls(
            cell=Cell(kind, params.threshold, params.slope),
            learning_rate=params.learning_rate,
            relaxation_rate=params.relaxation_rate,
            relaxation_steps=params.relaxation_steps,
            lateral=np.ascontiguousarray(lateral),
            kappa=kappa,
            drive=drive,
            potential=drive.copy(),
            response=np.empty_like(drive),
            product=np.empty_like(drive),
        )
        _respond(field)
        return field


@inlined
def transfer(cell: Cell, potential: float) -> float:
    """Return a cell's response to a potential, from 0 to 1."""
    excess = potential - cell.threshold
    if cell.kind == _STEP:
        return 1.0 if excess > 0 else 0.0
    if cell.kind == _LINEAR:
        return min(max(0.5 + cell.slope / 4 * excess, 0.0), 1.0)
    return 1 / (1 + exp(min(-cell.slope * excess, 700.0)))


@kernel
def advance(field: Field, first: int, stop: int) -> None:
    """Take steps of relaxation, and one of learning after every `relaxation_steps` of them.

    The steps are numbered from `first` up to `stop`. Writes the field's potential, response and
    drive.
    """
    potential = field.potential
    drive = field.drive
    product = field.product
    for step in range(first, stop):
        multiply(field.lateral, field.response, product)
        for x in range(len(drive)):
            for y in range(drive.shape[1]):
                change = product[x, y] + drive[x, y] - potential[x, y]
                potential[x, y] += field.relaxation_rate * change
        _respond(field)
        if (step + 1) % field.relaxation_steps == 0:
            multiply(field.response, field.kappa, product)
            for x in range(len(drive)):
                for y in range(drive.shape[1]):
                    drive[x, y] += field.learning_rate * (product[x, y] - drive[x, y])


@kernel
def _respond(field: Field) -> None:
    """Write `field.response` from `field.potential`."""
    for x in range(len(field.response)):
        potential = field.potential[x]
        response = field.response[x]
        for y in range(len(response)):
            response[y] = transfer(field.cell, potential[y])


@kernel
def multiply(left: Floats, right: Floats, product: Floats) -> None:
    """Write the matrix product of `left` and `right` to `product`.

    They are [row, term], [term, column] and [row, column], with columns in whole blocks. The sums
    run strictly in order, which BLAS does not promise.
    """
    for row in range(len(product)):
        for first in range(0, product.shape[1], _BLOCK):
            a = broadcast(0.0)
            b = broadcast(0.0)
            c = broadcast(0.0)
            d = broadcast(0.0)
            for term in range(len(right)):
                factor = broadcast(left[row, term])
                values = right[term]
                a = a + factor * load(values, first)
                b = b + factor * load(values, first + LANES)
                c = c + factor * load(values, first + 2 * LANES)
                d = d + factor * load(values, first + 3 * LANES)
            for part, sums in enumerate((a, b, c, d)):
                store(product[row], first + part * LANES, sums)
