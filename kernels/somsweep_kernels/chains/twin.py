"""The learning rule in plain Python. Every fast kernel matches it bit for bit."""

from collections.abc import Callable, Iterator
from itertools import count, islice

from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.densities import quantile
from somsweep_kernels.model import Floats, Integers, Words
from somsweep_kernels.schedules import rate_at
from somsweep_kernels.streams import numpy_generator


def trajectory(
    rule: Rule, weights: list[float], random: Callable[[], float]
) -> Iterator[list[float]]:
    """The weights after 0, 1, 2, ... steps."""
    h = dict(enumerate(rule.pulls.tolist(), start=-rule.units))
    for step in count():
        yield weights
        x = quantile(rule.density, random())
        distances = [abs(x - w) for w in weights]
        winner = distances.index(min(distances))
        rate = rate_at(rule.schedule, float(step))
        weights = [w + rate * h[i - winner] * (x - w) for i, w in enumerate(weights)]


def record(rule: Rule, start: Floats, stream: Words, times: Integers) -> list[list[float]]:
    """The weights at the given times."""
    steps = islice(trajectory(rule, start.tolist(), numpy_generator(stream).random), times[-1] + 1)
    return [weights for step, weights in enumerate(steps) if step in times]
