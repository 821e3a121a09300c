"""The resolution and magnification of a response field V(x, y), as in Zhang's section 4.

x is the cell and y the stimulus. `response` and `potential` are [cell, stimulus].
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Floats, average, total
from somsweep_kernels.elementary import log
from somsweep_kernels.models.field import connections
from somsweep_kernels.models.field.params import FieldParams
from somsweep_kernels.runs import Outputs

# Across a tear, the best stimulus jumps by more than this many mean steps.
_TEAR = 4
# Less than this counts as no variation at all.
_FLAT = 1e-3
# A warp relaxes. Once the steps differ by less than this share, rounding would decide a power.
_STRAIGHT = 0.02
_CURVATURES = (
    "ellipticity",
    "curvature_ratio",
    "balance_ratio",
    "point_spread_ratio",
    "bandwidth_ratio",
)


class MapLayout(NamedTuple):
    """How the best stimuli lie on the cells."""

    steps: Floats
    """Stimulus per cortex at each cell; on a sheet, the root of that ratio of areas."""
    direction: int
    """1 or -1 if the map covers the stimuli once, with no fold or tear, else 0."""


def measure(params: FieldParams, response: Floats, potential: Floats) -> Outputs:
    """Return the outputs that describe a field's map."""
    n = params.units
    span = params.stimulus_range
    ring = params.dims == 1
    best = best_stimuli(params, response) * span
    steps, direction = _ring_layout(best[0], span) if ring else _sheet_layout(best, span)
    fields = _widths(response)
    images = _widths(response.T)
    if not ring:  # On a sheet these are areas.
        fields = np.sqrt(fields)
        images = np.sqrt(images)
    fields = fields * span
    peaks = response.max(axis=1)
    responsive = peaks > peaks.max() / 2
    tuned = responsive.all() and np.ptp(response, axis=1).min() > _FLAT
    mirrored = direction < 0 and params.start == "random"
    if mirrored:
        steps = -steps
    smooth = tuned and (direction > 0 or mirrored)
    warped = params.warp and np.ptp(steps) > _STRAIGHT * span
    varied = smooth and (params.density_variation or warped)
    lateral = connections.moments(connections.lateral(params), 1)
    afferent = connections.moments(connections.autocorrelation(params), span)
    curvatures = {}
    if ring:
        rising = np.arange(n) * (-1 if mirrored else 1)
        surface = response[:, rising], potential[:, rising]
        curvatures = _curvatures(params, *surface, steps, lateral, afferent)
    return {
        "continuous": bool(smooth),
        "columnarity": 1 - peaks.min() / peaks.max() if peaks.any() else 0.0,
        "columns": _islands(responsive.reshape(best[0].shape)),
        "peak_response": average(peaks),
        "receptive_field": average(fields),
        "point_spread": average(images),
        "magnification": average(1 / steps) if smooth else None,
        "field_times_magnification": average(fields / steps) if smooth else None,
        "field_slope": _power(1 / steps, fields, _wave(params, response)) if varied else None,
        **{name: curvatures.get(name) if smooth else None for name in _CURVATURES},
        "ellipticity": curvatures.get("ellipticity"),
        "place": np.arange(n) / n,
        "best_stimulus": best[-1].ravel()[:n],
        "local_field": fields[:n],
        "local_step": steps[:n],
        "order": np.array(connections.ORDERS),
        "lateral_moment": lateral,
        "afferent_moment": afferent,
    }


def best_stimuli(params: FieldParams, response: Floats) -> Floats:
    """Return each cell's best stimulus, as a share of the range.

    The result is [axis, cell] on a ring, and [axis, row, column] on a sheet.
    """
    if params.dims == 1:
        return _centres(response)[None]
    n = params.units
    surfaces = response.reshape(-1, n, n)
    return np.array([_centres(surfaces.max(axis=other)).reshape(n, n) for other in (2, 1)])


def _differences(best: Floats, span: float, axis: int) -> Floats:
    """Return the difference to the next cell's best stimulus, as a share of the range.

    It is taken the shortest way round.
    """
    return np.asarray(((np.roll(best, -1, axis) - best) / span + 0.5) % 1 - 0.5)


def _ring_layout(best: Floats, span: float) -> MapLayout:
    n = len(best)
    differences = _differences(best, span, 0)
    # Steep cells snap to the lattice, so the slope is taken across four differences.
    steps = average(np.array([np.roll(differences, shift) for shift in range(-1, 3)]), 0) * n * span
    turns = round(math.fsum(differences))
    intact = (
        abs(turns) == 1 and (turns * steps).min() > 0 and (turns * differences).max() * n < _TEAR
    )
    return MapLayout(steps, turns if intact else 0)


def _sheet_layout(best: Floats, span: float) -> MapLayout:
    n = best.shape[1]
    differences = [_differences(best, span, axis) for axis in (1, 2)]
    # Central differences, down and across the sheet, per unit of cortex.
    down = (differences[0] + np.roll(differences[0], 1, 1)) * n / 2
    across = (differences[1] + np.roll(differences[1], 1, 2)) * n / 2
    areas = _areas(down, across)
    turns = round(math.fsum(areas) / len(areas))
    unfolded = (turns * areas).min() > 0 and (turns * _areas(*differences)).min() >= 0
    intact = abs(turns) == 1 and unfolded and np.abs(differences).max() * n < _TEAR
    return MapLayout(np.sign(areas) * np.sqrt(abs(areas)) * span, turns if intact else 0)


def _areas(down: Floats, across: Floats) -> Floats:
    """Return the signed area that two vectors [coordinate, row, column] span at each cell."""
    return np.ravel(down[0] * across[1] - down[1] * across[0])


def _islands(responsive: NDArray[np.bool_]) -> int:
    """Count the connected groups of responsive cells, or return 0 if no cell is silent."""
    numbers = np.arange(1, responsive.size + 1).reshape(responsive.shape)
    labels = numbers * responsive
    before = numbers * 0
    # Each group's greatest number spreads through it, until nothing changes.
    while (labels != before).any():
        around: list[NDArray[np.int64]] = []
        for axis in range(labels.ndim):
            around.extend(np.roll(labels, by, axis) for by in (-1, 0, 1))
        before = labels
        labels = np.max(around, axis=0) * responsive
    return 0 if responsive.all() else int(np.count_nonzero(labels == numbers))


def _widths(curves: Floats) -> Floats:
    """Return each row's width as a share of its length: its area over its height.

    Both are measured above the row's least value.
    """
    rises = curves - curves.min(axis=1, keepdims=True)
    return np.asarray(average(rises) / np.maximum(rises.max(axis=1), _FLAT))


def _centres(curves: Floats) -> Floats:
    """Return the centre of mass of each row's upper half, as a share of the ring."""
    n = curves.shape[1]
    peaks = curves.argmax(axis=1)
    offsets = (np.arange(n) - peaks[:, None] + n // 2) % n - n // 2
    masses = np.maximum(curves - (curves.max(axis=1) + curves.min(axis=1))[:, None] / 2, 0)
    return np.asarray((peaks + total(masses * offsets) / np.maximum(total(masses), 1e-300)) / n % 1)


def _wave(params: FieldParams, response: Floats) -> Floats:
    """Return the cosine of the density or the warp at each cell's peak, less its mean."""
    places = np.unravel_index(response.argmax(axis=1), [params.units] * params.dims)
    wave = total(connections.waves(params.units)[0][np.array(places)], axis=0)
    return wave - average(wave)


def _power(x: Floats, y: Floats, wave: Floats) -> float | None:
    """Return the power of x that y follows, or None if x hardly varies.

    It is the ratio of the parts of log y and log x that follow the wave, so noise in x cancels.
    """
    of_x, of_y = (math.fsum(wave * [*map(log, values.tolist())]) for values in (x, y))
    return of_y / of_x if abs(of_x) > _FLAT else None


def _curvatures(
    params: FieldParams, response: Floats, potential: Floats, steps: Floats, a: Floats, b: Floats
) -> dict[str, float]:
    """Return the ratios in `_CURVATURES`, from second differences at each cell's peak.

    A peak with a flat top is left out. `a` and `b` are the lateral and the afferent moments.
    """
    n = params.units
    x = np.arange(n)
    y = response.argmax(axis=1)
    peak = response[x, y]
    dx = 1 / n
    dy = params.stimulus_range / n

    def bend(right: int, up: int) -> Floats:
        ahead = response[(x + right) % n, (y + up) % n]
        behind = response[x - right, y - up]
        return np.asarray(ahead + behind - 2 * peak)

    v11 = bend(1, 0) / (dx * dx)
    v22 = bend(0, 1) / (dy * dy)
    v12 = (bend(1, 1) - bend(1, 0) - bend(0, 1)) / (2 * dx * dy)
    crest = (v11 < 0) & (v22 < 0) & (peak > peak.max() / 2) & (peak < 1)
    if not crest.any():
        return {}
    # These inhibitions are not localised, so they stay whole and out of the expansion.
    bias = -params.global_inhibition * average(response, axis=0)[y]
    bias -= params.afferent_inhibition * average(response)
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
