"""The reference implementation of the sphere model. The kernel matches it bit for bit.

Names follow Kohonen (1982): m is a unit's weights, phi its response, eta its activity, and gamma
the coupling of two units.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from somsweep_kernels.arrays import Words, add_up
from somsweep_kernels.learning.schedules import rate_at
from somsweep_kernels.models.sphere.params import SphereParams
from somsweep_kernels.models.sphere.patch import draw
from somsweep_kernels.models.sphere.training import Network
from somsweep_kernels.streams import numpy_generator


def trajectory(params: SphereParams, stream: Words) -> Iterator[list[list[float]]]:
    """Yield the weights after 0, 1, 2, ... steps."""
    start = Network.of(params, stream)
    weights = start.weights.T.tolist()
    random = numpy_generator(stream).random
    for step in count():
        yield [*weights]
        x = draw(start.patch, random(), random(), random())
        responses = [add_up(w * xi for w, xi in zip(m, x, strict=True)) for m in weights]
        for unit, eta in enumerate(activity(params, responses)):
            if eta and start.plastic[unit]:
                gain = rate_at(start.schedule, float(step)) * eta
                m = [
                    w + gain * (xi - params.background)
                    for w, xi in zip(weights[unit], x, strict=True)
                ]
                length = math.sqrt(add_up(w * w for w in m))
                norm = {"euclidean": length, "sum": add_up(m), "none": 1}[params.normalisation]
                weights[unit] = [w / norm for w in m]


def activity(params: SphereParams, responses: list[float]) -> list[float]:
    """Return how strongly each unit learns."""
    threshold = max(responses) - params.margin
    if params.activity == "winner":
        winner = responses.index(max(responses))
        return lateral_input(params, [float(unit == winner) for unit in range(len(responses))])
    if params.activity == "threshold":
        return lateral_input(params, [max(phi - threshold, 0) for phi in responses])
    eta = [0.0] * len(responses)
    for _ in range(params.relaxation_steps):
        inputs = zip(responses, lateral_input(params, eta), strict=True)
        eta = [min(max(phi + params.feedback * fed - threshold, 0), 1) for phi, fed in inputs]
    return eta


def lateral_input(params: SphereParams, sources: list[float]) -> list[float]:
    """Return what each unit receives from the `sources` through the lateral coupling."""

    def gamma(i: int, k: int) -> float:
        ring = max(abs(i // params.cols - k // params.cols), abs(i % params.cols - k % params.cols))
        if ring <= params.radius:
            return 1
        return params.outer_gain if ring == params.radius + 1 else 0

    return [add_up(gamma(i, k) * s for k, s in enumerate(sources)) for i in range(len(sources))]


def is_ordered(params: SphereParams, weights: list[list[float]]) -> bool:
    """Tell whether all cells have one orientation, seen from outside the sphere."""
    m = np.reshape(weights, (params.rows, params.cols, 3))
    a = m[:-1, :-1]
    b = m[:-1, 1:]
    c = m[1:, 1:]
    d = m[1:, :-1]
    areas = (np.cross(c - a, d - b) * (a + c)).sum(axis=-1)
    return bool((areas > 0).all() or (areas < 0).all())
