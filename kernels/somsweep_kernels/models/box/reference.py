"""The reference implementation of the box model. The kernel's weights match it bit for bit.

The model is a SOM on a periodic lattice, whose inputs fill a box that has one dimension more
(Ritter, Martinetz and Schulten, section 14.9).
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.models.box.lattice import ring_pulls
from somsweep_kernels.models.box.params import BoxParams
from somsweep_kernels.streams import numpy_generator


def trajectory(params: BoxParams, stream: Words) -> Iterator[Floats]:
    """Yield the weights as [coordinate, row, column] after 0, 1, 2, ... steps."""
    random = numpy_generator(stream).random
    n = params.units
    g = ring_pulls(params)
    sites = list(product(range(n ** (params.lattice_dims - 1)), range(n)))
    weights = np.array([(column, row, 0.0) for row, column in sites])

    def shortest(difference: float) -> float:
        return difference - n * math.floor(difference * (1 / n) + 0.5)

    while True:
        yield weights.T.reshape(3, -1, n).copy()
        x = n * random()
        y = n * random() if params.lattice_dims == 2 else 0.0
        z = params.half_height * (2 * random() - 1)
        z = math.copysign(params.half_height, z) if params.heights == "two_eyes" else z
        differences = [(shortest(x - wx), shortest(y - wy), z - wz) for wx, wy, wz in weights]
        distances = [dx * dx + dy * dy + dz * dz for dx, dy, dz in differences]
        winner_row, winner_column = sites[distances.index(min(distances))]
        for unit, (row, column) in enumerate(sites):
            diagonal = row != winner_row and column != winner_column
            if not (diagonal and params.neighborhood == "nearest"):
                gain = params.learning_rate * g[row - winner_row] * g[column - winner_column]
                weights[unit] += gain * np.array(differences[unit])


def powers(weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Return one map's soft, hard and transverse power, averaged over k along either axis."""
    _, rows, n = weights.shape
    home_y, home_x = np.indices((rows, n))
    ux, uy, uz = (
        abs(np.fft.fft2(weights - np.stack([home_x, home_y, 0 * home_x]), norm="ortho")) ** 2
    )
    k = slice(1, n // 2 + 1)
    if rows == 1:
        return np.empty(0), ux[0, k], uz[0, k]
    return (uy[0, k] + ux[k, 0]) / 2, (ux[0, k] + uy[k, 0]) / 2, (uz[0, k] + uz[k, 0]) / 2


def wavelength(heights: Floats) -> float:
    """Return 2 pi over the mean length of the wave vector k, weighted by squared power."""
    weights = abs(np.fft.fft2(heights - heights.mean())) ** 4
    k_y, k_x = np.meshgrid(*map(np.fft.fftfreq, heights.shape), indexing="ij")
    return float(weights.sum() / (weights * np.hypot(k_x, k_y)).sum())
