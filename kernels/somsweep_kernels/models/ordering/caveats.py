"""The settings at which rounding changes the outputs, as measured against higher precision."""

from somsweep_kernels.models.ordering.params import OrderingParams

_LOWEST_POWER = -0.995
# Heskes's errors differ by sigma^-4, and the pulls on neighbours by sigma^-2.
_WIDEST_UNDER_HESKES = 10_000
_WIDEST_SIDE = 1e7


def caveat(params: OrderingParams) -> str | None:
    """Return the warning for a point whose outputs depend on rounding, or None."""
    if params.neighborhood == "bubble":
        return None
    if params.density == "power" and params.density_power < _LOWEST_POWER:
        return (
            "the weights come so close to 0 that float64 cannot tell which is nearest to an "
            f"input, and the times are too short. Use a density_power of {_LOWEST_POWER} or more."
        )
    if params.neighborhood != "gaussian":
        return None
    skew = max(params.asymmetry, 1 / params.asymmetry)
    if params.rule == "heskes":
        if params.sigma / skew <= _WIDEST_UNDER_HESKES:
            return None
        return (
            "the Gaussian is so flat that rounding picks Heskes's winner, and the times are too "
            f"long. Use a sigma of at most {_WIDEST_UNDER_HESKES:,}."
        )
    if params.sigma * skew > _WIDEST_SIDE:
        return (
            "one side of the Gaussian is so flat that its units become equal in float64, and the "
            "times are too long. Lower sigma, or bring asymmetry closer to 1."
        )
    return None
