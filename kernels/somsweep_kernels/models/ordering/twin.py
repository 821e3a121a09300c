"""The ordering model in plain Python. Every fast kernel matches it bit for bit."""

from collections.abc import Iterator
from itertools import islice, pairwise

from somsweep_kernels.chains import twin
from somsweep_kernels.model import Words
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.models.ordering.simulate import rule_of
from somsweep_kernels.streams import numpy_generator


def trajectory(params: OrderingParams, stream: Words) -> Iterator[list[float]]:
    """The weights after 0, 1, 2, ... steps."""
    random, n = numpy_generator(stream).random, params.units
    if params.start == "random":
        weights = [random() for _ in range(n)]
    elif params.start == "kink":
        weights = [1 - abs((2 * i + 0.5) / n - 1) for i in range(n)]
    else:
        weights = [(i + 0.5) / (2 * n) + (i % 2) / 2 for i in range(n)]
    return twin.trajectory(rule_of(params), weights, random)


def ordering_time(params: OrderingParams, stream: Words) -> int | None:
    """The first step at which the weights are strictly monotone, or None if the cap comes first."""
    for step, weights in enumerate(islice(trajectory(params, stream), params.max_steps + 1)):
        if all(a < b for a, b in pairwise(weights)) or all(a > b for a, b in pairwise(weights)):
            return step
    return None
