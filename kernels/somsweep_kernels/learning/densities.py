"""Input densities on the unit interval, drawn by inverting their distribution functions."""

import math
from typing import NamedTuple, Self

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.elementary import exp, log
from somsweep_kernels.learning.options import DensityParams
from somsweep_kernels.streams import fill_uniform

UNIFORM, LINEAR, POWER, EXPONENTIAL = range(4)
_KINDS = {"uniform": UNIFORM, "linear": LINEAR, "power": POWER, "exponential": EXPONENTIAL}


class Density(NamedTuple):
    """An input density in the form that kernels read. `DensityParams` explains the fields."""

    kind: int
    power: float
    rate: float

    @classmethod
    def of(cls, params: DensityParams) -> Self:
        return cls(_KINDS[params.density], params.density_power, params.density_rate)


@inlined
def quantile(density: Density, share: float) -> float:
    """Return the input below which this share of all inputs lies."""
    if density.kind == UNIFORM:
        return share
    if density.kind == LINEAR:
        return math.sqrt(share)
    if density.kind == POWER:
        return exp(log(share) / (density.power + 1))
    return -log(1 - share * (1 - exp(-density.rate))) / density.rate


@kernel
def log_density(density: Density, x: float) -> float:
    """Return the logarithm of the density, up to a constant."""
    if density.kind == EXPONENTIAL:
        return -density.rate * x
    if density.kind == UNIFORM:
        power = 0.0
    elif density.kind == LINEAR:
        power = 1.0
    else:
        power = density.power
    return power * log(x)


def log_normaliser(density: Density) -> float:
    """Return the constant that `log_density` lacks for the density to integrate to 1."""
    if density.kind == EXPONENTIAL:
        return log(density.rate / (1 - exp(-density.rate)))
    return log({UNIFORM: 1.0, LINEAR: 2.0, POWER: density.power + 1}[density.kind])


@kernel
def to_quantiles(density: Density, shares: Floats) -> None:
    """Turn uniform numbers into inputs, in place."""
    for index in range(len(shares)):
        shares[index] = quantile(density, shares[index])


@kernel
def fill_inputs(density: Density, stream: Words, inputs: Floats) -> None:
    """Overwrite `inputs` [step] with the next draws from the density, and advance the stream."""
    fill_uniform(stream, inputs)
    if density.kind != UNIFORM:
        to_quantiles(density, inputs)
