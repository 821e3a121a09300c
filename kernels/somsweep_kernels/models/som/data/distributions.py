"""Generated data. Only `random()` and IEEE arithmetic are used, so it is the same everywhere."""

import numpy as np

from somsweep_kernels.arrays import Floats

_CLUSTER_CENTRES = np.array([(0.2, 0.2), (0.8, 0.2), (0.5, 0.5), (0.2, 0.8), (0.8, 0.8)])


def generate(name: str, samples: int, source: np.random.Generator) -> Floats:
    """Draw rows from the distribution of this name, as [row, feature]."""
    if name == "ring":
        return _ring(samples, source)
    points = source.random((samples, 3 if name == "cube" else 2))
    if name == "band":
        arch = 2 * points[:, 0] * (1 - points[:, 0])
        points[:, 1] = arch + 0.1 * points[:, 1]
    elif name == "clusters":
        centres = _CLUSTER_CENTRES[(source.random(samples) * len(_CLUSTER_CENTRES)).astype(int)]
        points = centres + 0.1 * (points - source.random((samples, 2)))
    return points


def _ring(samples: int, source: np.random.Generator) -> Floats:
    """Draw points of a ring in the unit square, by rejection sampling."""
    points = np.empty((0, 2))
    while len(points) < samples:
        candidates = source.random((2, samples)) - 0.5
        x, y = candidates
        inside = (x * x + y * y >= 0.35 * 0.35) & (x * x + y * y <= 0.25)
        points = np.concatenate([points, candidates.T[inside] + 0.5])
    return points[:samples].copy()
