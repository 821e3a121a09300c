"""The parameters of the general map."""

from contextlib import suppress
from typing import Any, Literal, Self

from pydantic import PrivateAttr, model_validator

from somsweep_kernels.data import WITH_DATASET, WITHOUT_DATASET, DatasetParams, Table
from somsweep_kernels.lattice.geometry import Lattice
from somsweep_kernels.params import Integer, Real, Value, conflict, parameter

_BUBBLE = {"neighborhood": ["bubble"]}
_SMOOTH = {"neighborhood": ["gaussian", "exponential", "triangular"]}
_DECAYING = {"schedule": ["exponential", "power", "linear"]}
_ONLINE = {"training": ["online"]}
# These change how a map is computed, and so not its random draws.
_SHORTCUTS = [("pca", "skipped"), ("smoothing", "separable")]
_MOST_JACOBI_FEATURES = 100
# The most that a small run has of units, weights, values in its table, and weights read in all.
_SMALL_UNITS = 128
_SMALL_WEIGHTS = 512
_SMALL_TABLE = 2**16
_SMALL_WORK = 2**24


class SomParams(DatasetParams):
    distribution: Literal["square", "cube", "ring", "band", "clusters"] = parameter(
        "square", "Generated data, drawn anew for each run.", used_when=WITHOUT_DATASET
    )
    samples: Integer = parameter(
        2000, "How many rows to generate.", ge=1, le=10**8, used_when=WITHOUT_DATASET
    )
    scaling: Literal["standard", "minmax", "none", "asinh", "unit_length"] = parameter(
        "standard",
        "Give features unit variance or unit range, leave them, take asinh(x / cofactor), "
        "or give each row the length 1.",
        used_when=WITH_DATASET,
    )
    held_out: Real = parameter(0.0, "The share of rows kept from training.", ge=0, lt=1)
    rows: Integer = parameter(10, "The map's rows.", ge=1, le=2000)
    cols: Integer = parameter(10, "The map's columns.", ge=1, le=2000)
    topology: Literal["rectangular", "hexagonal"] = parameter(
        "rectangular", "On a hexagonal map, odd rows are shifted right by half a unit."
    )
    toroidal: bool = parameter(False, "Whether opposite edges are joined.")
    start: Literal["random", "sample", "pca"] = parameter(
        "random", "The first weights: uniform in the data's range, rows, or the principal plane."
    )
    training: Literal["online", "batch"] = parameter("online", "A row at a time, or all at once.")
    steps: Integer = parameter(10_000, "Rows presented.", ge=1, le=10**13, used_when=_ONLINE)
    epochs: Integer = parameter(
        20, "Passes over the data.", ge=1, le=10**6, used_when={"training": ["batch"]}
    )
    schedule: Literal["exponential", "power", "linear", "constant"] = parameter(
        "exponential", "How the width and the learning rate go from first to last."
    )
    neighborhood: Literal["bubble", "gaussian", "exponential", "triangular"] = parameter(
        "gaussian", "How the pull on a unit falls with its distance from the winner."
    )
    radius: Real = parameter(3.0, "The bubble's first radius.", ge=0, le=1e4, used_when=_BUBBLE)
    radius_end: Real = parameter(0.0, "Its last.", ge=0, le=1e4, used_when=_BUBBLE | _DECAYING)
    sigma: Real = parameter(3.0, "The first width, in units.", ge=0.001, le=1e6, used_when=_SMOOTH)
    sigma_end: Real = parameter(
        0.5,
        "The last width; by default at most sigma.",
        ge=0.001,
        le=1e6,
        used_when=_SMOOTH | _DECAYING,
    )
    learning_rate: Real = parameter(0.5, "The first rate.", ge=1e-12, le=1, used_when=_ONLINE)
    learning_rate_end: Real = parameter(
        0.01,
        "The last rate; by default at most the first.",
        ge=1e-12,
        le=1,
        used_when=_ONLINE | _DECAYING,
    )
    dtype: Literal["float64", "float32"] = parameter("float64", "The precision of the weights.")
    cofactor: Real = parameter(
        5.0,
        "Values well under this stay linear: about 5 for mass cytometry, 150 for flow.",
        ge=1e-100,
        le=1e100,
        used_when={"scaling": ["asinh"]},
    )
    split: Literal["own", "shared"] = parameter(
        "own", "Whether a replicate holds out the same rows at every point, to compare in pairs."
    )
    row_limit: Integer = parameter(
        0, "A run draws at most this many rows; 0 for all.", ge=0, le=10**12, used_when=WITH_DATASET
    )
    pca: Literal["exact", "iterated", "skipped"] = parameter(
        "exact", "Find the principal axes, estimate them in 20 rounds, or do without them."
    )
    product_limit: Integer = parameter(
        400, "A map of more units has no topographic product.", cap=True, ge=0, le=4 * 10**6
    )
    smoothing: Literal["direct", "separable"] = parameter(
        "direct",
        "Apply the neighborhood unit by unit, or to columns and then rows: faster on large maps.",
        used_when={"training": ["batch"], "neighborhood": ["gaussian"]},
    )

    _is_before_lanczos: bool = PrivateAttr(False)

    @model_validator(mode="before")
    @classmethod
    def _do_not_rise_by_default(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Lower the default last width and rate to the first ones, where those are smaller."""
        if given.get("schedule") == "constant":
            return given
        for name in ("sigma", "learning_rate"):
            lowest = cls.model_fields[f"{name}_end"].default
            # A value that is no number gets its error from its own field.
            with suppress(KeyError, TypeError, ValueError, OverflowError):
                if f"{name}_end" not in given and 0 < float(given[name]) < lowest:
                    given = given | {f"{name}_end": given[name]}
        return given

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if self.toroidal and self.topology == "hexagonal" and self.rows % 2 and self.rows > 1:
            message = "A hexagonal torus joins up only with an even number of rows"
            raise conflict("rows", message, f"Use {self.rows + 1} rows")
        if not self.dataset and not self._can_split(self.samples):
            raise conflict("held_out", "Leaves no row on one side", "Raise samples")
        if self.start == "pca" and self.pca == "skipped":
            raise conflict("pca", "Cannot be skipped when start is pca", "Remove it")
        return self

    def bind(self, table: Table) -> Self:
        rows = self.rows_used(table.rows)
        if not self._can_split(rows):
            raise ValueError(f"held_out leaves none of its {rows} rows on one side")
        return super().bind(table)

    def seeding(self) -> dict[str, Value]:
        """Return the values that a run's random stream depends on."""
        if self.split == "shared":
            return {"split": self.split}
        return dict(item for item in super().seeding().items() if item not in _SHORTCUTS)

    def lattice(self) -> Lattice:
        return Lattice(self.rows, self.cols, self.topology == "hexagonal", self.toroidal)

    def pca_method(self) -> str:
        """Return how the principal axes are found: jacobi, lanczos, iterated or skipped."""
        if self.pca != "exact":
            return self.pca
        is_wide = self.table_shape()[1] > _MOST_JACOBI_FEATURES
        return "lanczos" if is_wide and not self._is_before_lanczos else "jacobi"

    def before_lanczos(self) -> Self | None:
        """Return the point as the model's versions 1 and 2 ran it, or None if that is the same."""
        if self.pca_method() != "lanczos":
            return None
        earlier = self.model_copy()
        earlier._is_before_lanczos = True
        return earlier

    def for_the_map_alone(self) -> Self:
        """Return parameters that give the same weights, without the work that only outputs need."""
        pca = self.pca if self.start == "pca" else "skipped"
        return self.model_copy(update={"pca": pca, "product_limit": 0})

    def table_shape(self) -> tuple[int, int]:
        """Return the data's rows and features. For generated data, it may have fewer features."""
        return self.table[:2] if self.table else (self.samples, 3)

    def is_small(self) -> bool:
        """Tell whether the point's runs can go side by side, one to a vector lane."""
        rows, features = self.table_shape()
        units = self.rows * self.cols
        rows = self.rows_used(rows)
        steps = self.steps if self.training == "online" else self.epochs * (rows + units)
        work = (steps + 8 * rows) * max(units, 8) * features
        map_fits = units <= _SMALL_UNITS and units * features <= _SMALL_WEIGHTS
        table_fits = features <= _MOST_JACOBI_FEATURES and rows * features <= _SMALL_TABLE
        is_plain = self.dtype == "float64" and self.smoothing == "direct"
        return map_fits and table_fits and work <= _SMALL_WORK and is_plain

    def draws_rows(self, rows: int) -> bool:
        """Tell whether a run trains on only some of so many rows."""
        return bool(self.held_out) or self.rows_used(rows) < rows

    def rescales(self) -> bool:
        """Tell whether each feature is divided by its own spread."""
        return bool(self.dataset) and self.scaling in ("standard", "minmax")

    def rows_used(self, rows: int) -> int:
        return min(rows, self.row_limit or rows)

    def rows_held_out(self, rows: int) -> int:
        return round(self.held_out * rows)

    def memory(self) -> int:
        """Estimate the bytes that one run needs."""
        rows, features = self.table_shape()
        copies = 2 if self.scaling in ("asinh", "unit_length") else 1
        scatter = {"jacobi": 3 * features**2, "lanczos": 80 * features}.get(self.pca_method(), 0)
        units = self.rows * self.cols
        return 8 * (rows * (copies * features + 6) + units * (6 * features + 30) + scatter)

    def _can_split(self, rows: int) -> bool:
        return not self.held_out or 0 < self.rows_held_out(rows) < rows
