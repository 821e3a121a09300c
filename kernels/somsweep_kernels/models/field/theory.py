"""What Zhang's analysis expects of a continuous map on an endless line."""

import itertools
import math

from somsweep_kernels.models.field.connections import AFFERENT_MIXES, ORDERS
from somsweep_kernels.models.field.params import FieldParams

_RATIOS = ("curvature_ratio", "balance_ratio", "point_spread_ratio", "bandwidth_ratio")


def expected(params: FieldParams) -> dict[str, float | list[float]]:
    """Return the outputs that theory predicts."""
    gain = params.lateral_gain
    lateral = [(gain, params.excitation_width**2), (-gain, params.inhibition_width**2)]
    # The correlation of two Gaussians is a Gaussian, and their variances add.
    parts = zip(AFFERENT_MIXES[params.afferents], (1, 4), strict=True)
    afferent = []
    for (one, variance), (other, other_variance) in itertools.product(parts, repeat=2):
        weight = params.afferent_gain * one * other
        afferent.append((weight, (variance + other_variance) * params.afferent_spread**2))
    theory: dict[str, float | list[float]] = {"residual": 0.0}
    if params.dims == 1:
        theory |= dict.fromkeys(_RATIOS, 1.0) | {"ellipticity": 0.0}
    theory |= {"lateral_moment": _moments(lateral), "afferent_moment": _moments(afferent)}
    if not (params.density_variation or params.warp):
        theory["magnification"] = 1 / params.stimulus_range
    elif params.afferents != "gaussian":
        theory["field_slope"] = -1.0
    return theory


def _moments(gaussians: list[tuple[float, float]]) -> list[float]:
    """Return the moments of a sum of Gaussians, each given as its weight and variance."""
    moments = []
    for k in ORDERS:
        moment = sum(weight * (variance / 2) ** (k // 2) for weight, variance in gaussians)
        moments.append(moment / math.factorial(k // 2))
    return moments
