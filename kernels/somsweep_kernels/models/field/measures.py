"""The resolution and magnification of a response field V(x, y), as in section 4."""

import math

import numpy as np

from somsweep_kernels.arrays import average, total
from somsweep_kernels.elementary import log, turn
from somsweep_kernels.model import Floats, Integers
from somsweep_kernels.models.field import connections
from somsweep_kernels.models.field.params import FieldParams
from somsweep_kernels.runs import Outputs

# Across a tear, the best stimulus jumps by more than this many mean steps.
_TEAR = 4
# Less than this counts as no variation at all.
_FLAT = 1e-3
_CURVATURES = (
    "ellipticity",
    "curvature_ratio",
    "balance_ratio",
    "point_spread_ratio",
    "bandwidth_ratio",
)


def measure(params: FieldParams, response: Floats, potential: Floats) -> Outputs:
    n, span = params.units, params.stimulus_range
    best, fields = _centres(response) * span, _widths(response) * span
    gaps = ((np.roll(best, -1) - best) / span + 0.5) % 1 - 0.5
    # Steep cells snap to the lattice, so the slope is taken across four gaps.
    steps = average(np.array([np.roll(gaps, shift) for shift in range(-1, 3)]), 0) * n * span
    peaks = response.max(axis=1)
    responsive = peaks > peaks.max() / 2
    tuned = responsive.all() and np.ptp(response, axis=1).min() > _FLAT
    smooth = tuned and steps.min() > 0 and gaps.max() * n < _TEAR and round(math.fsum(gaps)) == 1
    varied = smooth and params.density_variation
    lateral = connections.moments(connections.lateral(params), 1)
    afferent = connections.moments(connections.autocorrelation(params), span)
    curvatures = _curvatures(params, response, potential, steps, lateral, afferent)
    return {
        "continuous": bool(smooth),
        "columnarity": 1 - peaks.min() / peaks.max() if peaks.any() else 0.0,
        "columns": np.count_nonzero(responsive & ~np.roll(responsive, 1)),
        "peak_response": average(peaks),
        "receptive_field": average(fields),
        "point_spread": average(_widths(response.T)),
        "magnification": average(1 / steps) if smooth else None,
        "field_times_magnification": average(fields / steps) if smooth else None,
        "field_slope": _power(1 / steps, fields, response.argmax(axis=1)) if varied else None,
        **{name: curvatures.get(name) if smooth else None for name in _CURVATURES},
        "ellipticity": curvatures.get("ellipticity"),
        "place": np.arange(n) / n,
        "best_stimulus": best,
        "local_field": fields,
        "local_step": steps,
        "order": np.array(connections.ORDERS),
        "lateral_moment": lateral,
        "afferent_moment": afferent,
    }


def _widths(curves: Floats) -> Floats:
    """Each row's area over its height, both above its least value, as a share of the ring."""
    rises = curves - curves.min(axis=1, keepdims=True)
    return np.asarray(average(rises) / np.maximum(rises.max(axis=1), _FLAT))


def _centres(curves: Floats) -> Floats:
    """The centre of mass of each row's upper half, as a share of the ring."""
    n, peaks = len(curves), curves.argmax(axis=1)
    offsets = (np.arange(n) - peaks[:, None] + n // 2) % n - n // 2
    masses = np.maximum(curves - (curves.max(axis=1) + curves.min(axis=1))[:, None] / 2, 0)
    return np.asarray((peaks + total(masses * offsets) / np.maximum(total(masses), 1e-300)) / n % 1)


def _power(x: Floats, y: Floats, stimuli: Integers) -> float | None:
    """The ratio of the parts of log y and log x that follow the density. Noise in x cancels."""
    wave = np.array([turn(stimulus, len(stimuli))[0] for stimulus in stimuli.tolist()])
    wave -= average(wave)
    of_x, of_y = (math.fsum(wave * [*map(log, values.tolist())]) for values in (x, y))
    return of_y / of_x if abs(of_x) > _FLAT else None


def _curvatures(
    params: FieldParams, response: Floats, potential: Floats, steps: Floats, a: Floats, b: Floats
) -> dict[str, float]:
    """Second differences at each cell's peak. A peak with a flat top has none."""
    n = params.units
    x, y = np.arange(n), response.argmax(axis=1)
    peak, dx, dy = response[x, y], 1 / n, params.stimulus_range / n

    def bend(right: int, up: int) -> Floats:
        ahead, behind = response[(x + right) % n, (y + up) % n], response[x - right, y - up]
        return np.asarray(ahead + behind - 2 * peak)

    v11, v22 = bend(1, 0) / (dx * dx), bend(0, 1) / (dy * dy)
    v12 = (bend(1, 1) - bend(1, 0) - bend(0, 1)) / (2 * dx * dy)
    crest = (v11 < 0) & (v22 < 0) & (peak > peak.max() / 2) & (peak < 1)
    if not crest.any():
        return {}
    # The global inhibition is not localised, so it stays whole and out of the expansion.
    bias = -params.global_inhibition * average(response, axis=0)[y]
    g = potential[x, y] - bias - (a[0] + b[0]) * peak
    bandwidth = g / (a[1] * steps * steps + b[1])
    fractions = (
        (v11 * v22 - v12 * v12, v11 * v22),
        (v11, v22 * steps * steps),
        (a[1] * v11 + b[1] * v22, g),
        (v11, bandwidth * steps * steps),
        (v22, bandwidth),
    )
    ratios = (total(above[crest]) / total(below[crest]) for above, below in fractions)
    return {name: float(r) for name, r in zip(_CURVATURES, ratios, strict=True) if np.isfinite(r)}
