"""The settings at which rounding changes the outputs, as measured against higher precision."""

import math

from somsweep_kernels.models.sphere.params import SphereParams

# A step shrinks the difference of two units that both learn by the factor 1 / (1 + gain).
_FASTEST_MERGING = 3


def caveat(params: SphereParams) -> str | None:
    """Return the warning for a point whose outputs depend on rounding, or None."""
    if params.activity != "winner":
        return None
    if 2 * params.radius >= min(params.rows, params.cols):
        return (
            "the middle units always learn together and become equal in float64, so order and "
            "focusing depend on rounding. Use a radius below half of the map's shorter side."
        )
    if params.radius**2 * math.log1p(params.learning_rate) > _FASTEST_MERGING:
        return (
            "units that learn together become equal in float64, so order and focusing can depend "
            "on rounding. Lower radius or learning_rate."
        )
    return None
