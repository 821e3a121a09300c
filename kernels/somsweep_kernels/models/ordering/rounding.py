"""The points at which neighbours can tie in float64, which version 1 got wrong.

A tie takes about 35 / -ln(1 - rate) joint moves in a row. At the other points the share of runs
that come within 1e-8 of one, and its fall by a factor of ten or more in every two further
decades, put ties below one run in ten million.
"""

from somsweep_kernels.models.ordering.params import OrderingParams


def can_tie(params: OrderingParams) -> bool:
    """Tell whether a point's runs must be watched for ties."""
    if params.neighborhood != "bubble" or params.radius == 0 or params.units == 2:
        return False
    return params.learning_rate > _highest_safe_rate(params)


def _highest_safe_rate(params: OrderingParams) -> float:
    """Return the learning rate up to which ties under a bubble are too rare to matter."""
    always_move_together = params.units <= 2 * params.radius
    crowds_at_zero = params.density == "power" and params.density_power < 0
    if params.radius > 2 or params.asymmetry != 1 or always_move_together or crowds_at_zero:
        return 0.0
    is_steep = params.density in ("power", "exponential")
    if params.radius == 1:
        return 0.2 if is_steep else 0.5
    return 0.1 if is_steep or params.units < 7 else 0.2
