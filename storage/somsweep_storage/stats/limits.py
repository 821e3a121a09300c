"""The limit of a line's local slope, by Bayesian model averaging over corrections to scaling.

Each candidate model is a power law with corrections that fade toward the limit. Their amounts have
normal priors, so each candidate is fitted by generalised least squares, and weighted by its
evidence (its log marginal likelihood). The limit is refused if rival models, whose slope never
settles, win by a Bayes factor. docs/statistics.md gives the method and its coverage.

Throughout, u is the distance in log x from the start of the range toward the limit, so that a
correction of power w falls as exp(-w u). In `einsum`, s is a prior on the corrections, l a leading
correction, b a bin, w a further correction and p a coefficient.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from somsweep_storage.stats import distributions
from somsweep_storage.stats.lines import Bins, Floats, Line
from somsweep_storage.stats.validity import Scale

# A candidate is a power law times 1 + a exp(-w u), for each of these w and a.
_LEADS = np.array(list(product((0.5, 1, 2), (-0.5, 0, 1))))
# Further corrections of these powers are added to its logarithm. Their amounts have normal priors
# with these standard deviations.
_POWERS, _SIZES = np.array([(0.5, 0.3), (1, 0.2), (1.5, 0.05), (2, 0.2), (3, 0.05), (4, 0.05)]).T
# Some of them may be larger. Never all the slow ones: those could then cancel into any shape.
_ENLARGED = np.array(
    [(1, 1, 1, 1, 1, 1), (3, 1, 1, 1, 1, 1), (1, 3, 3, 3, 3, 3), (1, 1, 9, 9, 9, 9)]
)
# The prior probability of each row of `_ENLARGED`.
_ODDS = np.array([0.7, 0.04, 0.05, 0.01])
# Or the slope crosses over from another value inside the range, by a normal amount of this size.
_CROSSOVER_SIZE = 1.5
_CROSSOVER_ODDS = 0.2

# The rivals' slope is still on the move at the last point: it changes as exp(g u), or is in the
# middle of a crossover. It changes there by a normal amount of one of these sizes per unit of u.
_GROWTHS = np.array([0.1, 1, 2, 4])
_LATE_POWERS, _LATE_MIDDLES = np.array([(1, -0.5), (2, -0.5), (2, 0), (4, -0.3)]).T
_RATES = np.array([0.25, 1, 4])
_SLOWEST_RIVAL = 0.1
# Their other corrections are this much smaller, so that a plain trend is not lost among them.
_RIVAL_SCALE = 0.3

_FEWEST_POINTS = 4
_SHORTEST_RANGE = 3
# The rivals win if their evidence is greater by this much.
_LOG_BAYES_FACTOR = np.log(6)
# A slope speeds up if its change is this many errors from zero, and ends faster than this.
_CLEAR_ERRORS = 2.5
_FASTEST_END = 0.15
_LEAST_P_VALUE = 1e-3
_LARGEST_ERROR = 0.5
# The limit may lie this far from the slope at the last point.
_LONGEST_EXTRAPOLATION = 0.5


@dataclass(frozen=True)
class Curve:
    """The average of the candidates, which holds from `x_start` to the limit."""

    x_start: float
    direction: int
    """1 toward large x, -1 toward small x."""
    span: float
    """The distance from `x_start` to the last point."""
    intercept: float
    limit: float
    shares: list[float]
    """The weight of each leading correction."""
    amounts: list[float]
    """The amount of each further one, and of each crossover."""

    def value(self, x: ArrayLike) -> Floats:
        """Return the fitted y at each x."""
        u = self.distance(x)
        corrections = np.dot(_leading_corrections(u), self.shares) + np.dot(
            _further_corrections(u, self.span), self.amounts
        )
        return np.asarray(np.exp(self.intercept + self.direction * self.limit * u + corrections))

    def slope(self, x: ArrayLike) -> Floats:
        """Return the local slope of log y on log x at each x."""
        u = self.distance(x)
        leads = np.dot(_LEADS[:, 0] * np.expm1(-_leading_corrections(u)), self.shares)
        crossing = -np.expm1(-_crossovers(u, self.span) * _crossover_grid(self.span)[0])
        further = np.dot(
            np.concatenate([_POWERS * _decays(u, _POWERS), crossing], -1), self.amounts
        )
        return np.asarray(self.limit + self.direction * (leads - further))

    def distance(self, x: ArrayLike) -> Floats:
        """Return u for each x."""
        with np.errstate(divide="ignore"):
            return np.asarray(self.direction * np.log(np.divide(x, self.x_start)))


class Limit(NamedTuple):
    """The averaged curve, with the standard error `se` of its limit."""

    curve: Curve
    se: float
    influence: Floats
    """How the limit changes with the logarithm of each point."""
    misfit: float
    """The p-value: the chance of residuals this large, if the candidates hold."""
    evidence: float
    """The log marginal likelihood of all candidates together, up to a constant."""


class Refusal(NamedTuple):
    """Why a line has no limit: a fixed phrase for programs, and a note for the user."""

    verdict: str
    note: str


_UNSETTLED = Refusal("slopes do not settle", "the local slopes do not settle")


def find_limit(
    line: Line,
    floors: Iterable[tuple[float, float]] = (),
    exception: str | None = None,
    scale: Scale | None = None,
) -> Limit | Refusal:
    """Return the limit of a line's slope, or the reason that it has none.

    A floor is the x of a censored point, and a value that the point is known to exceed. The model
    supplies `exception`, its reason that no power law holds, and the `scale` that x must exceed.
    """
    turn = line.turn
    if turn:
        return Refusal("not monotone", f"not monotone, with a {turn.kind} near {turn.x:g}")
    if exception:
        return Refusal("no power law", exception)
    if scale and line.x.max() < scale.reach:
        return Refusal("below the scale", scale.advice())
    if len(set(line.x)) < _FEWEST_POINTS:
        return Refusal("too few points", f"fewer than {_FEWEST_POINTS} points")
    if len(line.bins.log_y) < _FEWEST_POINTS:
        return Refusal("too few runs", "too few runs to tell how the values go together")
    if not _is_long(line.bins):
        return Refusal("range too short", f"x spans less than a factor of {_SHORTEST_RANGE}")
    limit = _settled_limit(_cut_below(line.bins, scale.start if scale else 0))
    if not limit:
        return _UNSETTLED
    curve = limit.curve
    if abs(curve.limit - curve.slope(line.x[-1])) > _LONGEST_EXTRAPOLATION:
        return _UNSETTLED
    for x, floor in floors:
        leeway = np.log(2) + 3 * limit.se * max(curve.direction * np.log(x / line.x[-1]), 0)
        if curve.distance(x) > 0 and np.log(floor / curve.value(x)) > leeway:
            return _UNSETTLED._replace(note=f"the censored point at {x:g} lies far above the curve")
    if limit.se > _LARGEST_ERROR:
        return Refusal("range too short", "the range of x is too short for errors this large")
    return limit


def average(bins: Bins) -> Limit:
    """Average all candidates, each weighted by its posterior probability.

    The variance of the limit includes the spread between the candidates.
    """
    u = bins.distances()
    further = bins.average(_further_corrections(u, u[-1]))
    variances, odds = _priors(further.shape[1] - len(_POWERS))
    fits = _fit(bins, (further * variances[:, None]) @ further.T)
    weights, evidence = _posterior_weights(fits.evidence + np.log(odds)[:, None])

    intercept, slope = np.einsum("sl,slp->p", weights, fits.coefficients)
    offsets = fits.coefficients[..., 1] - slope
    variance = np.sum(weights * (fits.variance[:, None] + offsets**2))
    amounts = np.einsum("sl,slb,bw,sw->w", weights, fits.weighted_residuals, further, variances)
    # A point moves each candidate's slope, and also the weights.
    influence = weights.sum(1) @ fits.influence - np.einsum(
        "sl,slb->b", weights * offsets, fits.weighted_residuals
    )
    curve = Curve(
        x_start=float(bins.x[bins.first]),
        direction=bins.direction,
        span=float(u[-1]),
        intercept=float(intercept),
        limit=float(bins.direction * slope),
        shares=weights.sum(0).tolist(),
        amounts=amounts.tolist(),
    )
    misfit = distributions.chi2_tail(np.sum(weights * fits.chi2), len(bins.log_y) - 2)
    return Limit(
        curve,
        float(np.sqrt(variance)),
        bins.direction * bins.to_points(influence),
        misfit,
        evidence,
    )


def _cut_below(bins: Bins, start: float) -> Bins:
    """Cut the points below `start`, as far as the others are still enough for a limit."""
    while bins.x[bins.first] < start and len(bins.log_y) > _FEWEST_POINTS:
        rest = bins.without_first()
        if not _is_long(rest):
            break
        bins = rest
    return bins


def _settled_limit(bins: Bins) -> Limit | None:
    """Return the limit, or None if the slope does not settle.

    Points far from the limit may follow another law, and are cut until the rest fit.
    """
    fewest = max(len(bins.log_y) // 2, _FEWEST_POINTS + 1)
    while True:
        limit = average(bins)
        rival_evidence, rival_misfit = _rivals(bins)
        beaten = rival_evidence - limit.evidence > _LOG_BAYES_FACTOR or _speeds_up(bins)
        if not beaten and limit.misfit > _LEAST_P_VALUE:
            return limit
        bins = bins.without_first()
        if (
            (beaten and rival_misfit > _LEAST_P_VALUE)
            or len(bins.log_y) < fewest
            or not _is_long(bins)
        ):
            return None


def _speeds_up(bins: Bins) -> bool:
    """Tell whether, on the best cubic, the slope clearly changes faster at the end."""
    u = bins.distances()
    u = u - u[-1] / 2
    design = bins.average(np.column_stack([np.ones_like(u), u, u**2 / 2, u**3 / 6]))
    weighted = np.linalg.solve(bins.covariance, design)
    covariance = np.linalg.inv(design.T @ weighted)
    *_, rate, gain = covariance @ weighted.T @ bins.log_y
    clear = np.all(np.abs([rate, gain]) > _CLEAR_ERRORS * np.sqrt(np.diag(covariance)[2:]))
    return bool(clear and rate * gain > 0 and abs(rate + gain * u[-1]) > _FASTEST_END)


def _rivals(bins: Bins) -> tuple[float, float]:
    """Return the evidence and the p-value of the models whose slope never settles."""
    u = bins.distances()
    late = _LATE_POWERS * np.subtract.outer(u - u[-1], _LATE_MIDDLES)
    shapes = np.hstack(
        [
            np.exp(np.outer(u - u[-1], _GROWTHS)) / _GROWTHS**2,
            np.logaddexp(0, late) * (2 * np.cosh(late[-1] / 2) / _LATE_POWERS) ** 2,
        ]
    )
    bends = np.kron(bins.average(shapes), _RATES).T
    further = bins.average(_decays(u, _POWERS)) * _SIZES * _RIVAL_SCALE
    fits = _fit(bins, further @ further.T + bends[:, :, None] * bends[:, None])
    rates = (
        np.einsum("slb,sb->sl", fits.weighted_residuals, bends)
        * np.resize(_RATES, len(bends))[:, None]
    )
    moving = np.abs(rates) > _SLOWEST_RIVAL
    if not moving.any():
        return -np.inf, 0
    weights, evidence = _posterior_weights(
        np.where(moving, fits.evidence, -np.inf) - np.log(len(bends))
    )
    return evidence, distributions.chi2_tail(np.sum(weights * fits.chi2), len(bins.log_y) - 2)


class _Fits(NamedTuple):
    """Generalised least squares fits, for each prior and each leading correction."""

    coefficients: Floats
    """The intercept and the slope, as [prior, lead, 2]."""
    weighted_residuals: Floats
    """The residuals times the inverse covariance, as [prior, lead, bin]."""
    chi2: Floats
    """As [prior, lead]."""
    evidence: Floats
    """The log marginal likelihood up to a constant, as [prior, lead]."""
    variance: Floats
    """The slope's variance, as [prior]."""
    influence: Floats
    """The slope's derivative by each bin's `log_y`, as [prior, bin]."""


def _fit(bins: Bins, corrections: Floats) -> _Fits:
    """Fit a straight line in u under each prior, by generalised least squares.

    Corrections whose amounts have normal priors act as further noise. `corrections` is the
    covariance of that noise, as [prior, bin, bin].
    """
    u = bins.distances()
    design = bins.average(np.column_stack([np.ones_like(u), u]))
    targets = bins.log_y - bins.average(_leading_corrections(u)).T
    covariance = bins.covariance + corrections
    weighted = np.linalg.solve(covariance, design)
    information = design.T @ weighted
    coefficient_covariance = np.linalg.inv(information)
    influence = weighted @ coefficient_covariance
    coefficients = targets @ influence
    residuals = targets - coefficients @ design.T
    weighted_residuals = np.linalg.solve(covariance, residuals.mT).mT
    chi2 = np.sum(weighted_residuals * residuals, axis=2)
    log_determinants = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    evidence = -(chi2 + log_determinants[:, None]) / 2
    return _Fits(
        coefficients,
        weighted_residuals,
        chi2,
        evidence,
        coefficient_covariance[:, 1, 1],
        influence[..., 1],
    )


def _posterior_weights(evidence: Floats) -> tuple[Floats, float]:
    """Return weights that sum to one, and the logarithm of the total that they came from."""
    total = np.logaddexp.reduce(evidence, axis=None)
    return np.exp(evidence - total), float(total)


def _is_long(bins: Bins) -> bool:
    """Tell whether the points in use span a wide enough range of x."""
    return bool(bins.distances()[-1] > np.log(_SHORTEST_RANGE) - 1e-9)


def _decays(u: Floats, powers: Floats) -> Floats:
    """Return exp(-w u) for each u and, on the last axis, each power w."""
    return np.exp(-np.multiply.outer(u, powers))


def _further_corrections(u: Floats, span: float) -> Floats:
    """Return the shapes of the further corrections and of the crossovers, on the last axis."""
    return np.concatenate([_decays(u, _POWERS), _crossovers(u, span)], axis=-1)


def _crossovers(u: Floats, span: float) -> Floats:
    """Return curves whose slope goes from -1 to 0, one for each crossover, on the last axis."""
    powers, middles = _crossover_grid(span)
    return np.asarray(np.logaddexp(0, -powers * np.subtract.outer(u, middles)) / powers)


def _crossover_grid(span: float) -> Floats:
    """Return the powers and the middles of the crossovers that are four fifths over by the end."""
    grid = []
    for power in (1, 2):
        for past in np.arange(1.5, power * (span + 1), 0.5):
            grid.append((power, span - past / power))
    return np.array(grid).T


def _priors(crossovers: int) -> tuple[Floats, Floats]:
    """Return the variances of the corrections, as [prior, correction], and each prior's odds."""
    # A crossover's neighbours take a part, so that its middle can lie between theirs.
    nearby = sum(np.eye(crossovers, k=offset) * 0.4 ** abs(offset) for offset in (-1, 0, 1))
    sizes = np.block(
        [
            [_ENLARGED * _SIZES, np.zeros((len(_ENLARGED), crossovers))],
            [np.tile(_SIZES, (crossovers, 1)), _CROSSOVER_SIZE * nearby],
        ]
    )
    return sizes**2, np.append(_ODDS, [_CROSSOVER_ODDS / crossovers] * crossovers)


def _leading_corrections(u: Floats) -> Floats:
    """Return log(1 + a exp(-w u)) for each u and, on the last axis, each w and a of `_LEADS`."""
    return np.asarray(np.log1p(_LEADS[:, 1] * _decays(u, _LEADS[:, 0])))
