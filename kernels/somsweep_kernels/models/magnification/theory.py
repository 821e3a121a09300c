"""The magnification exponent of a long chain in equilibrium.

Let w(i) be the weight of unit i, and P the density of the inputs. To second order in the spacing, a
unit's mean step is proportional to a w'' + b w'^2 P'(w) / P(w). The step vanishes when the density
of the units, 1 / w', goes as P^(b / a). So b / a is the exponent, and a sets how fast deviations
from that equilibrium decay.

This is the expansion by which Ritter (1991) found the exponent of Kohonen's rule.
docs/learning-rules.md has the result for each rule, beside its published limit.
"""

import math

from somsweep_kernels.chains.rule import local_rate
from somsweep_kernels.learning.densities import LINEAR, POWER, Density, log_normaliser, quantile
from somsweep_kernels.learning.neighborhoods import pull
from somsweep_kernels.learning.options import HIGHEST_LOCAL_RATE
from somsweep_kernels.models.magnification.chain import rule_of
from somsweep_kernels.models.magnification.params import MagnificationParams


def _moments(params: MagnificationParams) -> tuple[float, float]:
    """Return the neighborhood's sum, and its normalised second moment."""
    pulls = {offset: pull(params, abs(offset)) for offset in range(1 - params.units, params.units)}
    total = math.fsum(pulls.values())
    return total, math.fsum(h * offset**2 for offset, h in pulls.items()) / total


def _balance(params: MagnificationParams) -> tuple[float, float]:
    """Return the mean step's coefficients b and a, in twelfths of the neighborhood's sum."""
    total, moment = _moments(params)
    if params.rule == "winner_relaxing":
        # What the inputs that a unit wins itself add, after the winner's extra move.
        own_cell = 1 - params.relaxation * (1 - 1 / total)
        return own_cell + 12 * moment, 3 * own_cell + 6 * (3 + params.relaxation) * moment
    if params.rule == "heskes":
        return 1 + 12 * moment, 3 * (1 + 12 * moment)
    if params.rule == "neural_gas":
        # Being among the k nearest is plain vector quantization, with every k-th unit.
        cubes = (pull(params, k) * ((k + 1) ** 3 - k**3) for k in range(params.units))
        b = math.fsum(cubes) / total
        return b, 3 * b
    # Kohonen's rule is a local rate with the power 0.
    power = params.rate_power if params.rule == "local_rate" else 0
    return 1 + 12 * moment * (1 + power), 3 * (1 + 6 * moment)


def _rates(params: MagnificationParams) -> list[float]:
    """Return the learning rates at the two ends of the fitted part, in equilibrium."""
    if params.rule != "local_rate":
        return [params.learning_rate]
    rule = rule_of(params)
    b, a = _balance(params)
    margin = (1 - params.fit_share) / 2
    # The units' density is P^(b / a), which multiplies the power of a power density and the decay
    # of an exponential one. A linear density has the power 1.
    kind, power, decay = (POWER, 1.0, 1.0) if rule.density.kind == LINEAR else rule.density
    # Under a power of -1 all units would crowd at 0.
    unit_density = Density(kind, max(power * b / a, -0.999), decay * b / a)
    edge = max(margin, 0.5 / params.units)
    weights = [quantile(unit_density, share) for share in (edge, 1 - edge)]
    return [local_rate(rule, log_normaliser(rule.density), weight) for weight in weights]


def relaxation_steps(params: MagnificationParams) -> float:
    """Return the time constant of the chain's longest wave, in steps.

    It follows from the restoring force in eq. 14.91 of Ritter, Martinetz and Schulten.
    """
    k = math.pi / params.units
    force = min(_rates(params)) * _moments(params)[0] * k * k * _balance(params)[1] / 12
    return params.units / force if force else math.inf


def expected(params: MagnificationParams) -> dict[str, float]:
    """Return the outputs that theory predicts.

    There are none if the chain's ends, or the limit on a local rate, reach into the fitted part.
    """
    if math.sqrt(3 * _moments(params)[1]) > params.units * (1 - params.fit_share) / 2:
        return {}
    if params.rule == "local_rate" and max(_rates(params)) == HIGHEST_LOCAL_RATE:
        return {}
    b, a = _balance(params)
    return {"magnification_exponent": b / a, "distortion_exponent": 1 / (b / a) - 1, "drift": 0.0}
