"""Judging a measurement by its 95% interval."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from scipy import stats

from somsweep.errors import SomsweepError

REPRODUCED = "reproduced"
NOT_REPRODUCED = "NOT reproduced"
UNDECIDED = "undecided"


class Measurement(NamedTuple):
    """A measured value with its standard error and its 95% interval."""

    value: float | None
    error: float | None
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of_mean(cls, value: float | None, error: float | None, runs: float | None) -> Self:
        """Return a mean with Student's interval, or the normal one if `runs` is not known."""
        if value is None or not math.isfinite(value):
            return cls(None, None)
        if error is None or not math.isfinite(error):
            return cls(float(value), None)
        value = float(value)
        error = float(error)
        half_width = error * float(stats.t.ppf(0.975, runs - 1 if runs else math.inf))
        return cls(value, error, value - half_width, value + half_width)

    @classmethod
    def of_share(cls, share: float | None, runs: int) -> Self:
        """Return a share with its Clopper-Pearson interval, which is wide if a few runs agree."""
        if share is None:
            return cls(None, None)
        low, high = stats.binomtest(round(share * runs), runs).proportion_ci()
        return cls(share, math.sqrt(share * (1 - share) / runs), float(low), float(high))


class Criterion(NamedTuple):
    """The range of values that bear a claim out."""

    low: float
    high: float

    @classmethod
    def of(cls, claim: Mapping[str, Any]) -> Self:
        """Return the range that a claim gives, as a value with a tolerance or as thresholds."""
        given = {key for key in ("published", "tolerance", "above", "below") if key in claim}
        if given == {"published", "tolerance"}:
            centre = claim["published"]
            tolerance = claim["tolerance"]
            return cls(centre - tolerance, centre + tolerance)
        if given and given <= {"above", "below"}:
            return cls(claim.get("above", -math.inf), claim.get("below", math.inf))
        raise SomsweepError(
            f"The claim {claim['claim']!r} needs either published and tolerance, "
            "or a threshold: above, below or both"
        )

    def verdict(self, measured: Measurement) -> str:
        """Say whether the interval lies inside the range, outside it, or across one of its ends."""
        if measured.value is None or measured.high < self.low or measured.low > self.high:
            return NOT_REPRODUCED
        return REPRODUCED if self.low <= measured.low and measured.high <= self.high else UNDECIDED

    def verdict_on_control(self, measured: Measurement) -> str:
        """Say whether a control "fails" the test, as it should, "PASSES" it, or is undecided."""
        if measured.value is None:  # Without a value it has not taken the test, let alone failed.
            return UNDECIDED
        return {REPRODUCED: "PASSES", NOT_REPRODUCED: "fails"}.get(
            self.verdict(measured), UNDECIDED
        )
