"""The settings at which rounding changes the outputs, as measured against higher precision."""

from somsweep_kernels.models.convergence.params import ConvergenceParams

_LOWEST_RATE = 1e-13


def caveat(params: ConvergenceParams) -> str | None:
    """Return the warning for a point whose outputs depend on rounding, or None."""
    if params.learning_rate < _LOWEST_RATE:
        return (
            "a step is so small that much of it is lost in the rounding of the weights. "
            f"Use a learning_rate of at least {_LOWEST_RATE:g}."
        )
    return None
