"""The settings at which rounding changes the outputs, as measured against higher precision."""

from somsweep_kernels.models.magnification.params import MagnificationParams

_WIDEST_UNDER_HESKES = 10_000


def caveat(params: MagnificationParams) -> str | None:
    """Return the warning for a point whose outputs depend on rounding, or None."""
    is_gaussian = params.neighborhood == "gaussian"
    if params.rule == "heskes" and is_gaussian and params.sigma > _WIDEST_UNDER_HESKES:
        return (
            "the Gaussian is so flat that rounding picks Heskes's winner. "
            "Use a sigma well below the number of units."
        )
    return None
