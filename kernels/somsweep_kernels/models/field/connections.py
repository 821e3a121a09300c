"""The lateral and afferent connections, each by offset around its ring."""

import math

import numpy as np

from somsweep_kernels.arrays import total
from somsweep_kernels.model import Floats
from somsweep_kernels.models.field.params import FieldParams
from somsweep_kernels.neighborhoods import GAUSSIAN, shaped

ORDERS = (0, 2, 4)
# The weights of Gaussians of one and two spreads. Their greatest gain, at any wavelength, is 1.
AFFERENT_MIXES = {
    "gaussian": (1.0, 0.0),
    "sharpened": (4 / 3, -1 / 3),
    "balanced": (2.116534735957599, -2.116534735957599),
}


def distances(units: int) -> Floats:
    """Around a ring of length 1."""
    return np.minimum(np.arange(units), units - np.arange(units)) / units


def bell(units: int, sigma: float) -> Floats:
    """A Gaussian of height 1."""
    return np.array([shaped(GAUSSIAN, distance, sigma) for distance in distances(units).tolist()])


def circulant(by_offset: Floats) -> Floats:
    places = np.arange(len(by_offset))
    return by_offset.take(places[:, None] - places)


def lateral(params: FieldParams) -> Floats:
    """The local part of w."""
    near, far = params.excitation_width, params.inhibition_width
    return params.lateral_gain * (_gaussian(params.units, near) - _gaussian(params.units, far))


def autocorrelation(params: FieldParams) -> Floats:
    """The kappa of eq. 2.5."""
    sigma = params.afferent_spread / params.stimulus_range
    centre, surround = AFFERENT_MIXES[params.afferents]
    a = centre * _gaussian(params.units, sigma) + surround * _gaussian(params.units, 2 * sigma)
    return params.afferent_gain * total(circulant(a) * a)


def moments(by_offset: Floats, length: float) -> Floats:
    """The coefficients of eqs. 3.6 and 3.8, on a ring of this length."""
    offsets = distances(len(by_offset)) * length
    squares = offsets * offsets
    powers = (np.ones_like(squares), squares, squares * squares)
    return total(np.array(powers) * by_offset) / [math.factorial(k) for k in ORDERS]


def _gaussian(units: int, sigma: float) -> Floats:
    heights = bell(units, sigma)
    return heights / total(heights)
