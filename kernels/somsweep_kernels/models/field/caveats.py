"""The settings at which rounding changes the outputs, as measured against higher precision."""

from somsweep_kernels.models.field.params import FieldParams

_LEAST_NOISE = 1e-14


def caveat(params: FieldParams) -> str | None:
    """Return the warning for a point whose outputs depend on rounding, or None."""
    if params.noise < _LEAST_NOISE:
        return (
            "the first map is symmetric, so any columns or map that break its symmetry have grown "
            "from rounding errors, which are the same in every run. Set noise to 1e-6 or more."
        )
    return None
