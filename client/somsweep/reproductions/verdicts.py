"""Judging a measurement by its 95% interval."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from scipy import stats

from somsweep.errors import SomsweepError

REPRODUCED, NOT_REPRODUCED, UNDECIDED = "reproduced", "NOT reproduced", "undecided"


class Measurement(NamedTuple):
    value: float | None
    error: float | None
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of_mean(cls, value: float | None, error: float | None, runs: float | None) -> Self:
        """Student's interval, or the normal one if the number of runs is not known."""
        if value is None or not math.isfinite(value):
            return cls(None, None)
        if error is None or not math.isfinite(error):
            return cls(float(value), None)
        value, error = float(value), float(error)
        reach = error * float(stats.t.ppf(0.975, runs - 1 if runs else math.inf))
        return cls(value, error, value - reach, value + reach)

    @classmethod
    def of_share(cls, share: float | None, runs: int) -> Self:
        """The exact interval, which stays wide where a few runs all agree."""
        if share is None:
            return cls(None, None)
        low, high = stats.binomtest(round(share * runs), runs).proportion_ci()
        return cls(share, math.sqrt(share * (1 - share) / runs), float(low), float(high))


class Criterion(NamedTuple):
    """The values that bear a claim out."""

    low: float
    high: float

    @classmethod
    def of(cls, claim: Mapping[str, Any]) -> Self:
        given = {key for key in ("published", "tolerance", "above", "below") if key in claim}
        if given == {"published", "tolerance"}:
            centre, tolerance = claim["published"], claim["tolerance"]
            return cls(centre - tolerance, centre + tolerance)
        if given and given <= {"above", "below"}:
            return cls(claim.get("above", -math.inf), claim.get("below", math.inf))
        raise SomsweepError(
            f"The claim {claim['claim']!r} needs either published and tolerance, "
            "or a threshold: above, below or both"
        )

    def verdict(self, found: Measurement) -> str:
        if found.value is None or found.high < self.low or found.low > self.high:
            return NOT_REPRODUCED
        return REPRODUCED if self.low <= found.low and found.high <= self.high else UNDECIDED

    def verdict_on_control(self, found: Measurement) -> str:
        """A control that gives no value has not failed the test: it has not taken it."""
        if found.value is None:
            return UNDECIDED
        return {REPRODUCED: "PASSES", NOT_REPRODUCED: "fails"}.get(self.verdict(found), UNDECIDED)
