"""Helpers for a model that does one run at a time."""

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
"""One run's outputs. None is stored as NULL."""

_OPERATIONS_PER_STRETCH = 20_000_000


def one_by_one(
    run: Callable[[P, Words], Pausing[Outputs]],
) -> Callable[[P, Words], Iterator[Columns | None]]:
    """A model's `simulate`, from a function that does one run on one stream."""

    def simulate(params: P, streams: Words) -> Iterator[Columns | None]:
        for stream in streams.copy():
            yield as_columns((yield from run(params, stream)))

    return simulate


def as_columns(outputs: Outputs) -> Columns:
    return {
        name: np.ma.masked_array([0], [True]) if value is None else np.array([value])
        for name, value in outputs.items()
    }


def stretches(steps: range, cost: int) -> Iterator[range]:
    """The steps in parts that are short enough to pause between, at `cost` operations a step."""
    length = max(_OPERATIONS_PER_STRETCH // cost, 1)
    return (steps[first : first + length] for first in range(0, len(steps), length))


def slices(rows: int, values_each: int) -> Iterator[slice]:
    """`stretches` for the rows of an array."""
    return (slice(part.start, part.stop) for part in stretches(range(rows), row_cost(values_each)))


def row_cost(values: int) -> int:
    return 2 * values + 40


def first_result(progress: Iterator[T | None]) -> Pausing[T]:
    """Pause along with work that yields None until it has something."""
    while (result := next(progress)) is None:
        yield
    return result


def finish(work: Pausing[T]) -> T:
    """The result of work, without its pauses."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            result: T = end.value
            return result
