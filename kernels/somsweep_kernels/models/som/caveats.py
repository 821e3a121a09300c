"""The settings at which rounding changes the outputs, as measured against higher precision."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from somsweep_kernels.models.som.params import SomParams

_LOWEST_FLOAT32_RATE = 1e-6
_LEAST_FLOAT32_FALLOFF = 5e-4
# A bubble that spans this share of the map hardly ever parts the middle units, at any rate.
_WIDEST_CHAIN_SHARE = 0.35
_WIDEST_SHEET_SHARE = 0.6
# Of radius^2 times the share of its bits that a difference loses in one joint move.
_FASTEST_CHAIN_LOSS = 0.08
_FASTEST_SHEET_LOSS = 0.4


class _Phase(NamedTuple):
    """The start or the end of training."""

    radius: float
    sigma: float
    rate: float
    suffix: str
    """How the names of its parameters end."""
    outputs: str
    """What is decided in it."""


def caveat(params: SomParams) -> str | None:
    """Return the warning for a point whose outputs depend on rounding, or None."""
    is_online = params.training == "online"
    is_float32 = params.dtype == "float32"
    if is_online and is_float32 and params.learning_rate < _LOWEST_FLOAT32_RATE:
        return (
            "a step is so small that much of it is lost in float32. "
            "Raise learning_rate, or set dtype to float64."
        )
    for phase in _phases(params):
        if params.neighborhood == "bubble":
            if is_online and _bubble_merges_units(params, phase):
                return (
                    "units that the bubble moves together become equal in floating point, so "
                    f"{phase.outputs} can depend on rounding. Lower radius{phase.suffix} or "
                    f"learning_rate{phase.suffix}, or use a gaussian neighborhood."
                )
        elif is_float32 and _falloff(params, phase) < _LEAST_FLOAT32_FALLOFF:
            return (
                "the neighborhood is so flat that float32 cannot keep units apart, so "
                f"{phase.outputs} can depend on rounding. Lower sigma{phase.suffix}, or set dtype "
                "to float64."
            )
    return None


def _phases(params: SomParams) -> Iterator[_Phase]:
    """Yield the end of training, and its start if an output is decided there.

    A narrowing neighborhood parts merged units again, so only the ordering time remembers them.
    """
    final_outputs = "the map's order and its dead units"
    if params.schedule == "constant":
        yield _Phase(params.radius, params.sigma, params.learning_rate, "", final_outputs)
        return
    yield _Phase(
        params.radius_end, params.sigma_end, params.learning_rate_end, "_end", final_outputs
    )
    features = params.table_shape()[1] if params.dataset or params.distribution == "cube" else 2
    is_sheet = min(params.rows, params.cols) > 1 and not params.toroidal
    if params.training == "online" and features == 2 and is_sheet:
        yield _Phase(params.radius, params.sigma, params.learning_rate, "", "the ordering time")


def _bubble_merges_units(params: SomParams, phase: _Phase) -> bool:
    """Tell whether units that a bubble moves together can become equal in floating point."""
    if phase.radius < 1 or params.rows * params.cols == 1:
        return False
    bits = 24 if params.dtype == "float32" else 53
    loss = -math.log2(1 - phase.rate) / bits if phase.rate < 1 else 1.0
    if loss * params.steps < 1:
        return False
    # A bubble that reaches across the shorter side moves the map as if it were a chain.
    is_chain = phase.radius >= min(params.rows, params.cols)
    farthest = math.hypot(params.rows - 1, params.cols - 1) / (2 if params.toroidal else 1)
    if phase.radius >= (_WIDEST_CHAIN_SHARE if is_chain else _WIDEST_SHEET_SHARE) * farthest:
        return True
    return phase.radius**2 * loss > (_FASTEST_CHAIN_LOSS if is_chain else _FASTEST_SHEET_LOSS)


def _falloff(params: SomParams, phase: _Phase) -> float:
    """Return about how much less the winner's neighbour is pulled than the winner."""
    return 1 / (2 * phase.sigma**2) if params.neighborhood == "gaussian" else 1 / phase.sigma
