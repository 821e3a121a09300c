"""The sphere model in plain Python. The kernel matches it bit for bit."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from somsweep_kernels.arrays import Words, add_up
from somsweep_kernels.models.sphere.params import SphereParams
from somsweep_kernels.models.sphere.patch import draw
from somsweep_kernels.models.sphere.training import Network
from somsweep_kernels.schedules import rate_at
from somsweep_kernels.streams import numpy_generator


def trajectory(p: SphereParams, stream: Words) -> Iterator[list[list[float]]]:
    """The weights after 0, 1, 2, ... steps."""
    start = Network.of(p, stream)
    weights, random = start.weights.T.tolist(), numpy_generator(stream).random
    for step in count():
        yield [*weights]
        x = draw(start.patch, random(), random(), random())
        responses = [add_up(w * xi for w, xi in zip(m, x, strict=True)) for m in weights]
        for unit, eta in enumerate(activity(p, responses)):
            if eta and start.plastic[unit]:
                gain = rate_at(start.schedule, float(step)) * eta
                m = [w + gain * (xi - p.background) for w, xi in zip(weights[unit], x, strict=True)]
                length = math.sqrt(add_up(w * w for w in m))
                norm = {"euclidean": length, "sum": add_up(m), "none": 1}[p.normalisation]
                weights[unit] = [w / norm for w in m]


def activity(p: SphereParams, responses: list[float]) -> list[float]:
    threshold = max(responses) - p.margin
    if p.activity == "winner":
        winner = responses.index(max(responses))
        return spread(p, [float(unit == winner) for unit in range(len(responses))])
    if p.activity == "threshold":
        return spread(p, [max(phi - threshold, 0) for phi in responses])
    eta = [0.0] * len(responses)
    for _ in range(p.relaxation_steps):
        inputs = zip(responses, spread(p, eta), strict=True)
        eta = [min(max(phi + p.feedback * fed - threshold, 0), 1) for phi, fed in inputs]
    return eta


def spread(p: SphereParams, sources: list[float]) -> list[float]:
    def gamma(i: int, k: int) -> float:
        ring = max(abs(i // p.cols - k // p.cols), abs(i % p.cols - k % p.cols))
        return 1 if ring <= p.radius else p.outer_gain if ring == p.radius + 1 else 0

    return [add_up(gamma(i, k) * s for k, s in enumerate(sources)) for i in range(len(sources))]


def is_ordered(p: SphereParams, weights: list[list[float]]) -> bool:
    m = np.reshape(weights, (p.rows, p.cols, 3))
    a, b, c, d = m[:-1, :-1], m[:-1, 1:], m[1:, 1:], m[1:, :-1]
    areas = (np.cross(c - a, d - b) * (a + c)).sum(axis=-1)
    return bool((areas > 0).all() or (areas < 0).all())
