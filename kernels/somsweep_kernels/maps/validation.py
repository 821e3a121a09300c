"""What a map's file must hold. Every check raises a ValueError that names the faulty part."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, PositiveInt, ValidationError

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.maps.classes import Classes
from somsweep_kernels.maps.scaling import Transform
from somsweep_kernels.maps.trained import DISTANCES_KEPT, TrainedMap

_Text = Annotated[str, Field(min_length=0)]
"""Any constraint makes pydantic refuse text that UTF-8 cannot encode."""
_Int64 = Annotated[int, Field(ge=-(2**63), lt=2**63)]

_MOST_ROWS = 2**48
_LARGEST_SCALED = 1e153  # Its square must still fit.
_SINH_ROUNDING = 1e-12  # The last bits of NumPy's sinh depend on the processor.


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, defer_build=True)


class _Lattice(_Strict):
    rows: PositiveInt
    cols: PositiveInt
    hexagonal: bool
    toroidal: bool


class _Origin(_Strict):
    """The keys of a map's origin that are used, and not merely shown."""

    model: _Text = ""
    params: dict[str, Any] = {}
    left_out: dict[str, str] = {}
    assumed: list[str] = []


class About(_Strict):
    """The JSON text in a map's file."""

    format: PositiveInt
    lattice: _Lattice
    features: Annotated[list[_Text], Field(min_length=1)]
    transform: Transform
    cofactor: Annotated[FiniteFloat, Field(gt=0)]
    silhouette: Annotated[float, Field(ge=-1, le=1)] | None
    label: _Text | None
    classes: list[_Text] | list[_Int64] | list[FiniteFloat] | None
    origin: _Origin
    recipe: dict[str, Any] | None = None


def checked_about(about: Any) -> About:
    """Validate the parsed JSON text of a map's file."""
    try:
        return About.model_validate(about)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"][:2]))
        raise ValueError(f"its {place} is not valid. {fault['msg']}") from None


def check_map(trained: TrainedMap, weights: Floats) -> None:
    """Check that the values are possible, and agree with each other and with the saved weights."""
    _require(len(set(trained.features)) == len(trained.features), "two features have one name")
    _check_units(trained, weights)
    _check_tally(trained)
    _check_clusters(trained)
    if trained.classes:
        _check_classes(trained.classes, trained.tally.hits)


def _check_units(trained: TrainedMap, weights: Floats) -> None:
    units = trained.units
    _require(units.scaling.scale > 0, "its array scale has a value that is not positive")
    _require(
        abs(units.codebook.astype(float)) < _LARGEST_SCALED, "its array codes has a huge value"
    )
    with np.errstate(all="ignore"):
        agree = np.isclose(units.weights(), weights, rtol=_SINH_ROUNDING, atol=0)
    _require(agree, "its weights do not follow from its codes, centre, scale and transform")


def _check_tally(trained: TrainedMap) -> None:
    hits = trained.tally.hits
    _require(_within(hits, _MOST_ROWS) and hits.any(), "its array hits does not count rows")
    _require(abs(trained.tally.means) < _LARGEST_SCALED, "its array means has a huge value")
    _require(trained.tally.scatter >= 0, "its array scatter has a negative value")
    expected = min(hits.sum(), DISTANCES_KEPT)
    _require(len(trained.distances) == expected, "its distances do not fit its hits")
    _require(np.diff(trained.distances, prepend=0) >= 0, "its distances do not rise from 0")


def _check_clusters(trained: TrainedMap) -> None:
    of_units = trained.clusters.of_units
    _require(_within(of_units, len(of_units)), "its array clusters has an impossible number")
    sizes = np.bincount(of_units, trained.tally.hits)
    _require(sizes > 0, "one of its clusters has no rows")
    has_silhouette = trained.clusters.silhouette is not None
    _require(has_silhouette == (len(sizes) > 1), "its silhouette does not fit its clusters")


def _check_classes(classes: Classes, hits: Integers) -> None:
    count = len(classes.names)
    _require(len(set(classes.names)) == count, "two classes have one name")
    _require(_within(classes.of_units, count), "its array labels names a class that it lacks")
    voters, choices, rows = classes.votes.T
    _require(_within(voters, len(hits)), "its array votes names a unit that it lacks")
    _require(np.array_equal(np.unique(choices), range(count)), "its votes do not fit its classes")
    _require(rows > 0, "its array votes does not count rows")
    _require(np.bincount(voters, rows, len(hits)) <= hits, "its votes do not fit its hits")
    most = np.zeros(len(hits), np.int64)
    np.maximum.at(most, voters, rows)
    for_label = np.bincount(voters, rows * (choices == classes.of_units[voters]), len(hits))
    _require(for_label == most, "its labels do not fit its votes")


def _within(numbers: Integers, end: int) -> bool:
    """Tell whether all numbers lie from 0 up to, but not including, `end`."""
    return bool(((numbers >= 0) & (numbers < end)).all())


def _require(holds: bool | np.bool_ | NDArray[np.bool_], fault: str) -> None:
    if not np.all(holds):
        raise ValueError(fault)
