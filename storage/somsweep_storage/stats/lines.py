"""The points of one line on logarithmic axes, with their errors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from somsweep_storage.stats import distributions

Floats = NDArray[np.floating[Any]]

_MOST_BINS = 12
# No law of corrections is trusted beyond this share of a value. It also keeps matrices regular.
_LEAST_ERROR = 1e-4
_BENT = 0.01


class Turn(NamedTuple):
    kind: str
    x: float
    y: float


@dataclass(frozen=True)
class Bins:
    """Means of neighbouring points. A line of few points has a bin for each."""

    x: Floats
    direction: int
    members: Floats
    """The weight of each point in each bin."""
    log_y: Floats
    covariance: Floats

    @cached_property
    def first(self) -> int:
        return int(np.flatnonzero(self.members[0])[0])

    def distances(self) -> Floats:
        """In log x, from the first point in use to each of those in use."""
        return np.asarray(self.direction * np.log(self.x[self.first :] / self.x[self.first]))

    def average(self, columns: Floats) -> Floats:
        """From a row for each point in use to a row for each bin."""
        return np.asarray(np.einsum("bp,pc->bc", self.members[:, self.first :], columns))

    def spread(self, per_bin: Floats) -> Floats:
        return np.asarray(np.einsum("b,bp->p", per_bin, self.members))

    def without_first(self) -> Self:
        return replace(
            self, members=self.members[1:], log_y=self.log_y[1:], covariance=self.covariance[1:, 1:]
        )


@dataclass(frozen=True)
class Line:
    """Its points are in the order in which they approach the limit."""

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
        x, y, se, dof = (
            np.array([point[key] for point in points], float) for key in ("x", "y", "se", "dof")
        )
        runs = [point["run_values"] for point in points]
        deviations = np.array([*zip(*runs, strict=False)]).T / y[:, None] - 1 if runs[0] else None
        return cls(x, np.log(y), se / y, dof, deviations)

    @cached_property
    def bins(self) -> Bins:
        if self.deviations is None:
            members = self._members(_MOST_BINS)
            variances = self.error**2 * distributions.widening(self.dof)
            covariance = np.diag(np.sum(members**2 * variances, axis=1))
        else:
            members, covariance = self._series_bins(self.deviations)
            covariance = covariance * distributions.widening(self.dof[0], max(len(members) - 2, 1))
        covariance = covariance + _LEAST_ERROR**2 * np.eye(len(members))
        direction = 1 if self.x[-1] > self.x[0] else -1
        return Bins(self.x, direction, members, np.sum(members * self.log_y, axis=1), covariance)

    @cached_property
    def turn(self) -> Turn | None:
        """The deepest dip or the highest hump that the errors cannot explain."""
        margin = self.error * distributions.t_quantile(0.1 / len(self.x), self.dof)
        found = []
        for kind, heights in (("minimum", self.log_y), ("maximum", -self.log_y)):
            before = np.maximum.accumulate(heights - margin)
            after = np.maximum.accumulate((heights - margin)[::-1])[::-1]
            depths = np.minimum(before, after) - heights
            if len(dips := np.flatnonzero(depths > margin)):
                at = dips[np.argmin(heights[dips])]
                turn = Turn(kind, float(self.x[at]), float(np.exp(self.log_y[at])))
                found.append((depths[at], turn))
        return max(found)[1] if found else None

    @cached_property
    def influence(self) -> Floats:
        """How the slope of the straight line changes with the logarithm of each point."""
        weights = self.error**-2
        centred = np.log(self.x) - np.average(np.log(self.x), weights=weights)
        return np.asarray(weights * centred / np.sum(weights * centred**2))

    def terms(self, influence: Floats) -> Floats:
        """The independent parts of an estimate's error: of each point, or each run of a series."""
        if self.deviations is None:
            return influence * self.error
        runs = self.deviations.shape[1]
        return np.asarray(
            np.einsum("p,pr->r", influence, self.deviations) / np.sqrt(runs**2 - runs)
        )

    def slope_dof(self) -> float:
        """The degrees of freedom behind the slope's error, by Satterthwaite's rule."""
        if self.deviations is not None:
            return float(self.dof[0])
        parts = self.terms(self.influence) ** 2
        return float(np.sum(parts) ** 2 / np.sum(parts**2 / self.dof))

    def straightness(self, chi2_dof: float) -> tuple[float | None, bool]:
        """The p-value of the straight line, and whether to call the line bent."""
        if len(self.x) < 3:
            return None, False
        if self.deviations is not None:
            p_value = self._series_p_value(self.deviations)
            return p_value, p_value is not None and p_value < _BENT
        # Errors from few runs are too small by chance often enough to feign a misfit.
        dof = len(self.x) - 2
        widened = chi2_dof * dof / np.mean(distributions.widening(self.dof))
        return (
            distributions.chi2_tail(chi2_dof * dof, dof),
            distributions.chi2_tail(widened, dof) < _BENT,
        )

    def _series_p_value(self, deviations: Floats) -> float | None:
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
        """A covariance needs at least two runs for each bin."""
        runs = deviations.shape[1]
        members = self._members(min(_MOST_BINS, runs // 2))
        binned = np.einsum("bp,pr->br", members, deviations)
        return members, np.einsum("ar,br->ab", binned, binned) / (runs**2 - runs)

    def _members(self, most: int) -> Floats:
        """Bins of about equal width in log x, each with at least one point."""
        count, log_x = min(most, len(self.x)), np.abs(np.log(self.x / self.x[0]))
        rank = np.arange(count)
        starts = np.searchsorted(log_x, log_x[-1] * rank / count)
        starts = np.minimum(np.maximum.accumulate(starts - rank), len(self.x) - count) + rank
        bin_of = np.searchsorted(starts, np.arange(len(self.x)), side="right") - 1
        weights = (bin_of == rank[:, None]) * self.error**-2
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))
