"""The reference implementation of the ordering model, which every fast kernel matches.

Where weights can tie in float64, the kernels match the process in exact arithmetic.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice, pairwise

from somsweep_kernels.arrays import Words
from somsweep_kernels.chains import reference
from somsweep_kernels.learning.densities import quantile
from somsweep_kernels.learning.schedules import rate_at
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.models.ordering.rounding import can_tie
from somsweep_kernels.models.ordering.simulate import rule_of
from somsweep_kernels.streams import numpy_generator


def ordering_time(params: OrderingParams, stream: Words) -> int | None:
    """Return the first step at which the weights are strictly monotone, or None at the cap."""
    states: Iterator[Sequence[float]] = (
        exact_trajectory(params, stream) if can_tie(params) else trajectory(params, stream)
    )
    for step, weights in enumerate(islice(states, params.max_steps + 1)):
        if all(a < b for a, b in pairwise(weights)) or all(a > b for a, b in pairwise(weights)):
            return step
    return None


def trajectory(params: OrderingParams, stream: Words) -> Iterator[list[float]]:
    """Yield the weights after 0, 1, 2, ... steps in float64."""
    random = numpy_generator(stream).random
    return reference.trajectory(rule_of(params), _first_weights(params, random), random)


def exact_trajectory(params: OrderingParams, stream: Words) -> Iterator[list[int]]:
    """Yield the weights under a bubble without rounding, as integers on a scale that grows."""
    rule = rule_of(params)
    random = numpy_generator(stream).random
    relaxation = params.relaxation if params.rule == "winner_relaxing" else 0.0
    bits = 1074  # Every float64 is a whole multiple of 2^-1074.
    weights = [_multiply(weight, 1 << bits) for weight in _first_weights(params, random)]
    for step in count():
        yield weights
        rate = rate_at(rule.schedule, float(step))
        more_bits = _binary_places(rate) + _binary_places(relaxation)
        bits += more_bits
        weights = [weight << more_bits for weight in weights]
        x = _multiply(quantile(rule.density, random()), 1 << bits)
        winner = min(range(rule.units), key=lambda unit: abs(x - weights[unit]))
        first = max(0, winner - rule.reach_below)
        stop = min(rule.units, winner + rule.reach_above + 1)
        moves = {unit: _multiply(rate, x - weights[unit]) for unit in range(first, stop)}
        moves[winner] -= _multiply(relaxation, sum(moves.values()) - moves[winner])
        for unit, move in moves.items():
            weights[unit] += move


def _first_weights(params: OrderingParams, random: Callable[[], float]) -> list[float]:
    n = params.units
    if params.start == "random":
        return [random() for _ in range(n)]
    if params.start == "kink":
        return [1 - abs((2 * i + 0.5) / n - 1) for i in range(n)]
    return [(i + 0.5) / (2 * n) + (i % 2) / 2 for i in range(n)]


def _binary_places(number: float) -> int:
    """Return how many binary digits a float has after the point."""
    return number.as_integer_ratio()[1].bit_length() - 1


def _multiply(number: float, integer: int) -> int:
    """Multiply exactly. The integer must end in as many zero bits as the number has places."""
    return number.as_integer_ratio()[0] * integer >> _binary_places(number)
