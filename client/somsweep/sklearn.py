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
from somsweep.map.map import Map, trained_of
from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.maps.trained import TrainedMap
from somsweep_kernels.models.som import MODEL
from somsweep_kernels.threads import usable_cores, using_threads
from somsweep_storage.datasets.recipe import Recipe
from somsweep_storage.datasets.table import unique_names


class SOM(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """A self-organizing map as a scikit-learn transformer. NaN and masked values count as missing.

    It trains in this process, without a store, and needs the extra `sklearn`.

    Args:
        rows, cols: The size of the map, in units.
        n_clusters: If given, `predict` returns one of so many clusters of units instead of a unit.
        topology: "hexagonal" or "rectangular".
        toroidal: Whether opposite edges are joined.
        scaling: "standard" (unit variance), "minmax" (unit range), "asinh", "unit_length" (each row
            gets the length 1) or "none".
        cofactor: The scaling "asinh" takes asinh(x / cofactor). By default 5.
        start: The first weights: "pca" (the principal plane, by default), "sample" (rows of the
            data) or "random".
        training: "batch" or "online".
        epochs: The passes over the data in batch training. By default 20.
        steps: The rows presented in online training. By default 10,000.
        sigma: The neighborhood's first width, in units. By default a third of the map's longer
            side, and at least 1.
        sigma_end: Its last width. By default 0.5, or `sigma` if that is less.
        learning_rate: The first rate of online training. By default 0.5.
        learning_rate_end: Its last rate. By default 0.01, or `learning_rate` if that is less.
        dtype: The precision of the weights, "float64" or "float32".
        random_state: A seed, a `numpy.random.RandomState`, or None for NumPy's global one.
        n_jobs: The cores for batch training: one by default, and all for -1. The map is the same
            on any number.

    Attributes:
        map_: The trained `somsweep.Map`.
        weights_: Its codebook as [row, col, feature], in the data's units.
        labels_: What `predict` returns for the training rows.

    Example:
        >>> from sklearn.datasets import load_iris
        >>> from somsweep.sklearn import SOM
        >>> SOM(4, 6, n_clusters=3).fit(load_iris().data).weights_.shape
        (4, 6, 4)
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
        self.rows = rows
        self.cols = cols
        self.n_clusters = n_clusters
        self.topology = topology
        self.toroidal = toroidal
        self.scaling = scaling
        self.cofactor = cofactor
        self.start = start
        self.training = training
        self.epochs = epochs
        self.steps = steps
        self.sigma = sigma
        self.sigma_end = sigma_end
        self.learning_rate = learning_rate
        self.learning_rate_end = learning_rate_end
        self.dtype = dtype
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Train the map, and return this estimator.

        Args:
            X: An array or a data frame of shape (n_samples, n_features).
            y: Ignored.

        Raises:
            ValueError: A parameter is not valid, or X holds no numbers.
        """
        from somsweep_kernels.models.som.in_process import params_for, train_here

        values = self._values(X, reset=True)
        has_numbers = np.ones(len(values), bool)
        # Only a row whose first value is missing can be empty, which spares a pass over X.
        suspects = np.flatnonzero(np.isnan(values[:, 0]))
        has_numbers[suspects] = ~np.isnan(values[suspects]).all(axis=1)
        kept = values if has_numbers.all() else values[has_numbers]
        if not len(kept):
            raise ValueError("Every value of X is missing")

        given = {name: value for name, value in self.get_params().items() if value is not None}
        n_clusters = given.pop("n_clusters", None)
        seed = _seed(given.pop("random_state", None))
        threads = _threads(given.pop("n_jobs", 1))
        params = params_for(given)
        used = {name: value for name, value in params.effective().items() if value is not None}
        origin = {"model": MODEL.name, "params": used, "seed": seed}
        names = getattr(self, "feature_names_in_", None)
        with using_threads(threads):
            outcome = train_here(params, kept, seed)
            trained = TrainedMap.of(outcome, names, origin, recipe=_recipe(X).as_json())

        self.map_ = Map(trained if n_clusters is None else trained.with_clusters(n_clusters))
        self.weights_ = self.map_.weights
        self._n_features_out = len(trained.units.codebook)
        winners = np.full(len(values), -1)
        winners[has_numbers] = (outcome.placed or trained.units.place(kept))[0]
        self.labels_ = self._labels(winners)
        return self

    def predict(self, X: Any) -> Integers:
        """Find each row's best-matching unit.

        Args:
            X: An array or a data frame of shape (n_samples, n_features).

        Returns:
            Each row's unit as `row * cols + col`, or with `n_clusters` that unit's cluster. A row
            without any number gets -1.
        """
        values = self._values(X)
        return self._labels(trained_of(self.map_).units.place(values)[0])

    def fit_predict(self, X: Any, y: Any = None) -> Integers:
        """Train the map, and return what `predict` would for the same rows.

        Args:
            X, y: As for `fit`.
        """
        return self.fit(X).labels_

    def transform(self, X: Any) -> Floats:
        """Measure the distance from each row to every unit.

        Args:
            X: An array or a data frame of shape (n_samples, n_features).

        Returns:
            An array of shape (n_samples, rows * cols). Distances are Euclidean in the scaled
            features, over the values that a row has. A row without any number gets NaN.
        """
        values = self._values(X)
        units = trained_of(self.map_).units
        scaled = units.scaling.apply(values)
        squares = [np.nansum((scaled - weights) ** 2, axis=1) for weights in units.codebook]
        return np.where(np.isnan(values).all(axis=1, keepdims=True), np.nan, np.sqrt(squares).T)

    def score(self, X: Any, y: Any = None) -> float:
        """Return the share of the variance that the map predicts, each value from the row's others.

        Unlike the quantization error, this does not always favour the largest map.

        Args:
            X, y: As for `fit`.
        """
        from somsweep_kernels.models.som.in_process import predicted_share

        values = self._values(X)
        return predicted_share(trained_of(self.map_), values)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _values(self, X: Any, reset: bool = False) -> Floats:
        """Validate X as an array of floats. With `reset`, its features become the expected ones."""
        if not reset:
            check_is_fitted(self)
        values = validate_data(
            self, unmasked(X), reset=reset, dtype=float, ensure_all_finite="allow-nan"
        )
        return np.asarray(values)

    def _labels(self, winners: Integers) -> Integers:
        """Return these best-matching units, or with `n_clusters` their clusters."""
        if self.n_clusters is None:
            return winners
        return np.where(winners < 0, -1, self.map_.clusters.ravel()[winners])


def _recipe(X: Any) -> Recipe:
    """Return a recipe by which the map finds a data frame's columns again.

    scikit-learn itself keeps the columns' names only if they are all text.
    """
    names = X.schema.names if isinstance(X, pa.Table) else getattr(X, "columns", ())
    columns = unique_names(list(map(str, names)))
    return Recipe(columns=columns, places=list(range(len(columns))))


def _seed(random_state: Any) -> int:
    if isinstance(random_state, Integral):
        return int(random_state)
    return int(check_random_state(random_state).randint(2**31))


def _threads(n_jobs: Any) -> int:
    """Return the number of threads. As in scikit-learn, -1 is all cores and -2 all but one."""
    if not isinstance(n_jobs, Integral) or not n_jobs:
        raise ValueError(f"n_jobs must be a whole number other than 0, or None, and not {n_jobs!r}")
    jobs = int(n_jobs)
    cores = usable_cores()
    return min(jobs, cores) if jobs > 0 else max(cores + 1 + jobs, 1)
