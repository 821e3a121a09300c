"""The records that storage takes from the other packages and gives back to them.

A sweep plans points, each one combination of a model's parameters. A run is one replicate of a
point under a seed.
"""

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple

import pyarrow as pa

FORMAT = 3
"""The version of the store's layout on disk."""

State = Literal["queued", "running", "done", "cancelled", "failed"]

ARROW_TYPES = {
    "integer": pa.int64(),
    "number": pa.float64(),
    "boolean": pa.bool_(),
    "string": pa.string(),
    "series": pa.list_(pa.float64()),
}


@dataclass(frozen=True)
class Layout:
    """A model's columns. The store keeps it, and so can be queried without the model's code."""

    model: str
    params: dict[str, str]
    """Each name with its type, a key of `ARROW_TYPES`."""
    outputs: dict[str, str]
    caps: list[str]
    """The parameters that only cap or record a run."""
    lower_bounds: dict[str, str]
    """Outputs that stop at the cap, each with the censored output that it bounds."""
    axes: dict[str, str]
    """Each measured series, with the series that holds its x values."""
    defaults: dict[str, Any] = field(default_factory=dict)
    """What holds where nothing is given: the statistics' arguments, and under "params" each
    parameter's `default` and the options that it is `used_when`."""
    added_later: list[str] = field(default_factory=list)
    """The outputs that older runs lack."""

    def __post_init__(self) -> None:
        # A layout can come with someone else's store, and its names end up in SQL and in paths.
        columns = self.params | self.outputs
        for name in (self.model, *columns, *self.axes, *self.axes.values()):
            if not re.fullmatch("[a-z][a-z0-9_]*", name):
                raise ValueError(f"{name!r} cannot name a model or a column")
        unknown = set(columns.values()) - ARROW_TYPES.keys()
        if unknown:
            raise ValueError(f"{unknown.pop()!r} is not a column type")

    def completed(self, params: dict[str, Any]) -> dict[str, Any]:
        """Return a point's parameters, with defaults for those that the model has gained since."""
        declared = self.defaults.get("params", {})
        if params.keys() >= declared.keys():
            return params

        def choice(option: str) -> Any:
            if option == "dataset":
                return "given" if params.get(option) else "not given"
            return declared[option]["default"] if params.get(option) is None else params[option]

        def default_if_used(default: Any, used_when: dict[str, list[Any]]) -> Any:
            return default if all(choice(key) in used_when[key] for key in used_when) else None

        return {
            name: default_if_used(**declaration) for name, declaration in declared.items()
        } | params

    def schema(self) -> pa.Schema:
        """Return the columns of this model's Parquet files."""
        identity = {"point_id": "string", "seed": "integer", "replicate": "integer"}
        columns = identity | self.params | self.outputs | {"model_version": "integer"}
        return pa.schema({name: ARROW_TYPES[kind] for name, kind in columns.items()})


@dataclass(frozen=True)
class Dataset:
    """One upload: numbers, with the names, labels and recipe that they came with."""

    id: str
    """A hash of the numbers alone."""
    name: str
    rows: int
    columns: list[str]
    left_out: dict[str, str]
    assumed: list[str]
    empty_rows: list[int]
    label: str | None = None
    """The column that gives each row its class."""
    labels_id: str | None = None
    """A hash of those labels, which names their file."""
    recipe: dict[str, Any] | None = None
    """The JSON of the `Recipe` by which it was read. Formats 1 and 2 kept none."""
    upload_id: str = ""
    """The id, and then a hash of all the above. It is worked out unless it is given."""

    def __post_init__(self) -> None:
        if not self.upload_id:
            content = json.dumps(
                {key: value for key, value in vars(self).items() if value}, sort_keys=True
            )
            digest = hashlib.sha256(content.encode()).hexdigest()
            object.__setattr__(self, "upload_id", f"{self.id}-{digest[:12]}")


class Point(NamedTuple):
    """One combination of a model's parameters, with what theory expects of its outputs."""

    id: str
    model_version: int
    params: dict[str, Any]
    theory: dict[str, float | list[float]]


class PlannedPoint(NamedTuple):
    """A point, with the number of replicates that a sweep plans for it."""

    id: str
    params: dict[str, Any]
    replicates: int


class Span(NamedTuple):
    """Consecutive replicates of one point."""

    point_id: str
    seed: int
    replicates: range

    def narrowed(self, parts: Iterable[range]) -> list["Span"]:
        """Return a span of this point and seed for each of the ranges that is not empty."""
        return [Span(self.point_id, self.seed, part) for part in parts if part]


class File(NamedTuple):
    """A row of the catalog's table of Parquet files."""

    name: str
    model: str
    runs: int
    bytes: int
    sha256: str


class Results(NamedTuple):
    """Runs computed for a sweep: one row of outputs per replicate, in the order of the spans."""

    sweep_id: str | None
    """None for runs that follow from stored ones, and so count as reused."""
    model: str
    spans: list[Span]
    outputs: pa.Table


@dataclass(frozen=True)
class Precision:
    """Points get replicates until the standard error of a metric's mean is this share of it."""

    metric: str
    relative_error: float
    max_replicates: int


@dataclass(frozen=True)
class LimitPrecision:
    """Points get replicates until the limit of an exponent has this standard error."""

    metric: str
    limit_error: float
    max_replicates: int
    budget: float
    """The steps that all runs together may take."""
    cost: str | None
    """The output that counts a run's steps. Without one, a run counts as one step."""
    x: str
    statistic: str
    toward: str
    along: list[str]


@dataclass(frozen=True)
class Search:
    """Points are added in rounds, to find where the mean of an output is least or greatest."""

    output: str
    maximize: bool
    params: list[str]


@dataclass(frozen=True)
class Sweep:
    """A sweep and its progress. Runs count as done once they are on disk."""

    id: str
    name: str
    model: str
    state: State
    detail: str | None
    seed: int
    replicates: int
    points: int
    runs_total: int
    runs_done: int
    runs_reused: int
    runs_failed: int
    swept: list[str]
    created_at: datetime
    spec: dict[str, Any]
    precision: Precision | LimitPrecision | None
    search: Search | None = None

    @property
    def in_rounds(self) -> bool:
        """Whether its plan may grow once all its runs are stored."""
        return bool(self.precision or self.search)
