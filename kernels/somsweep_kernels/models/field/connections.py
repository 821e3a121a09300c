"""The lateral and afferent connections, each by offset around its ring or torus.

As in Zhang (1991), w is the lateral coupling of cells, and kappa the autocorrelation of the
afferent activity, which couples stimuli.
"""

import math

import numpy as np

from somsweep_kernels.arrays import Floats, total
from somsweep_kernels.elementary import turn
from somsweep_kernels.learning.neighborhoods import GAUSSIAN, shaped
from somsweep_kernels.models.field.params import FieldParams

ORDERS = (0, 2, 4)
# The weights of Gaussians of one and two spreads. Their greatest gain, at any wavelength, is 1.
AFFERENT_MIXES = {
    "gaussian": (1.0, 0.0),
    "sharpened": (4 / 3, -1 / 3),
    "balanced": (2.116534735957599, -2.116534735957599),
}


def distances(units: int) -> Floats:
    """Return each place's distance from place 0, around a ring of length 1."""
    return np.minimum(np.arange(units), units - np.arange(units)) / units


def bell(lengths: Floats, sigma: float) -> Floats:
    """Return a Gaussian of height 1 at the given distances."""
    distinct, places = np.unique(lengths, return_inverse=True)
    heights = np.array([shaped(GAUSSIAN, length, sigma) for length in distinct.tolist()])
    return heights[places].reshape(lengths.shape)


def waves(units: int) -> Floats:
    """Return the cosine and the sine once round a ring, as [2, place]."""
    return np.array([turn(place, units) for place in range(units)]).T


def on_each_axis(params: FieldParams, factor: Floats) -> Floats:
    """Return the product of a ring's factor along each axis, with cells numbered row by row."""
    return factor if params.dims == 1 else np.asarray(np.kron(factor, factor))


def band(params: FieldParams) -> Floats:
    """Return the first map, a diagonal band, as [cell, stimulus].

    Its receptive fields are equally wide at any warp.
    """
    n = params.units
    places = np.arange(params.units)
    best = places + params.warp * n / math.tau * waves(n)[1]
    offsets = (places - best[:, None]) % n
    return on_each_axis(params, bell(np.minimum(offsets, n - offsets) / n, params.band_width))


def circulant(by_offset: Floats) -> Floats:
    """Return the matrix whose entry [i, j] is the value for the offset from j to i."""
    places = np.indices(by_offset.shape).reshape(by_offset.ndim, -1)
    return np.asarray(by_offset[tuple(places[:, :, None] - places[:, None, :])])


def lateral(params: FieldParams) -> Floats:
    """Return the local part of w, a difference of two Gaussians."""
    near = params.excitation_width
    far = params.inhibition_width
    return params.lateral_gain * (_gaussian(params, near) - _gaussian(params, far))


def autocorrelation(params: FieldParams) -> Floats:
    """Return the kappa of eq. 2.5, without the afferent inhibition."""
    sigma = params.afferent_spread / params.stimulus_range
    centre, surround = AFFERENT_MIXES[params.afferents]
    a = centre * _gaussian(params, sigma) + surround * _gaussian(params, 2 * sigma)
    return params.afferent_gain * total(circulant(a) * a.ravel()).reshape(a.shape)


def whole(params: FieldParams) -> tuple[Floats, Floats]:
    """Return w and kappa, each with its uniform inhibition."""
    return (
        lateral(params) - params.global_inhibition / params.cells(),
        autocorrelation(params) - params.afferent_inhibition / params.cells(),
    )


def edge_coupling(params: FieldParams) -> float | None:
    """Return kappa across the receptive field of a continuous map of step cells, over kappa(0).

    That field is as wide as the offset up to which w + kappa sums to the threshold.
    """
    if params.dims == 2 or params.density_variation:
        return None
    w, kappa = (by_offset[: params.units // 2 + 1] for by_offset in whole(params))
    both = w + kappa
    excess = np.cumsum(both) - (both[0] + both) / 2 - params.threshold
    (crossings,) = np.nonzero((excess[:-1] > 0) & (excess[1:] <= 0))
    if not len(crossings) or kappa[0] <= 0:
        return None
    inner = crossings[0]
    share = excess[inner] / (excess[inner] - excess[inner + 1])
    return float(((1 - share) * kappa[inner] + share * kappa[inner + 1]) / kappa[0])


def moments(by_offset: Floats, length: float) -> Floats:
    """Return the coefficients of eqs. 3.6 and 3.8, along an axis of this length."""
    by_offset = total(by_offset.reshape(len(by_offset), -1))
    offsets = distances(len(by_offset)) * length
    squares = offsets * offsets
    powers = (np.ones_like(squares), squares, squares * squares)
    return total(np.array(powers) * by_offset) / [math.factorial(k) for k in ORDERS]


def _gaussian(params: FieldParams, sigma: float) -> Floats:
    """Return a Gaussian that sums to 1, by offset around the ring or torus."""
    heights = bell(distances(params.units), sigma)
    return on_each_axis(params, heights / total(heights)).reshape([params.units] * params.dims)
