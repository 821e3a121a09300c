"""Neighborhood functions: the pull on a unit, as a share of the pull on the winner."""

from somsweep_kernels.elementary import exp
from somsweep_kernels.jit import kernel
from somsweep_kernels.options import NeighborhoodParams

# A weaker pull is lost in rounding; calling it zero gives every neighborhood a finite reach.
NEGLIGIBLE = 2.0**-60


@kernel
def gaussian(distance: float, sigma: float) -> float:
    return exp(-(distance * distance) / (2 * sigma * sigma))


@kernel
def exponential(distance: float, sigma: float) -> float:
    return exp(-distance / sigma)


def triangular(distance: float, sigma: float) -> float:
    return max(0.0, 1 - distance / sigma)


_SHAPES = {"gaussian": gaussian, "exponential": exponential, "triangular": triangular}


def pull(params: NeighborhoodParams, distance: float) -> float:
    """The chosen neighborhood at a distance from the winner."""
    if params.neighborhood == "bubble":
        return 1.0 if distance <= params.radius else 0.0
    value = _SHAPES[params.neighborhood](float(distance), params.sigma)
    return value if value >= NEGLIGIBLE else 0.0


def skewed_distance(offset: int, asymmetry: float) -> float:
    """The distance of unit `winner + offset`: shrunk above the winner and stretched below it."""
    return offset / asymmetry if offset > 0 else -offset * asymmetry
