"""Input densities on the unit interval, drawn by inverting their distribution functions."""

import math
from typing import NamedTuple, Self

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.elementary import exp, log
from somsweep_kernels.options import DensityParams
from somsweep_kernels.streams import fill_uniform

UNIFORM, LINEAR, POWER, EXPONENTIAL = range(4)
_KINDS = {"uniform": UNIFORM, "linear": LINEAR, "power": POWER, "exponential": EXPONENTIAL}


class Density(NamedTuple):
    kind: int
    power: float
    rate: float

    @classmethod
    def of(cls, params: DensityParams) -> Self:
        return cls(_KINDS[params.density], params.density_power, params.density_rate)


@inlined
def quantile(density: Density, share: float) -> float:
    """The input below which this share of all inputs lies."""
    if density.kind == UNIFORM:
        return share
    if density.kind == LINEAR:
        return math.sqrt(share)
    if density.kind == POWER:
        return exp(log(share) / (density.power + 1))
    return -log(1 - share * (1 - exp(-density.rate))) / density.rate


@kernel
def log_density(density: Density, x: float) -> float:
    """The logarithm of the density, up to a constant."""
    if density.kind == EXPONENTIAL:
        return -density.rate * x
    power = 0.0 if density.kind == UNIFORM else 1.0 if density.kind == LINEAR else density.power
    return power * log(x)


def log_normaliser(density: Density) -> float:
    """The constant that `log_density` lacks for the density to integrate to 1."""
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
    """The next inputs of one stream."""
    fill_uniform(stream, inputs)
    if density.kind != UNIFORM:
        to_quantiles(density, inputs)
