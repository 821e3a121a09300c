"""What a model is, and how its points and random streams get their identities."""

import hashlib
import json
import pkgutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Floats as Floats
from somsweep_kernels.arrays import Integers as Integers
from somsweep_kernels.arrays import Words as Words
from somsweep_kernels.params import Params
from somsweep_kernels.pictures import Picture
from somsweep_kernels.questions import Question

if TYPE_CHECKING:
    from somsweep_kernels.maps.trained import Outcome

_as_text = json.JSONEncoder(sort_keys=True, separators=(",", ":"), check_circular=False).encode

P = TypeVar("P", bound=Params)

Columns = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Output:
    """A column that every run fills. A masked value is stored as NULL and counts as censored.

    A series is a list of numbers per run, which a model gives as a row of a 2-D array.
    """

    name: str
    type: Literal["integer", "number", "boolean", "series"]
    description: str
    lower_bound_of: str | None = None
    """The output that this one equals, except that it stops at the cap where that is censored."""
    axis: str | None = None
    """For a series: the series that holds its x values, which are the same in all replicates."""
    unit: str = ""
    """What it is measured in, such as "steps". Axes are labelled with it."""
    event: str = ""
    """For a time: what a run has done by then, such as "ordered"."""
    added_later: bool = False
    """Whether runs were stored before it existed. They hold NULL, which then says nothing."""


@dataclass(frozen=True)
class Replay:
    pictures: Sequence[Picture]
    arrays: Columns = field(default_factory=dict)
    """The final state, for those who want to draw it themselves."""
    per_row: Columns = field(default_factory=dict)
    """Whole numbers for each row of the data."""


@dataclass(frozen=True)
class Cutoff:
    """A cap at which a run is given up, and which changes nothing before that."""

    parameter: str
    time: str
    """The output that says when a run ended by itself, and is NULL if it was given up."""
    outputs: Callable[[int], Mapping[str, bool | int | float | None]]
    """The outputs of a run that is given up at this cap."""
    futile: Callable[[Any], str | None] | None = None
    """From a point's parameters, the reason that a higher cap would not end its runs, if any.

    It goes on after "A higher cap will not help, because ".
    """


@dataclass(frozen=True)
class Fitting:
    """How a model that makes maps finds the one that suits a table."""

    spec: Callable[[int, int], dict[str, Any]]
    """The sweep for so many rows and features, without its name, model and dataset.

    It raises ValueError, with the cause, for a table that it cannot map.
    """
    on_all_rows: Callable[[Mapping[str, Any]], dict[str, Any]]
    """From a point's parameters, those that train its map on the whole table."""
    outcome: Callable[[Any, Words], Iterator["Outcome | None"]]
    """Does one run again like `replay`, and in the end yields its map as plain data."""
    train_further: Callable[..., tuple["Outcome", dict[str, Any]]]
    """From a map's units, its parameters, changes to them, rows and a seed, it trains in this
    process. It gives the new map and the parameters that it used."""


@dataclass(frozen=True)
class WithShortRuns(Generic[P]):
    """A `simulate`, and a way to spare runs of microseconds its cost of setting up each point."""

    simulate: Callable[..., Iterator[Columns | None]]
    of_many_points: Callable[[Sequence[P], Sequence[Words]], Columns]
    """Given each point's streams, the same outputs for the points before the first slow one."""

    def __call__(self, *arguments: Any) -> Iterator[Columns | None]:
        return self.simulate(*arguments)


@dataclass(frozen=True)
class Model(Generic[P]):
    """All that the rest of somsweep knows about a model."""

    name: str
    version: int
    """Raised whenever a run's result changes, so that stored runs are not mistaken for new ones."""
    description: str
    params: type[P]
    outputs: tuple[Output, ...]
    simulate: Callable[[P, Words], Iterator[Columns | None]]
    """Does one run per random stream, yielding the outputs of finished runs in stream order.

    It yields None at least every tenth of a second while none has finished: that is where a
    worker can turn to another sweep or drop a cancelled one.
    """
    runs_at_once: Callable[[P], int] = lambda _: 1
    """The fewest runs that `simulate` needs to reach its full speed."""
    memory: Callable[[P], int] = lambda _: 0
    """About how many bytes simulating this point takes."""
    theory: Callable[[P], Mapping[str, float | list[float]]] = lambda _: {}
    """The expected value of each output for which a formula applies at this point."""
    replay: Callable[[P, Words], Iterator[Replay | None]] | None = None
    """Does one run again, pausing like `simulate`, and in the end yields what it looked like."""
    questions: tuple[Question, ...] = ()
    """What its sweeps ask, the most telling first."""
    cutoff: Cutoff | None = None
    """Lets runs that are stored under one cap serve under another."""
    earliest_version: Callable[[P], int] | None = None
    """The first version that gave a point its present results. Its runs since then stay in use."""
    fitting: Fitting | None = None
    superseded: Callable[[P], P | None] = lambda _: None
    """Parameters that still give a point's runs as they were before its present version.

    Those runs are then replayed, resumed and verified, though a new sweep computes its own.
    """
    caveat: Callable[[P], str | None] | None = None
    """What makes a point's outputs doubtful, as it goes on after "At 2 points, "."""

    def gives(self, params: P, version: int) -> bool:
        """Whether a point's runs of this version can be computed again."""
        earlier = self.superseded(params)
        return any(self.version_of(each) == version for each in (params, earlier) if each)

    def as_stored(self, params: P, point_id: str) -> P:
        """The parameters that give the runs of this id."""
        earlier = self.superseded(params)
        return earlier if earlier and self.point_id(params) != point_id else params

    def version_of(self, params: P) -> int:
        """The version under which a point's runs are stored."""
        return self.earliest_version(params) if self.earliest_version else self.version

    def point_id(self, params: P) -> str:
        """The identity under which a point's runs are stored."""
        return _digest(self.name, self.version_of(params), params.canonical())[:10].hex()

    def stream_key(self, params: P, seed: int) -> Words:
        """The three words from which the streams of a point's replicates derive."""
        return np.frombuffer(_digest(self.name, seed, params.seeding()), "<u8", 3).astype(np.uint64)


def deferred(name: str) -> Callable[..., Any]:
    """The function `module:function`, imported when called, so that listing models is quick."""
    resolve = cache(lambda: pkgutil.resolve_name(name))
    return lambda *arguments: resolve()(*arguments)


def _digest(*parts: object) -> bytes:
    return hashlib.sha256(_as_text(parts).encode()).digest()
