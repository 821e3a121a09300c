"""The `Model` class, which describes a model to the rest of somsweep, and its parts.

A point is one setting of a model's parameters. A run is one simulation of a point with its own
random stream, and the runs of one point are its replicates. docs/writing-a-model.md is the guide.
"""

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
"""The outputs of several runs by name, with one entry or row for each run."""


@dataclass(frozen=True)
class Output:
    """A result that every run gives, stored as one column.

    A masked value is stored as NULL and counts as censored.

    Attributes:
        name: The column's name, in lower-case letters, digits and underscores.
        type: "integer", "number", "boolean" or "series". A series is a list of numbers for each
            run, which `simulate` gives as a row of a 2-D array.
        description: A sentence that tells users what it is.
        lower_bound_of: The name of an output that can be censored. This one equals it, except that
            it holds the cap where that one is censored.
        axis: For a series, the name of the series that holds its x values, which must be the same
            in all replicates.
        unit: What it is measured in, such as "steps". Axes are labelled with it.
        event: For a time, what a run has done by then, such as "ordered".
        added_later: Whether runs were stored before this output existed. They hold NULL, which then
            does not mean censored.
    """

    name: str
    type: Literal["integer", "number", "boolean", "series"]
    description: str
    lower_bound_of: str | None = None
    axis: str | None = None
    unit: str = ""
    event: str = ""
    added_later: bool = False


@dataclass(frozen=True)
class Replay:
    """What one run looked like, as the last yield of a model's `replay`.

    Attributes:
        pictures: The `Curves`, `Image` and `Mesh` panels to draw, from `somsweep_kernels.pictures`.
        arrays: The final state by name, for users who want to draw it themselves.
        per_row: Arrays of integers by name, with one entry for each row of the dataset.
    """

    pictures: Sequence[Picture]
    arrays: Columns = field(default_factory=dict)
    per_row: Columns = field(default_factory=dict)


@dataclass(frozen=True)
class Cutoff:
    """A cap at which a run is given up, and which changes nothing before that.

    It lets runs that were stored under one cap be reused under another.

    Attributes:
        parameter: The name of the parameter that holds the cap.
        time: The name of the output that says when a run ended by itself. It is NULL if the run was
            given up.
        outputs: Takes a cap, and returns the outputs of a run that is given up there.
        futile: Takes a point's parameters, and returns the reason that a higher cap would not end
            its runs, or None. The reason continues the sentence "A higher cap will not help,
            because ".
    """

    parameter: str
    time: str
    outputs: Callable[[int], Mapping[str, bool | int | float | None]]
    futile: Callable[[Any], str | None] | None = None


@dataclass(frozen=True)
class Fitting:
    """The functions with which a model chooses and trains a map of a user's table.

    Two of them return an `Outcome`, which holds the map as `Units`. Both classes are in
    `somsweep_kernels.maps.trained`. `Units` is made of the codebook, a `Lattice` from
    `somsweep_kernels.lattice.geometry` and a `Scaling` from `somsweep_kernels.maps.scaling`.

    Attributes:
        spec: Takes the table's numbers of rows and features. Returns the spec of a sweep over
            candidate maps, without its name, model and dataset. Raises ValueError, with the cause,
            for a table that it cannot map.
        on_all_rows: Takes a point's parameters as a mapping. Returns the parameters that train the
            same map on the whole table.
        outcome: A generator that takes a point's parameters and one stream, and repeats that run.
            It yields None to pause, as `Model.replay` does, and last the run's `Outcome`.
        train_further: Takes a map's `Units`, its parameters, changes to them, rows as [row,
            feature] and a seed, and trains in this process. Returns the new `Outcome` and the
            parameters that it used.
    """

    spec: Callable[[int, int], dict[str, Any]]
    on_all_rows: Callable[[Mapping[str, Any]], dict[str, Any]]
    outcome: Callable[[Any, Words], Iterator["Outcome | None"]]
    train_further: Callable[..., tuple["Outcome", dict[str, Any]]]


@dataclass(frozen=True)
class WithShortRuns(Generic[P]):
    """A `simulate` with a second entry point for runs that take only microseconds.

    Setting up each point separately would take longer than such runs do.

    Attributes:
        simulate: The usual `Model.simulate`. Calling this object calls it.
        of_many_points: Takes several points and the streams of each. Returns the outputs that
            `simulate` would give, for all points before the first slow one.
    """

    simulate: Callable[..., Iterator[Columns | None]]
    of_many_points: Callable[[Sequence[P], Sequence[Words]], Columns]

    def __call__(self, *arguments: Any) -> Iterator[Columns | None]:
        return self.simulate(*arguments)


@dataclass(frozen=True)
class Model(Generic[P]):
    """Everything that the rest of somsweep knows about a model.

    Below, `params` is an instance of the model's `Params` class, and a stream is the state of one
    run's random generator (see `somsweep_kernels.streams`).

    Attributes:
        name: What specs call the model. It also names the SQL view `<name>_runs`.
        version: Raise it whenever a run's result changes, so that stored runs are not mistaken for
            new ones.
        description: A sentence that tells users what the model is.
        params: The subclass of `Params` that declares its parameters.
        outputs: What each run gives. The first that is not a series is drawn by default.
        simulate: A generator that takes `params` and streams as [run, word], and does one run for
            each stream. It yields the `Columns` of finished runs, in stream order. While none has
            finished, it yields None at least every tenth of a second, so that a worker can turn to
            another sweep or drop a cancelled one. `runs.one_by_one` and `checkpoints.resumable`
            build it from a function that does one run.
        runs_at_once: Takes `params`, and returns the fewest runs that `simulate` needs to reach its
            full speed.
        memory: Takes `params`, and returns about how many bytes simulating the point needs.
        theory: Takes `params`, and returns the expected value of each output for which a formula
            applies, by the output's name.
        replay: A generator that takes `params` and one stream, and repeats that run. It yields None
            to pause, as `simulate` does, and last a `Replay`.
        questions: What its sweeps ask, from `somsweep_kernels.questions`. The first that applies to
            a sweep answers it.
        cutoff: Lets runs that are stored under one cap be reused under another.
        earliest_version: Takes `params`, and returns the first version that gave the point its
            present results. Runs stored since that version stay in use.
        fitting: For a model that makes maps of tables, how it chooses and trains them.
        superseded: Takes `params`, and returns parameters that still give the point's runs of the
            version before, or None. Those stored runs can then be replayed, resumed and verified,
            though a new sweep computes its own.
        caveat: Takes `params`, and returns a warning about the point's outputs, or None. The
            warning continues a sentence such as "At 2 points, ".
    """

    name: str
    version: int
    description: str
    params: type[P]
    outputs: tuple[Output, ...]
    simulate: Callable[[P, Words], Iterator[Columns | None]]
    runs_at_once: Callable[[P], int] = lambda _: 1
    memory: Callable[[P], int] = lambda _: 0
    theory: Callable[[P], Mapping[str, float | list[float]]] = lambda _: {}
    replay: Callable[[P, Words], Iterator[Replay | None]] | None = None
    questions: tuple[Question, ...] = ()
    cutoff: Cutoff | None = None
    earliest_version: Callable[[P], int] | None = None
    fitting: Fitting | None = None
    superseded: Callable[[P], P | None] = lambda _: None
    caveat: Callable[[P], str | None] | None = None

    def gives(self, params: P, version: int) -> bool:
        """Tell whether a point's stored runs can be computed again.

        Args:
            params: The point.
            version: The version under which the runs were stored.

        Returns:
            True if the point, or its `superseded` form, has that version.
        """
        earlier = self.superseded(params)
        return any(self.version_of(point) == version for point in (params, earlier) if point)

    def as_stored(self, params: P, point_id: str) -> P:
        """Find the parameters that reproduce a point's stored runs.

        Args:
            params: The point.
            point_id: The id under which the runs were stored.

        Returns:
            The point's `superseded` form if it has one and the id is not its present id. Otherwise
                `params`.
        """
        earlier = self.superseded(params)
        return earlier if earlier and self.point_id(params) != point_id else params

    def version_of(self, params: P) -> int:
        """Find the version under which a point's runs are stored.

        Args:
            params: The point.

        Returns:
            Its `earliest_version` if the model declares that, or else the model's version.
        """
        return self.earliest_version(params) if self.earliest_version else self.version

    def point_id(self, params: P) -> str:
        """Compute the id under which a point's runs are stored.

        Args:
            params: The point.

        Returns:
            20 hexadecimal digits: a hash of the model's name, the point's version, and the
                parameters that differ from their defaults.
        """
        return _digest(self.name, self.version_of(params), params.canonical())[:10].hex()

    def stream_key(self, params: P, seed: int) -> Words:
        """Compute the key from which the streams of a point's replicates derive.

        Args:
            params: The point. Parameters that are caps do not affect the key.
            seed: The sweep's seed.

        Returns:
            Three 64-bit words, for `streams.replicate_streams`.
        """
        return np.frombuffer(_digest(self.name, seed, params.seeding()), "<u8", 3).astype(np.uint64)


def deferred(name: str) -> Callable[..., Any]:
    """Refer to a function without importing its module, so that listing models is quick.

    Args:
        name: The function, as "module:function".

    Returns:
        A function that imports it on the first call, and passes on positional arguments.
    """
    resolve = cache(lambda: pkgutil.resolve_name(name))
    return lambda *arguments: resolve()(*arguments)


def _digest(*parts: object) -> bytes:
    return hashlib.sha256(_as_text(parts).encode()).digest()
