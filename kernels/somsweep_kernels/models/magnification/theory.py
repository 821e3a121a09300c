"""The magnification exponent of a long chain in equilibrium."""

import math

from somsweep_kernels.models.magnification.params import MagnificationParams
from somsweep_kernels.neighborhoods import pull


def magnification_exponent(second_moment: float) -> float:
    """Dersch and Tavan's law for any neighborhood, given its normalised second moment."""
    return (1 + 12 * second_moment) / (3 * (1 + 6 * second_moment))


def relaxation_steps(params: MagnificationParams) -> float:
    """The time constant of the chain's longest wave, from the restoring force in RMS eq. 14.91."""
    total, moment = _moments(params)
    k = math.pi / params.units
    return params.units / (params.learning_rate * total * k * k * (1 + 6 * moment) / 4)


def _moments(params: MagnificationParams) -> tuple[float, float]:
    """The neighborhood's sum, and its normalised second moment."""
    pulls = {offset: pull(params, abs(offset)) for offset in range(1 - params.units, params.units)}
    total = math.fsum(pulls.values())
    return total, math.fsum(h * offset**2 for offset, h in pulls.items()) / total


def expected(params: MagnificationParams) -> dict[str, float]:
    """Nothing, if the neighborhood carries the effect of the chain's ends into the fitted part."""
    _, moment = _moments(params)
    if math.sqrt(3 * moment) > params.units * (1 - params.fit_share) / 2:
        return {}
    alpha = magnification_exponent(moment)
    return {"magnification_exponent": alpha, "distortion_exponent": 1 / alpha - 1, "drift": 0.0}
