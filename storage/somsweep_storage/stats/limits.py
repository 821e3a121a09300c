"""The limit of a line's local slope. docs/statistics.md gives the method and its coverage.

Throughout, u is the distance in log x from the start of the range toward the limit, so that a
correction of power w falls as exp(-w u).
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
# Further corrections of these powers are added to its logarithm, in normal amounts of this size.
_POWERS, _SIZES = np.array([(0.5, 0.3), (1, 0.2), (1.5, 0.05), (2, 0.2), (3, 0.05), (4, 0.05)]).T
# Some of them may be larger. Never all the slow ones: those could then cancel into any shape.
_ENLARGED = np.array(
    [(1, 1, 1, 1, 1, 1), (3, 1, 1, 1, 1, 1), (1, 3, 3, 3, 3, 3), (1, 1, 9, 9, 9, 9)]
)
_ODDS = np.array([0.7, 0.04, 0.05, 0.01])
# Or the slope crosses over from another value inside the range, by a normal amount of this size.
_CROSSOVER_SIZE, _CROSSOVER_ODDS = 1.5, 0.2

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
_RIVALS_WIN = np.log(6)
_CLEAR_ERRORS, _FASTEST_END = 2.5, 0.15
_MISFIT = 1e-3
_LARGEST_ERROR = 0.5
_LONGEST_LEAP = 0.5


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
        u = self.distance(x)
        corrections = np.dot(_leads(u), self.shares) + np.dot(_further(u, self.span), self.amounts)
        return np.asarray(np.exp(self.intercept + self.direction * self.limit * u + corrections))

    def slope(self, x: ArrayLike) -> Floats:
        u = self.distance(x)
        leads = np.dot(_LEADS[:, 0] * np.expm1(-_leads(u)), self.shares)
        crossing = -np.expm1(-_crossovers(u, self.span) * _crossover_grid(self.span)[0])
        further = np.dot(
            np.concatenate([_POWERS * _falling(u, _POWERS), crossing], -1), self.amounts
        )
        return np.asarray(self.limit + self.direction * (leads - further))

    def distance(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(self.direction * np.log(np.divide(x, self.x_start)))


class Limit(NamedTuple):
    curve: Curve
    se: float
    influence: Floats
    """How the limit changes with the logarithm of each point."""
    misfit: float
    """The chance of residuals this large, if the candidates hold."""
    evidence: float


class Refusal(NamedTuple):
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
    if turn := line.turn:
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
    if not (limit := _settled(_from(line.bins, scale.start if scale else 0))):
        return _UNSETTLED
    curve = limit.curve
    if abs(curve.limit - curve.slope(line.x[-1])) > _LONGEST_LEAP:
        return _UNSETTLED
    for x, floor in floors:
        leeway = np.log(2) + 3 * limit.se * max(curve.direction * np.log(x / line.x[-1]), 0)
        if curve.distance(x) > 0 and np.log(floor / curve.value(x)) > leeway:
            return _UNSETTLED._replace(note=f"the censored point at {x:g} lies far above the curve")
    if limit.se > _LARGEST_ERROR:
        return Refusal("range too short", "the range of x is too short for errors this large")
    return limit


def average(bins: Bins) -> Limit:
    """All candidates, each weighted by the probability that it gives to the data."""
    u = bins.distances()
    further = bins.average(_further(u, u[-1]))
    variances, odds = _priors(further.shape[1] - len(_POWERS))
    fits = _fit(bins, (further * variances[:, None]) @ further.T)
    weights, evidence = _weigh(fits.evidence + np.log(odds)[:, None])

    intercept, slope = np.einsum("sl,slp->p", weights, fits.coefficients)
    offsets = fits.coefficients[..., 1] - slope
    variance = np.sum(weights * (fits.variance[:, None] + offsets**2))
    amounts = np.einsum("sl,slb,bw,sw->w", weights, fits.pulls, further, variances)
    # A point moves each candidate's slope, and also the weights.
    influence = weights.sum(1) @ fits.influence - np.einsum(
        "sl,slb->b", weights * offsets, fits.pulls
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
        curve, float(np.sqrt(variance)), bins.direction * bins.spread(influence), misfit, evidence
    )


def _from(bins: Bins, start: float) -> Bins:
    """Cut the points below `start`, as far as the others are still enough for a limit."""
    while bins.x[bins.first] < start and len(bins.log_y) > _FEWEST_POINTS:
        rest = bins.without_first()
        if not _is_long(rest):
            break
        bins = rest
    return bins


def _settled(bins: Bins) -> Limit | None:
    """Points far from the limit may follow another law, and are cut until the rest fit."""
    fewest = max(len(bins.log_y) // 2, _FEWEST_POINTS + 1)
    while True:
        limit, (evidence, misfit) = average(bins), _rivals(bins)
        beaten = evidence - limit.evidence > _RIVALS_WIN or _speeds_up(bins)
        if not beaten and limit.misfit > _MISFIT:
            return limit
        bins = bins.without_first()
        if (beaten and misfit > _MISFIT) or len(bins.log_y) < fewest or not _is_long(bins):
            return None


def _speeds_up(bins: Bins) -> bool:
    """Whether, on the best cubic, the slope clearly changes faster at the end than at the start."""
    u = bins.distances()
    u = u - u[-1] / 2
    design = bins.average(np.column_stack([np.ones_like(u), u, u**2 / 2, u**3 / 6]))
    weighted = np.linalg.solve(bins.covariance, design)
    errors = np.linalg.inv(design.T @ weighted)
    *_, rate, gain = errors @ weighted.T @ bins.log_y
    clear = np.all(np.abs([rate, gain]) > _CLEAR_ERRORS * np.sqrt(np.diag(errors)[2:]))
    return bool(clear and rate * gain > 0 and abs(rate + gain * u[-1]) > _FASTEST_END)


def _rivals(bins: Bins) -> tuple[float, float]:
    """The evidence and the misfit of the laws whose slope never settles."""
    u = bins.distances()
    late = _LATE_POWERS * np.subtract.outer(u - u[-1], _LATE_MIDDLES)
    shapes = np.hstack(
        [
            np.exp(np.outer(u - u[-1], _GROWTHS)) / _GROWTHS**2,
            np.logaddexp(0, late) * (2 * np.cosh(late[-1] / 2) / _LATE_POWERS) ** 2,
        ]
    )
    bends = np.kron(bins.average(shapes), _RATES).T
    further = bins.average(_falling(u, _POWERS)) * _SIZES * _RIVAL_SCALE
    fits = _fit(bins, further @ further.T + bends[:, :, None] * bends[:, None])
    rates = np.einsum("slb,sb->sl", fits.pulls, bends) * np.resize(_RATES, len(bends))[:, None]
    if not (moving := np.abs(rates) > _SLOWEST_RIVAL).any():
        return -np.inf, 0
    weights, evidence = _weigh(np.where(moving, fits.evidence, -np.inf) - np.log(len(bends)))
    return evidence, distributions.chi2_tail(np.sum(weights * fits.chi2), len(bins.log_y) - 2)


class _Fits(NamedTuple):
    """Generalised least squares for each covariance and, on the next axis, each lead."""

    coefficients: Floats
    pulls: Floats
    chi2: Floats
    evidence: Floats
    variance: Floats
    influence: Floats


def _fit(bins: Bins, corrections: Floats) -> _Fits:
    """Corrections of unknown, normal size act as further noise, with this covariance."""
    u = bins.distances()
    design = bins.average(np.column_stack([np.ones_like(u), u]))
    targets = bins.log_y - bins.average(_leads(u)).T
    covariance = bins.covariance + corrections
    weighted = np.linalg.solve(covariance, design)
    information = design.T @ weighted
    errors = np.linalg.inv(information)
    influence = weighted @ errors
    coefficients = targets @ influence
    residuals = targets - coefficients @ design.T
    pulls = np.linalg.solve(covariance, residuals.mT).mT
    chi2 = np.sum(pulls * residuals, axis=2)
    volume = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    evidence = -(chi2 + volume[:, None]) / 2
    return _Fits(coefficients, pulls, chi2, evidence, errors[:, 1, 1], influence[..., 1])


def _weigh(evidence: Floats) -> tuple[Floats, float]:
    """Weights that sum to one, and the logarithm of the total that they came from."""
    total = np.logaddexp.reduce(evidence, axis=None)
    return np.exp(evidence - total), float(total)


def _is_long(bins: Bins) -> bool:
    return bool(bins.distances()[-1] > np.log(_SHORTEST_RANGE) - 1e-9)


def _falling(u: Floats, powers: Floats) -> Floats:
    return np.exp(-np.multiply.outer(u, powers))


def _further(u: Floats, span: float) -> Floats:
    return np.concatenate([_falling(u, _POWERS), _crossovers(u, span)], axis=-1)


def _crossovers(u: Floats, span: float) -> Floats:
    """Curves whose slope goes from -1 to 0."""
    powers, middles = _crossover_grid(span)
    return np.asarray(np.logaddexp(0, -powers * np.subtract.outer(u, middles)) / powers)


def _crossover_grid(span: float) -> Floats:
    """The power and the middle of each crossover that is at least four fifths over at the end."""
    grid = [(w, span - past / w) for w in (1, 2) for past in np.arange(1.5, w * (span + 1), 0.5)]
    return np.array(grid).T


def _priors(crossovers: int) -> tuple[Floats, Floats]:
    """For each way to bend, the variances of the further corrections, and its odds."""
    # A crossover's neighbours take a part, so that its middle can lie between theirs.
    nearby = sum(np.eye(crossovers, k=offset) * 0.4 ** abs(offset) for offset in (-1, 0, 1))
    sizes = np.block(
        [
            [_ENLARGED * _SIZES, np.zeros((len(_ENLARGED), crossovers))],
            [np.tile(_SIZES, (crossovers, 1)), _CROSSOVER_SIZE * nearby],
        ]
    )
    return sizes**2, np.append(_ODDS, [_CROSSOVER_ODDS / crossovers] * crossovers)


def _leads(u: Floats) -> Floats:
    return np.asarray(np.log1p(_LEADS[:, 1] * _falling(u, _LEADS[:, 0])))
