"""Letting a run go on in another process, from a checkpoint taken at one of its pauses."""

import io
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Integers, Words
from somsweep_kernels.model import Columns, P
from somsweep_kernels.runs import Outputs, Pausing, as_columns, row_cost, stretches

Arrays = dict[str, NDArray[Any]]
"""A checkpoint's content: all that one run needs to go on."""


@dataclass
class Checkpoints:
    """Those of the runs in one call of `simulate`, by the position of a run's stream."""

    saved: dict[int, Arrays] = field(default_factory=dict)
    """Where runs go on from. A worker fills this before the first step."""
    take: Callable[[], dict[int, Arrays]] = dict
    """Set by the model: gives the runs that are begun and not yet yielded, as they are now."""


Progress = Generator[Columns | None, None, None]


class Simulation(Progress):
    """What `simulate` returns if its runs have checkpoints: a generator that carries them."""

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
    """One run's. The run always starts from its top, and this skips what was done before."""

    def __init__(self, saved: Arrays | None = None) -> None:
        self._unclaimed = dict(saved or {})
        self._kept: dict[str, NDArray[Any] | np.random.Generator] = {}
        self._counters: dict[str, Integers] = {}

    def keep(self, **kept: NDArray[Any] | np.random.Generator) -> None:
        """Save these from now on. If they were saved before, they get those values, in place."""
        for name, value in kept.items():
            array = _as_array(value)
            if not isinstance(array, np.ndarray) or array.dtype.kind not in "biufc":
                raise TypeError(f"A checkpoint keeps arrays of numbers, and {name} is none")
            if self._unclaimed and name not in self._kept:
                saved = self._unclaimed.pop(name, None)
                if saved is None or (saved.shape, saved.dtype) != (array.shape, array.dtype):
                    raise _Mismatch
                _overwrite(value, saved)
            self._kept[name] = value

    def counter(self, name: str) -> Integers:
        """A kept integer that starts at zero, as an array without axes."""
        if name not in self._counters:
            self._counters[name] = np.zeros((), np.int64)
            self.keep(**{name: self._counters[name]})
        return self._counters[name]

    def stretches(self, name: str, steps: range, cost: int) -> Iterator[range]:
        """`stretches`, without the steps that the counter of this name has passed."""
        done = self.counter(name)
        for part in stretches(steps[len(range(steps.start, int(done), steps.step)) :], cost):
            done[()] = part.stop
            yield part

    def slices(self, name: str, rows: int, values_each: int) -> Iterator[slice]:
        """The same for the rows of an array."""
        parts = self.stretches(name, range(rows), row_cost(values_each))
        return (slice(part.start, part.stop) for part in parts)

    def arrays(self) -> Arrays:
        # A run that is still on its way back to where it was must not lose the later arrays.
        return {name: _as_array(value) for name, value in self._kept.items()} | self._unclaimed


def resumable(
    run: Callable[[P, Words, Checkpoint], Pausing[Outputs]],
) -> Callable[[P, Words], Iterator[Columns | None]]:
    """`one_by_one`, for a function that also takes its run's `Checkpoint`."""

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
                outputs = yield from attempt(params, stream, checkpoints, position)
            checkpoints.take = dict
            yield as_columns(outputs)

    return lambda params, streams: Simulation(lambda each: generate(params, streams, each))


def pack(arrays: Arrays) -> bytes:
    """The names and then each array, in NumPy's .npy format. Equal arrays give equal bytes."""
    packed = io.BytesIO()
    for array in (np.array(list(arrays), str), *arrays.values()):
        np.save(packed, array, allow_pickle=False)
    return packed.getvalue()


def unpack(packed: bytes) -> Arrays:
    file = io.BytesIO(packed)
    names = np.load(file, allow_pickle=False).tolist()
    return {name: np.load(file, allow_pickle=False) for name in names}


def _as_array(kept: NDArray[Any] | np.random.Generator) -> NDArray[Any]:
    if not isinstance(kept, np.random.Generator):
        return kept
    state = kept.bit_generator.state
    if state["bit_generator"] != "SFC64":
        raise TypeError("A checkpoint keeps only generators made by numpy_generator")
    words = [*state["state"]["state"].tolist(), state["has_uint32"], state["uinteger"]]
    return np.array(words, np.uint64)


def _overwrite(kept: NDArray[Any] | np.random.Generator, saved: NDArray[Any]) -> None:
    if isinstance(kept, np.random.Generator):
        kept.bit_generator.state = {
            "bit_generator": "SFC64",
            "state": {"state": saved[:4]},
            "has_uint32": int(saved[4]),
            "uinteger": int(saved[5]),
        }
    else:
        kept[...] = saved
