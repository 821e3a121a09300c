"""The flat map's fluctuations, by the theory of Ritter, Martinetz and Schulten.

The results are their eqs. 14.59, 14.60, 14.67, 14.68 and 14.81.
The neighborhood's transform is summed over the lattice itself. That gives eqs. 14.88-14.90 for
nearest neighbours, and eqs. 14.82-14.84, 14.91 and 14.92 for a Gaussian with 1 << sigma << units.
"""

import math

import numpy as np

from somsweep_kernels.arrays import Floats
from somsweep_kernels.models.box.lattice import ring_pulls
from somsweep_kernels.models.box.params import BoxParams


def wavenumbers(params: BoxParams) -> Floats:
    return math.tau * np.arange(1, params.units // 2 + 1) / params.units


def expected(params: BoxParams) -> dict[str, float | list[float]]:
    """Return the outputs that theory predicts.

    There are none at or above the critical height, where the flat map is unstable.
    """
    s = params.half_height
    k = wavenumbers(params)
    half_rate = params.learning_rate / 2
    variance = params.height_variance()
    every_k = math.tau * np.arange(params.units) / params.units
    k_y = every_k[:, None] if params.lattice_dims == 2 else np.zeros((1, 1))
    h = _transform(params, every_k, k_y)
    total = _transform(params, np.zeros(1), np.zeros(1)).item()
    stiffness = total - h * 2 * variance * (2 - np.cos(every_k) - np.cos(k_y))

    on_axis = slice(1, len(k) + 1)
    along = h[0, on_axis]
    slope = _slope(params, k)
    hard = total - along * (1 + np.cos(k)) / 2 - slope * np.sin(k)
    soft = total - along * (7 - np.cos(k)) / 6
    if min(stiffness.min(), hard.min(), soft.min()) <= 0:
        return {}
    transverse = half_rate * variance * h**2 / stiffness
    powers = {
        "soft_power": half_rate * along**2 / 12 / soft if params.lattice_dims == 2 else np.empty(0),
        "hard_power": half_rate * (slope**2 + along**2 / 12) / hard,
        "transverse_power": transverse[0, on_axis],
    }
    rms = {"transverse_rms": math.sqrt(transverse.mean()) / s}
    return rms | {name: power.tolist() for name, power in powers.items()}


def _offsets(params: BoxParams) -> Floats:
    """Return the signed offsets around a ring, in the order of `ring_pulls`."""
    return np.asarray(np.fft.fftfreq(params.units, 1 / params.units), np.float64)


def _ring_transform(params: BoxParams, k: Floats) -> Floats:
    """Return the Fourier transform of the neighborhood along one axis."""
    return np.asarray(np.cos(k[..., None] * _offsets(params)) @ ring_pulls(params))


def _transform(params: BoxParams, k_x: Floats, k_y: Floats) -> Floats:
    """Return the Fourier transform of the whole neighborhood (eq. 14.62)."""
    along = _ring_transform(params, k_x)
    across = _ring_transform(params, k_y) if params.lattice_dims == 2 else np.ones_like(k_y)
    return along + across - 1 if params.neighborhood == "nearest" else along * across


def _slope(params: BoxParams, k: Floats) -> Floats:
    """Return the transform's derivative along k, for k on an axis."""
    pulls = ring_pulls(params)
    offsets = _offsets(params)
    across = pulls.sum() if (params.lattice_dims, params.neighborhood) == (2, "gaussian") else 1
    return np.asarray(-across * np.sin(k[:, None] * offsets) @ (offsets * pulls))
