"""The ordering model in plain Python. Every fast kernel matches it bit for bit."""

from collections.abc import Iterator
from itertools import count, islice, pairwise

from somsweep_kernels.densities import Density, quantile
from somsweep_kernels.model import Words
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.neighborhoods import pull, skewed_distance
from somsweep_kernels.schedules import Schedule, rate_at
from somsweep_kernels.streams import numpy_generator


def trajectory(params: OrderingParams, stream: Words) -> Iterator[list[float]]:
    """The weights after 0, 1, 2, ... steps."""
    random = numpy_generator(stream).random
    density, schedule, n = Density.of(params), Schedule.of(params), params.units
    h = {d: pull(params, skewed_distance(d, params.asymmetry)) for d in range(1 - n, n)}

    if params.start == "random":
        weights = [random() for _ in range(n)]
    elif params.start == "kink":
        weights = [1 - abs((2 * i + 0.5) / n - 1) for i in range(n)]
    else:
        weights = [(i + 0.5) / (2 * n) + (i % 2) / 2 for i in range(n)]

    for step in count():
        yield weights
        x = quantile(density, random())
        distances = [abs(x - w) for w in weights]
        winner = distances.index(min(distances))
        rate = rate_at(schedule, float(step))
        weights = [w + rate * h[i - winner] * (x - w) for i, w in enumerate(weights)]


def ordering_time(params: OrderingParams, stream: Words) -> int | None:
    """The first step at which the weights are strictly monotone, or None if the cap comes first."""
    for step, weights in enumerate(islice(trajectory(params, stream), params.max_steps + 1)):
        if all(a < b for a, b in pairwise(weights)) or all(a > b for a, b in pairwise(weights)):
            return step
    return None
