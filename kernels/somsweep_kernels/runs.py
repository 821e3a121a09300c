"""Helpers for a model that does one run at a time.

A run is a generator. Each bare `yield` is a pause, at which a worker can cancel it or serve another
sweep. A stretch is the work between two pauses.
"""

from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Words
from somsweep_kernels.model import Columns, P

T = TypeVar("T")

Pausing: TypeAlias = Generator[None, None, T]
"""Work that yields at least every tenth of a second, and returns its result."""

Outputs = Mapping[str, float | np.generic | NDArray[Any] | None]
"""One run's outputs by name. None is stored as NULL."""

_OPERATIONS_PER_STRETCH = 20_000_000


def one_by_one(
    run: Callable[[P, Words], Pausing[Outputs]],
) -> Callable[[P, Words], Iterator[Columns | None]]:
    """Build a model's `simulate` from a function that does one run.

    Args:
        run: A generator function that takes a point's parameters and one stream. It yields about
            every tenth of a second, and returns the run's outputs by name.

    Returns:
        The function for `Model.simulate`.
    """

    def simulate(params: P, streams: Words) -> Iterator[Columns | None]:
        for stream in streams.copy():
            outputs = yield from run(params, stream)
            yield as_columns(outputs)

    return simulate


def as_columns(outputs: Outputs) -> Columns:
    """Convert one run's outputs to the form that `Model.simulate` yields.

    Args:
        outputs: The values by name, with None for a censored one.

    Returns:
        For each name an array with one entry or row, which is masked in place of None.
    """
    return {
        name: np.ma.masked_array([0], [True]) if value is None else np.array([value])
        for name, value in outputs.items()
    }


def stretches(steps: range, cost: int) -> Iterator[range]:
    """Split a loop into parts that are short enough to pause between.

    Args:
        steps: The whole loop.
        cost: About how many arithmetic operations one step takes; at least 1.

    Returns:
        Consecutive ranges of about 20 million operations each, and of at least one step.
    """
    length = max(_OPERATIONS_PER_STRETCH // cost, 1)
    return (steps[first : first + length] for first in range(0, len(steps), length))


def slices(rows: int, values_each: int) -> Iterator[slice]:
    """Split the rows of an array into parts that are short enough to pause between.

    Args:
        rows: The number of rows.
        values_each: How many values are processed for each row.

    Returns:
        Consecutive slices that cover the rows.
    """
    return (slice(part.start, part.stop) for part in stretches(range(rows), row_cost(values_each)))


def row_cost(values: int) -> int:
    """Estimate the work on one row, as a `cost` for `stretches`.

    Args:
        values: How many values are processed for the row.

    Returns:
        A number of arithmetic operations.
    """
    return 2 * values + 40


def first_result(progress: Iterator[T | None]) -> Pausing[T]:
    """Wait for the first result of a generator, and pause whenever it does.

    Args:
        progress: A generator such as `simulate`, which yields None until it has a result.

    Returns:
        Through `yield from`, the first value that is not None.
    """
    while True:
        result = next(progress)
        if result is not None:
            return result
        yield


def finish(work: Pausing[T]) -> T:
    """Run a generator to its end without pausing.

    Args:
        work: A generator that yields only to pause.

    Returns:
        What the generator returns.
    """
    while True:
        try:
            next(work)
        except StopIteration as end:
            result: T = end.value
            return result
