"""Neighborhood functions: the pull on a unit, as a share of the pull on the winner."""

from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.elementary import exp
from somsweep_kernels.options import NeighborhoodParams

SHAPES = ("bubble", "gaussian", "exponential", "triangular")
BUBBLE, GAUSSIAN, EXPONENTIAL, TRIANGULAR = range(4)
# A weaker pull is lost in rounding; calling it zero gives every neighborhood a finite reach.
NEGLIGIBLE = 2.0**-60


@inlined
def gaussian(squared_distance: float, sigma: float) -> float:
    return exp(-squared_distance / (2 * sigma * sigma))


@inlined
def exponential(distance: float, sigma: float) -> float:
    return exp(-distance / sigma)


@inlined
def triangular(distance: float, sigma: float) -> float:
    return max(0.0, 1 - distance / sigma)


@kernel
def shaped(shape: int, distance: float, width: float) -> float:
    """The pull at a distance from the winner. `width` is a bubble's radius, or else sigma."""
    if shape == BUBBLE:
        return 1.0 if distance <= width else 0.0
    if shape == GAUSSIAN:
        value = gaussian(distance * distance, width)
    else:
        value = (
            exponential(distance, width) if shape == EXPONENTIAL else triangular(distance, width)
        )
    return value if value >= NEGLIGIBLE else 0.0


def pull(params: NeighborhoodParams, distance: float) -> float:
    """The chosen neighborhood at a distance from the winner."""
    width = params.radius if params.neighborhood == "bubble" else params.sigma
    return shaped(SHAPES.index(params.neighborhood), float(distance), float(width))


def skewed_distance(offset: int, asymmetry: float) -> float:
    """The distance of unit `winner + offset`: shrunk above the winner and stretched below it."""
    return offset / asymmetry if offset > 0 else -offset * asymmetry
