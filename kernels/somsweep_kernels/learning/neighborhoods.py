"""Neighborhood functions.

The "pull" on a unit is the value h of the neighborhood function: the unit's learning rate as a
share of that of the winner, the best-matching unit.
"""

from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.elementary import exp
from somsweep_kernels.learning.options import NeighborhoodParams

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
    """Return the pull at a distance from the winner.

    `shape` is an index into `SHAPES`. `width` is a bubble's radius, or else sigma.
    """
    if shape == BUBBLE:
        return 1.0 if distance <= width else 0.0
    if shape == GAUSSIAN:
        value = gaussian(distance * distance, width)
    elif shape == EXPONENTIAL:
        value = exponential(distance, width)
    else:
        value = triangular(distance, width)
    return value if value >= NEGLIGIBLE else 0.0


def pull(params: NeighborhoodParams, distance: float) -> float:
    """Return the value of a point's neighborhood function at a distance from the winner."""
    width = params.radius if params.neighborhood == "bubble" else params.sigma
    return shaped(SHAPES.index(params.neighborhood), float(distance), float(width))


def skewed_distance(offset: int, asymmetry: float) -> float:
    """Return the distance of unit `winner + offset` under an asymmetric neighborhood.

    An asymmetry over 1 shrinks distances above the winner and stretches those below it.
    """
    return offset / asymmetry if offset > 0 else -offset * asymmetry
