"""A self-organizing map as a scikit-learn estimator. It trains in this process, without a store."""

from numbers import Integral
from typing import Any, Self

import numpy as np
import pyarrow as pa

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
except ImportError as error:
    raise ImportError(
        "somsweep.sklearn needs the extra sklearn, which is scikit-learn 1.6 or later. "
        "Run `pip install scikit-learn`, or in somsweep's checkout `pip install '.[sklearn]'`"
    ) from error

from somsweep._http.uploads import unmasked
from somsweep.map.map import Map
from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.maps.trained import TrainedMap
from somsweep_kernels.models.som import MODEL
from somsweep_kernels.threads import usable_cores, using_threads
from somsweep_storage.datasets.recipe import Recipe
from somsweep_storage.datasets.table import unique_names


class SOM(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """A self-organizing map. NaN and masked values are missing ones, and `y` is ignored.

    The parameters are those of the `som` model, and None leaves one at its default there, except
    that the map then starts on the principal plane, with a `sigma` of a third of its longer side.
    With `n_clusters`, `predict` gives clusters of units instead of units. Batch training uses
    `n_jobs` cores, or all for -1, and gives the same map on any number.

    After `fit`, `map_` is a `somsweep.Map`, `weights_` its weights as [row, col, feature], and
    `labels_` the prediction for the training rows.
    """

    n_jobs: int | None = None  # For estimators that were pickled without it.

    def __init__(
        self,
        rows: int = 6,
        cols: int = 9,
        *,
        n_clusters: int | None = None,
        topology: str = "hexagonal",
        toroidal: bool = False,
        scaling: str = "standard",
        cofactor: float | None = None,
        start: str | None = None,
        training: str = "batch",
        epochs: int | None = None,
        steps: int | None = None,
        sigma: float | None = None,
        sigma_end: float | None = None,
        learning_rate: float | None = None,
        learning_rate_end: float | None = None,
        dtype: str = "float64",
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.rows, self.cols, self.n_clusters = rows, cols, n_clusters
        self.topology, self.toroidal = topology, toroidal
        self.scaling, self.cofactor, self.start, self.training = scaling, cofactor, start, training
        self.epochs, self.steps, self.sigma, self.sigma_end = epochs, steps, sigma, sigma_end
        self.learning_rate, self.learning_rate_end = learning_rate, learning_rate_end
        self.dtype, self.random_state, self.n_jobs = dtype, random_state, n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        from somsweep_kernels.models.som.in_process import params_for, train_here

        values = self._values(X, reset=True)
        has_numbers = np.ones(len(values), bool)
        suspects = np.flatnonzero(np.isnan(values[:, 0]))
        has_numbers[suspects] = ~np.isnan(values[suspects]).all(axis=1)
        if not len(kept := values if has_numbers.all() else values[has_numbers]):
            raise ValueError("Every value of X is missing")
        given = {name: value for name, value in self.get_params().items() if value is not None}
        count, seed = given.pop("n_clusters", None), given.pop("random_state", None)
        seed = int(seed if isinstance(seed, Integral) else check_random_state(seed).randint(2**31))
        threads, params = _threads(given.pop("n_jobs", 1)), params_for(given)
        used = {name: value for name, value in params.effective().items() if value is not None}
        origin = {"model": MODEL.name, "params": used, "seed": seed}
        names = getattr(self, "feature_names_in_", None)
        with using_threads(threads):
            outcome = train_here(params, kept, seed)
            trained = TrainedMap.of(outcome, names, origin, recipe=_recipe(X).as_json())
        self.map_ = Map(trained if count is None else trained.with_clusters(count))
        self.weights_, self._n_features_out = self.map_.weights, len(trained.units.codebook)
        winners = np.full(len(values), -1)
        winners[has_numbers] = (outcome.placed or trained.units.place(kept))[0]
        self.labels_ = self._labels(winners)
        return self

    def predict(self, X: Any) -> Integers:
        """Each row's unit, `row * cols + col`, or its cluster; -1 for a row without numbers."""
        values = self._values(X)
        return self._labels(self.map_._trained.units.place(values)[0])

    def fit_predict(self, X: Any, y: Any = None) -> Integers:
        return self.fit(X).labels_

    def transform(self, X: Any) -> Floats:
        """The scaled distance from each row to every unit, over the values that the row has."""
        values, units = self._values(X), self.map_._trained.units
        scaled = units.scaling.apply(values)
        squares = [np.nansum((scaled - code) ** 2, axis=1) for code in units.codebook]
        return np.where(np.isnan(values).all(axis=1, keepdims=True), np.nan, np.sqrt(squares).T)

    def score(self, X: Any, y: Any = None) -> float:
        """The share of the variance that the map predicts, each value from the row's others.

        Unlike the distance to the winner, this does not always favour the largest map.
        """
        from somsweep_kernels.models.som.in_process import predicted_share

        values = self._values(X)
        return predicted_share(self.map_._trained, values)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _values(self, X: Any, reset: bool = False) -> Floats:
        if not reset:
            check_is_fitted(self)
        values = validate_data(
            self, unmasked(X), reset=reset, dtype=float, ensure_all_finite="allow-nan"
        )
        return np.asarray(values)

    def _labels(self, winners: Integers) -> Integers:
        if self.n_clusters is None:
            return winners
        return np.where(winners < 0, -1, self.map_.clusters.ravel()[winners])


def _recipe(X: Any) -> Recipe:
    """Tells the map a frame's names as it reads them. scikit-learn keeps only those of text."""
    names = X.schema.names if isinstance(X, pa.Table) else getattr(X, "columns", ())
    columns = unique_names(list(map(str, names)))
    return Recipe(columns=columns, places=list(range(len(columns))))


def _threads(n_jobs: Any) -> int:
    """As in scikit-learn, -1 is all cores and -2 all but one."""
    if not isinstance(n_jobs, Integral) or not n_jobs:
        raise ValueError(f"n_jobs must be a whole number other than 0, or None, and not {n_jobs!r}")
    jobs, cores = int(n_jobs), usable_cores()
    return min(jobs, cores) if jobs > 0 else max(cores + 1 + jobs, 1)
