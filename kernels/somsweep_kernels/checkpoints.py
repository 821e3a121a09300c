"""Checkpoints, which let a run continue in another process from one of its pauses.

A model that does one run at a time needs only `resumable` and `Checkpoint`. One that trains several
runs together returns a `Simulation` and handles its `Checkpoints` itself.
"""

import io
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Integers, Words
from somsweep_kernels.model import Columns, P
from somsweep_kernels.runs import Outputs, Pausing, as_columns, row_cost, stretches

Arrays = dict[str, NDArray[Any]]
"""A checkpoint's content: all that one run needs to continue, by name."""


@dataclass
class Checkpoints:
    """The checkpoints of all runs in one call of `simulate`, by the index of each run's stream.

    Attributes:
        saved: The checkpoints to continue from. A worker fills this before the first step.
        take: A function that the model sets, and that a worker calls at a pause. It returns the
            present state of the runs that are begun and not yet yielded.
    """

    saved: dict[int, Arrays] = field(default_factory=dict)
    take: Callable[[], dict[int, Arrays]] = dict


Progress = Generator[Columns | None, None, None]


class Simulation(Progress):
    """What `simulate` returns if its runs have checkpoints: a generator that carries them.

    Args:
        generate: A generator function that takes the `Checkpoints`, and yields as `Model.simulate`
            does.

    Attributes:
        checkpoints: Where the worker and the model exchange checkpoints.
    """

    def __init__(self, generate: Callable[[Checkpoints], Progress]) -> None:
        self.checkpoints = Checkpoints()
        self._progress = generate(self.checkpoints)

    def send(self, value: None) -> Columns | None:
        return self._progress.send(value)

    def throw(self, *error: Any) -> Columns | None:
        return self._progress.throw(*error)


class _Mismatch(Exception):
    """The saved arrays are not those that the run keeps."""


class Checkpoint:
    """The state that one run saves and restores.

    A resumed run is called from its top again. `keep` then restores its arrays, and `stretches`
    skips the steps that were done.

    Args:
        saved: The arrays of an earlier checkpoint, or None for a new run.
    """

    def __init__(self, saved: Arrays | None = None) -> None:
        self._not_yet_restored = dict(saved or {})
        self._kept: dict[str, NDArray[Any] | np.random.Generator] = {}
        self._counters: dict[str, Integers] = {}

    def keep(self, **kept: NDArray[Any] | np.random.Generator) -> None:
        """Include arrays in every later checkpoint, and restore them if the run is resumed.

        Keep the same names in the same order on every call of the run. If the saved names, shapes
        or types differ, the run starts afresh.

        Args:
            **kept: By name, arrays of numbers, the stream, or generators from `numpy_generator`.
                They are restored in place, and the run must change them in place.

        Raises:
            TypeError: If a value is anything else.
        """
        for name, value in kept.items():
            array = _as_array(value)
            if not isinstance(array, np.ndarray) or array.dtype.kind not in "biufc":
                raise TypeError(f"A checkpoint keeps arrays of numbers, but {name} is not one")
            if self._not_yet_restored and name not in self._kept:
                saved = self._not_yet_restored.pop(name, None)
                if saved is None or (saved.shape, saved.dtype) != (array.shape, array.dtype):
                    raise _Mismatch
                _overwrite(value, saved)
            self._kept[name] = value

    def counter(self, name: str) -> Integers:
        """Keep an integer that starts at zero, for a loop of the run's own.

        Args:
            name: The counter's name in the checkpoint. The same name gives the same counter.

        Returns:
            An array without axes. Read it with `int(counter)` and set it with `counter[()] = n`.
        """
        if name not in self._counters:
            self._counters[name] = np.zeros((), np.int64)
            self.keep(**{name: self._counters[name]})
        return self._counters[name]

    def stretches(self, name: str, steps: range, cost: int) -> Iterator[range]:
        """Split a loop as `runs.stretches` does, and skip the steps that are done.

        Args:
            name: The name of the loop's counter. Each loop needs its own.
            steps: The whole loop.
            cost: About how many arithmetic operations one step takes.

        Yields:
            Consecutive ranges of steps. Each counts as done at the run's next pause.
        """
        done = self.counter(name)
        skipped = len(range(steps.start, int(done), steps.step))
        for part in stretches(steps[skipped:], cost):
            done[()] = part.stop
            yield part

    def slices(self, name: str, rows: int, values_each: int) -> Iterator[slice]:
        """Split the rows of an array as `runs.slices` does, and skip the rows that are done.

        Args:
            name: The name of the loop's counter. Each loop needs its own.
            rows: The number of rows.
            values_each: How many values are processed for each row.

        Returns:
            Consecutive slices of rows. Each counts as done at the run's next pause.
        """
        parts = self.stretches(name, range(rows), row_cost(values_each))
        return (slice(part.start, part.stop) for part in parts)

    def arrays(self) -> Arrays:
        """Return the arrays to save, by name. They are not copies."""
        # A run that is still on its way back to where it was must not lose the later arrays.
        return {
            name: _as_array(value) for name, value in self._kept.items()
        } | self._not_yet_restored


def resumable(
    run: Callable[[P, Words, Checkpoint], Pausing[Outputs]],
) -> Callable[[P, Words], Iterator[Columns | None]]:
    """Build a model's `simulate` from a function that does one run with checkpoints.

    Args:
        run: A generator function as for `runs.one_by_one`, which takes the run's `Checkpoint` as a
            third argument.

    Returns:
        The function for `Model.simulate`.
    """

    def attempt(
        params: P, stream: Words, checkpoints: Checkpoints, position: int
    ) -> Pausing[Outputs]:
        checkpoint = Checkpoint(checkpoints.saved.pop(position, None))
        checkpoints.take = lambda: {position: checkpoint.arrays()}
        return run(params, stream.copy(), checkpoint)

    def generate(params: P, streams: Words, checkpoints: Checkpoints) -> Progress:
        for position, stream in enumerate(streams):
            try:
                outputs = yield from attempt(params, stream, checkpoints, position)
            except _Mismatch:
                # The first attempt removed the checkpoint, so this one starts afresh.
                outputs = yield from attempt(params, stream, checkpoints, position)
            checkpoints.take = dict
            yield as_columns(outputs)

    return lambda params, streams: Simulation(partial(generate, params, streams))


def pack(arrays: Arrays) -> bytes:
    """Serialize a checkpoint. Equal arrays give equal bytes.

    Args:
        arrays: The checkpoint's arrays by name.

    Returns:
        The names and then each array, in NumPy's .npy format.
    """
    packed = io.BytesIO()
    for array in (np.array(list(arrays), str), *arrays.values()):
        np.save(packed, array, allow_pickle=False)
    return packed.getvalue()


def unpack(packed: bytes) -> Arrays:
    """Read a serialized checkpoint.

    Args:
        packed: The result of `pack`.

    Returns:
        The checkpoint's arrays by name.
    """
    file = io.BytesIO(packed)
    names = np.load(file, allow_pickle=False).tolist()
    return {name: np.load(file, allow_pickle=False) for name in names}


def _as_array(kept: NDArray[Any] | np.random.Generator) -> NDArray[Any]:
    """Return an array as it is, or a generator's state as six words."""
    if not isinstance(kept, np.random.Generator):
        return kept
    state = kept.bit_generator.state
    if state["bit_generator"] != "SFC64":
        raise TypeError("A checkpoint keeps only generators made by numpy_generator")
    words = [*state["state"]["state"].tolist(), state["has_uint32"], state["uinteger"]]
    return np.array(words, np.uint64)


def _overwrite(kept: NDArray[Any] | np.random.Generator, saved: NDArray[Any]) -> None:
    """Restore an array or a generator in place, from a result of `_as_array`."""
    if isinstance(kept, np.random.Generator):
        kept.bit_generator.state = {
            "bit_generator": "SFC64",
            "state": {"state": saved[:4]},
            "has_uint32": int(saved[4]),
            "uinteger": int(saved[5]),
        }
    else:
        kept[...] = saved
