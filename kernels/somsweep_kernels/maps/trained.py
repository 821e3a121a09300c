"""A trained map as plain data, with what it keeps of its training rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Reals
from somsweep_kernels.lattice.geometry import Lattice
from somsweep_kernels.maps.classes import Classes, Label, classify
from somsweep_kernels.maps.clusters import Clusters, Tally, group
from somsweep_kernels.maps.scaling import Scaling, row_lengths
from somsweep_kernels.maps.search import nearest

DISTANCES_KEPT = 1000


class Units(NamedTuple):
    """A map's units: where they lie, their weights, and the scaling that the weights assume."""

    lattice: Lattice
    scaling: Scaling
    codebook: Reals
    """The scaled weights as [unit, feature], in the precision in which training compared them."""

    def weights(self) -> Floats:
        """Return the weights as [row, column, feature], in the data's units."""
        return self.scaling.undo(self.codebook.astype(float)).reshape(*self.lattice[:2], -1)

    def u_matrix(self) -> Floats:
        """Return each unit's mean scaled distance to its neighbours: Ultsch's U-matrix."""
        pairs = self.lattice.neighbours()
        codebook = self.codebook.astype(float)
        distances = row_lengths(codebook[pairs[:, 0]] - codebook[pairs[:, 1]])
        sums = np.bincount(pairs.ravel(), distances.repeat(2), len(codebook))
        counts = np.bincount(pairs.ravel(), minlength=len(codebook))
        return sums / np.maximum(counts, 1)

    def place(self, values: Floats) -> tuple[Integers, Floats]:
        """Return each row's best-matching unit and its distance from it.

        A row without any number gets -1 and NaN.
        """
        winners, squares = nearest(self.codebook, self.scaling.apply(values))
        empty = np.isnan(values).all(axis=1)
        return np.where(empty, -1, winners), np.where(empty, np.nan, np.sqrt(squares))


class Outcome(NamedTuple):
    """A run's map, and the rows that it learnt."""

    units: Units
    values: Floats
    """The whole table, as [row, feature] in the data's units."""
    training: Integers
    """The numbers of the rows of `values` that trained it."""
    placed: tuple[Integers, Floats] | None = None
    """Those rows' best-matching units and squared distances, if the model has them at hand."""


@dataclass(frozen=True)
class TrainedMap:
    """All that a map's file holds."""

    units: Units
    features: list[str]
    tally: Tally
    distances: Floats
    """The training rows' distances from their units, or evenly spaced ones, in rising order."""
    clusters: Clusters
    classes: Classes | None
    origin: dict[str, Any]
    """The model, the parameters and the data that made it."""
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
        """Tally, label and cluster a run's map. `labels` has one for each row of its values."""
        # Using a map needs no Numba, and whoever has just trained one has it loaded.
        from somsweep_kernels.maps.tallying import measure

        tally, winners, distances = measure(outcome)
        count = min(len(distances), DISTANCES_KEPT)
        kept = np.sort(distances)[np.arange(1, count + 1) * len(distances) // count - 1]
        classes = None
        if labels is not None:
            training_labels = [labels[row] for row in outcome.training]
            classes = classify(label or "label", training_labels, winners, tally.means)
        if features is None:
            features = [f"column_{number + 1}" for number in range(outcome.values.shape[1])]
        clusters = group(tally)
        return cls(outcome.units, list(features), tally, kept, clusters, classes, origin, recipe)

    def with_clusters(self, count: int | None) -> Self:
        """Return the map with `count` clusters, or with the count that suits it if that is None."""
        return replace(self, clusters=group(self.tally, count))

    def unusual(self, values: Floats, distances: Floats) -> Floats:
        """Return for each row the share of the training rows that lie closer to their own units."""
        closer = np.searchsorted(self.distances, adjusted_for_missing(values, distances))
        return np.where(np.isnan(distances), np.nan, closer / len(self.distances))

    def fill(self, values: Floats, winners: Integers) -> Floats:
        """Fill in missing values from the best-matching units.

        A row without any number stays as it is.
        """
        missing = np.isnan(values)
        guesses = self.units.weights().reshape(-1, len(self.features))[winners]
        if self.units.scaling.transform == "unit_length":
            # Stretch each unit to its row's length, measured on the values that the row has.
            of_rows = row_lengths(np.where(missing, 0, values))
            of_units = row_lengths(np.where(missing, 0, guesses))
            stretch = np.divide(of_rows, of_units, out=np.zeros(len(values)), where=of_units > 0)
            guesses *= stretch[:, None]
        return np.where(missing & (winners >= 0)[:, None], guesses, values)


def adjusted_for_missing(values: Floats, distances: Floats) -> Floats:
    """Scale up the distances of rows with missing values to what whole rows would have.

    Otherwise a row would seem more usual the more of its values are missing.
    """
    present = np.count_nonzero(~np.isnan(values), axis=1)
    return np.asarray(distances * np.sqrt(values.shape[1] / np.maximum(present, 1)))
