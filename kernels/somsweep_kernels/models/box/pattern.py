"""The last map: whether it is still in order, and the stripes in its heights."""

import math

import numpy as np

from somsweep_kernels.arrays import Floats, total
from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.models.box.lattice import Lattice, X, Y, Z
from somsweep_kernels.runs import Pausing


def is_ordered(lattice: Lattice) -> bool:
    """Tell whether x rises all the way round each row, and y round each column."""
    n = lattice.columns
    weights = lattice.weights[:, :, : lattice.columns]
    lines = [weights[X], weights[Y].T] if lattice.rows > 1 else [weights[X]]
    return all((np.diff(along, append=along[:, :1] + n) > 0).all() for along in lines)


def monocular_share(lattice: Lattice) -> float:
    """Return the share of units whose height is beyond half the greatest, up or down."""
    heights = lattice.weights[Z, :, : lattice.columns]
    return int(np.count_nonzero(abs(heights) > lattice.half_height / 2)) / heights.size


def wavelength(lattice: Lattice, circle: Floats, checkpoint: Checkpoint) -> Pausing[float | None]:
    """Return the dominant wavelength of the heights, or None if they do not vary.

    That is 2 pi over the mean length of the wave vector k. Weighting by squared power lets the peak
    decide. `circle` is `Spectrum.circle`.
    """
    heights = lattice.weights[Z, :, : lattice.columns]
    parts = np.stack([heights, np.zeros_like(heights)])
    for axis in "xy" if lattice.rows > 1 else "x":
        parts = yield from _transposed_transform(parts, circle, checkpoint, axis)
    real, imaginary = parts
    power = real * real + imaginary * imaginary
    power[0, 0] = 0
    if not power.any():
        return None
    weights = np.square(power / power.max())
    waves = np.indices(power.shape)
    waves = np.minimum(waves, lattice.columns - waves)
    lengths = np.sqrt(waves[0] ** 2 + waves[1] ** 2)
    return lattice.columns * math.fsum(weights.flat) / math.fsum((weights * lengths).flat)


def _transposed_transform(
    parts: Floats, circle: Floats, checkpoint: Checkpoint, axis: str
) -> Pausing[Floats]:
    """Return the discrete Fourier transform of each row, as [part, wave, row].

    `parts` has the real and the imaginary part, as [part, row, column]. A library's FFT would round
    differently on different processors.
    """
    real, imaginary = parts
    n = len(circle)
    sums = np.zeros((2, n, len(real)))
    checkpoint.keep(**{f"sums_{axis}": sums})
    for waves in checkpoint.slices(f"wave_{axis}", n, parts.size):
        for wave in range(n)[waves]:
            cosines, sines = circle[wave * np.arange(n) % n].T
            sums[0, wave] = total(real * cosines - imaginary * sines)
            sums[1, wave] = total(real * sines + imaginary * cosines)
        yield
    return sums
