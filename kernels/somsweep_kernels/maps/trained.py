"""A trained map as plain data, with what it keeps of its training rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.maps.classes import Classes, Label, classify
from somsweep_kernels.maps.clusters import Clusters, Tally, group
from somsweep_kernels.maps.lattice import Lattice
from somsweep_kernels.maps.scaling import Scaling, row_lengths
from somsweep_kernels.maps.search import Reals, nearest

DISTANCES_KEPT = 1000


class Units(NamedTuple):
    """What a model hands over."""

    lattice: Lattice
    scaling: Scaling
    codes: Reals
    """The scaled weights as [unit, feature], in the precision in which winners are found."""

    def weights(self) -> Floats:
        """As [row, column, feature], in the data's units."""
        return self.scaling.undo(self.codes.astype(float)).reshape(*self.lattice[:2], -1)

    def u_matrix(self) -> Floats:
        """Each unit's mean distance to its neighbours."""
        pairs, count, codes = self.lattice.neighbours(), len(self.codes), self.codes.astype(float)
        gaps = np.linalg.norm(codes[pairs[:, 0]] - codes[pairs[:, 1]], axis=1)
        sums = np.bincount(pairs.ravel(), gaps.repeat(2), count)
        return sums / np.maximum(np.bincount(pairs.ravel(), minlength=count), 1)

    def place(self, values: Floats) -> tuple[Integers, Floats]:
        """Each row's unit and its distance from it; -1 and NaN for a row without numbers."""
        winners, squares = nearest(self.codes, self.scaling.apply(values))
        empty = np.isnan(values).all(axis=1)
        return np.where(empty, -1, winners), np.where(empty, np.nan, np.sqrt(squares))


class Outcome(NamedTuple):
    """A run's map, and the rows that it learnt."""

    units: Units
    values: Floats
    training: Integers
    """The numbers of the rows of `values` that trained it."""
    placed: tuple[Integers, Floats] | None = None
    """Those rows' winners and squared distances, if the model has them at hand."""


@dataclass(frozen=True)
class TrainedMap:
    units: Units
    features: list[str]
    tally: Tally
    distances: Floats
    """Those of the training rows, or evenly spaced ones of them, in rising order."""
    clusters: Clusters
    classes: Classes | None
    origin: dict[str, Any]
    recipe: dict[str, Any] | None = None
    """How its table was read, as the JSON of storage's `Recipe`. Earlier releases kept none."""

    @classmethod
    def of(
        cls,
        outcome: Outcome,
        features: Sequence[str] | None,
        origin: dict[str, Any],
        label: str | None = None,
        labels: Sequence[Label | None] | None = None,
        recipe: dict[str, Any] | None = None,
    ) -> Self:
        """`labels` has one for each row of the outcome's values."""
        # Using a map needs no Numba, and whoever has just trained one has it loaded.
        from somsweep_kernels.maps.tallying import measure

        tally, winners, distances = measure(outcome)
        count = min(len(distances), DISTANCES_KEPT)
        kept = np.sort(distances)[np.arange(1, count + 1) * len(distances) // count - 1]
        classes = None
        if labels is not None:
            own = [labels[row] for row in outcome.training]
            classes = classify(label or "label", own, winners, tally.means)
        if features is None:
            features = [f"column_{number + 1}" for number in range(outcome.values.shape[1])]
        clusters = group(tally)
        return cls(outcome.units, list(features), tally, kept, clusters, classes, origin, recipe)

    def with_clusters(self, count: int | None) -> Self:
        return replace(self, clusters=group(self.tally, count))

    def unusual(self, values: Floats, distances: Floats) -> Floats:
        """The share of the training rows that lie closer to their own units."""
        closer = np.searchsorted(self.distances, as_if_whole(values, distances))
        return np.where(np.isnan(distances), np.nan, closer / len(self.distances))

    def fill(self, values: Floats, winners: Integers) -> Floats:
        """Missing values are the winner's. A row without numbers stays as it is."""
        gaps = np.isnan(values)
        guesses = self.units.weights().reshape(-1, len(self.features))[winners]
        if self.units.scaling.transform == "unit_length":
            own, theirs = (row_lengths(np.where(gaps, 0, x)) for x in (values, guesses))
            guesses *= np.divide(own, theirs, out=np.zeros(len(own)), where=theirs > 0)[:, None]
        return np.where(gaps & (winners >= 0)[:, None], guesses, values)


def as_if_whole(values: Floats, distances: Floats) -> Floats:
    """Or a row would seem the more usual, the more of its values are missing."""
    present = np.count_nonzero(~np.isnan(values), axis=1)
    return np.asarray(distances * np.sqrt(values.shape[1] / np.maximum(present, 1)))
