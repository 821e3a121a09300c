"""Tails and quantiles. SciPy is loaded at the first use, which keeps start-up quick."""

from functools import cache
from typing import Any


@cache
def _special() -> Any:
    import scipy.special

    return scipy.special


def t_quantile(tail: Any, dof: Any) -> Any:
    """The value that Student's t exceeds with this probability."""
    return -_special().stdtrit(dof, tail)


def t_tails(t: float, dof: float) -> float:
    """The probability of a t at least this far from zero."""
    return float(2 * _special().stdtr(dof, -abs(t)))


def chi2_tail(chi2: float, dof: float) -> float:
    return float(_special().chdtrc(dof, max(chi2, 0)))


def hotelling_tail(chi2: float, dof: int, runs: int) -> float:
    """As `chi2_tail`, where the covariance was estimated from so many runs."""
    return float(_special().fdtrc(dof, runs - dof, chi2 * (runs - dof) / (dof * (runs - 1))))


def widening(dof: Any, values: int = 1) -> Any:
    """The factor on an estimated covariance of so many values that makes its 95% region exact."""
    special, rest = _special(), dof - values + 1
    return dof * values / rest * special.fdtri(values, rest, 0.95) / special.chdtri(values, 0.05)
