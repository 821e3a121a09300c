"""Tails and quantiles of Student's t, chi-squared and Hotelling's T-squared distributions.

SciPy is loaded at the first use, which keeps start-up quick.
"""

from functools import cache
from typing import Any


@cache
def _special() -> Any:
    import scipy.special

    return scipy.special


def t_quantile(tail: Any, dof: Any) -> Any:
    """Return the value that Student's t exceeds with the probability `tail`."""
    return -_special().stdtrit(dof, tail)


def t_tails(t: float, dof: float) -> float:
    """Return the probability of a t at least this far from zero (the two-sided p-value)."""
    return float(2 * _special().stdtr(dof, -abs(t)))


def chi2_tail(chi2: float, dof: float) -> float:
    """Return the probability of a chi-squared at least this large."""
    return float(_special().chdtrc(dof, max(chi2, 0)))


def hotelling_tail(chi2: float, dof: int, runs: int) -> float:
    """Return the p-value of Hotelling's T-squared test.

    It replaces `chi2_tail` where the covariance was estimated from `runs` runs.
    """
    return float(_special().fdtrc(dof, runs - dof, chi2 * (runs - dof) / (dof * (runs - 1))))


def widening(dof: Any, values: int = 1) -> Any:
    """Return the factor on an estimated covariance that makes its normal 95% region exact.

    The covariance is that of `values` values, and has `dof` degrees of freedom. The factor is the
    ratio of the 95% quantiles of Hotelling's T-squared and of chi-squared.
    """
    special = _special()
    rest = dof - values + 1
    return dof * values / rest * special.fdtri(values, rest, 0.95) / special.chdtri(values, 0.05)
