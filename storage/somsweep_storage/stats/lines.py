"""The points of one line on log-log axes, with their errors, and tests of its shape.

The slope is that of weighted least squares, with Satterthwaite's degrees of freedom. Straightness
is tested by chi-squared or, for the correlated values of a series, by Hotelling's T-squared.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from somsweep_storage.stats import distributions

Floats = NDArray[np.floating[Any]]

_MOST_BINS = 12
# No law of corrections is trusted beyond this share of a value. It also keeps matrices regular.
_LEAST_RELATIVE_ERROR = 1e-4
_BENT_P_VALUE = 0.01


class Turn(NamedTuple):
    """A "minimum" or a "maximum" of a line, and where it lies."""

    kind: str
    x: float
    y: float


@dataclass(frozen=True)
class Bins:
    """Weighted means of neighbouring points. A line of few points has a bin for each.

    `x` is by point, `log_y` by bin, and `covariance` is that of `log_y`. `direction` is 1 if x
    grows toward the limit, and -1 if it falls.
    """

    x: Floats
    direction: int
    members: Floats
    """The weight of each point in each bin, as [bin, point]."""
    log_y: Floats
    covariance: Floats

    @cached_property
    def first(self) -> int:
        """The index of the first point in use. Earlier ones were cut by `without_first`."""
        return int(np.flatnonzero(self.members[0])[0])

    def distances(self) -> Floats:
        """Return the distance in log x from the first point in use to each point in use."""
        return np.asarray(self.direction * np.log(self.x[self.first :] / self.x[self.first]))

    def average(self, columns: Floats) -> Floats:
        """Average [point in use, column] within the bins, to give [bin, column]."""
        return np.asarray(np.einsum("bp,pc->bc", self.members[:, self.first :], columns))

    def to_points(self, per_bin: Floats) -> Floats:
        """Distribute a value for each bin over the points, by their weights."""
        return np.asarray(np.einsum("b,bp->p", per_bin, self.members))

    def without_first(self) -> Self:
        """Return these bins without the one that is farthest from the limit."""
        return replace(
            self, members=self.members[1:], log_y=self.log_y[1:], covariance=self.covariance[1:, 1:]
        )


@dataclass(frozen=True)
class Line:
    """The points of one line, in the order in which they approach the limit."""

    x: Floats
    log_y: Floats
    error: Floats
    """The standard error of each `log_y`."""
    dof: Floats
    """The degrees of freedom behind each error."""
    deviations: Floats | None = None
    """For a series: how far each run (a column) lies from the mean, as a share of it."""

    @classmethod
    def of(cls, points: list[dict[str, Any]]) -> Self:
        """Build a line from the points that the SQL macros pass."""
        x = np.array([point["x"] for point in points], float)
        y = np.array([point["y"] for point in points], float)
        se = np.array([point["se"] for point in points], float)
        dof = np.array([point["dof"] for point in points], float)
        runs = [point["run_values"] for point in points]
        deviations = np.array([*zip(*runs, strict=False)]).T / y[:, None] - 1 if runs[0] else None
        return cls(x, np.log(y), se / y, dof, deviations)

    @cached_property
    def bins(self) -> Bins:
        """The points in bins, with errors that are widened for their degrees of freedom."""
        if self.deviations is None:
            members = self._members(_MOST_BINS)
            variances = self.error**2 * distributions.widening(self.dof)
            covariance = np.diag(np.sum(members**2 * variances, axis=1))
        else:
            members, covariance = self._series_bins(self.deviations)
            covariance = covariance * distributions.widening(self.dof[0], max(len(members) - 2, 1))
        covariance = covariance + _LEAST_RELATIVE_ERROR**2 * np.eye(len(members))
        direction = 1 if self.x[-1] > self.x[0] else -1
        return Bins(self.x, direction, members, np.sum(members * self.log_y, axis=1), covariance)

    @cached_property
    def turn(self) -> Turn | None:
        """The deepest dip or the highest hump that the errors cannot explain."""
        margin = self.error * distributions.t_quantile(0.1 / len(self.x), self.dof)
        turns = []
        for kind, heights in (("minimum", self.log_y), ("maximum", -self.log_y)):
            before = np.maximum.accumulate(heights - margin)
            after = np.maximum.accumulate((heights - margin)[::-1])[::-1]
            depths = np.minimum(before, after) - heights
            dips = np.flatnonzero(depths > margin)
            if len(dips):
                at = dips[np.argmin(heights[dips])]
                turn = Turn(kind, float(self.x[at]), float(np.exp(self.log_y[at])))
                turns.append((depths[at], turn))
        return max(turns)[1] if turns else None

    @cached_property
    def influence(self) -> Floats:
        """How the slope of the straight line changes with the logarithm of each point."""
        weights = self.error**-2
        centred = np.log(self.x) - np.average(np.log(self.x), weights=weights)
        return np.asarray(weights * centred / np.sum(weights * centred**2))

    def terms(self, influence: Floats) -> Floats:
        """Return the independent terms of an estimate's error, whose squares sum to its variance.

        `influence` is the estimate's derivative by each `log_y` (the delta method). There is a term
        for each point or, in a series, for each run.
        """
        if self.deviations is None:
            return influence * self.error
        runs = self.deviations.shape[1]
        return np.asarray(
            np.einsum("p,pr->r", influence, self.deviations) / np.sqrt(runs**2 - runs)
        )

    def slope_dof(self) -> float:
        """Return the degrees of freedom of the slope's error, by Satterthwaite's approximation."""
        if self.deviations is not None:
            return float(self.dof[0])
        parts = self.terms(self.influence) ** 2
        return float(np.sum(parts) ** 2 / np.sum(parts**2 / self.dof))

    def straightness(self, chi2_dof: float) -> tuple[float | None, bool]:
        """Return the p-value of the straight line, and whether to call the line bent.

        `chi2_dof` is the straight line's chi-squared per degree of freedom.
        """
        if len(self.x) < 3:
            return None, False
        if self.deviations is not None:
            p_value = self._series_p_value(self.deviations)
            return p_value, p_value is not None and p_value < _BENT_P_VALUE
        # Errors from few runs are too small by chance often enough to feign a misfit.
        dof = len(self.x) - 2
        widened = chi2_dof * dof / np.mean(distributions.widening(self.dof))
        return (
            distributions.chi2_tail(chi2_dof * dof, dof),
            distributions.chi2_tail(widened, dof) < _BENT_P_VALUE,
        )

    def _series_p_value(self, deviations: Floats) -> float | None:
        """Test a series for straightness, by generalised least squares and Hotelling's test."""
        members, covariance = self._series_bins(deviations)
        if len(members) < 3:
            return None
        columns = np.column_stack([np.ones_like(self.x), np.log(self.x), self.log_y])
        # Values that rise and fall in perfect step would leave the covariance singular.
        root = np.linalg.cholesky(covariance + 1e-9 * self.error.max() ** 2 * np.eye(len(members)))
        whitened = np.linalg.solve(root, np.einsum("bp,pc->bc", members, columns))
        chi2 = np.linalg.qr(whitened).R[2, 2] ** 2
        return distributions.hotelling_tail(chi2, len(members) - 2, deviations.shape[1])

    def _series_bins(self, deviations: Floats) -> tuple[Floats, Floats]:
        """Return the bins' weights and their covariance, which needs two runs for each bin."""
        runs = deviations.shape[1]
        members = self._members(min(_MOST_BINS, runs // 2))
        binned = np.einsum("bp,pr->br", members, deviations)
        return members, np.einsum("ar,br->ab", binned, binned) / (runs**2 - runs)

    def _members(self, most: int) -> Floats:
        """Return the weights, as [bin, point], of up to `most` bins of about equal width in log x.

        Each bin has at least one point. Points are weighted by their inverse variance.
        """
        count = min(most, len(self.x))
        log_x = np.abs(np.log(self.x / self.x[0]))
        rank = np.arange(count)
        starts = np.searchsorted(log_x, log_x[-1] * rank / count)
        starts = np.minimum(np.maximum.accumulate(starts - rank), len(self.x) - count) + rank
        bin_of = np.searchsorted(starts, np.arange(len(self.x)), side="right") - 1
        weights = (bin_of == rank[:, None]) * self.error**-2
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))
