"""The settings at which rounding changes the outputs, as measured against higher precision."""

from somsweep_kernels.models.box.params import BoxParams

_HIGHEST_RATE = 0.99
_LOWEST_RATE_PER_UNIT = 1e-14


def caveat(params: BoxParams) -> str | None:
    """Return the warning for a point whose outputs depend on rounding, or None."""
    if params.neighborhood == "nearest" and params.learning_rate > _HIGHEST_RATE:
        return (
            "the winner and its neighbours land on one point, and rounding decides which of them "
            f"wins next. Use a learning_rate of at most {_HIGHEST_RATE}."
        )
    # The weights grow with the side, and so does their rounding.
    if params.learning_rate < _LOWEST_RATE_PER_UNIT * params.units:
        return (
            "a step is so small that much of it is lost in the rounding of the weights. "
            "Raise learning_rate."
        )
    return None
