"""Ranges of parameter values, in decimal arithmetic so that 0.8 + 0.1 + 0.1 is 1."""

import decimal
import math
from collections.abc import Iterable
from decimal import Decimal
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from somsweep_kernels.params import Integer, Real, conflict

# Values between the ends keep 12 digits: 0.001 to 0.1 passes through 0.01 itself.
_ROUNDED = decimal.Context(prec=12)
_EXACT = decimal.Context(prec=40)


class Section(BaseModel):
    """A part of a spec."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Interval(Section):
    """The values from start to stop."""

    start: Real
    stop: Real
    log: bool = False

    @model_validator(mode="after")
    def _check_logarithms(self) -> Self:
        if self.log and min(self.start, self.stop) <= 0:
            raise conflict("log", "Needs a positive start and stop", "Remove log, or move the ends")
        return self

    def at(self, share: Decimal) -> float:
        """Return the value that lies this share of the way from start to stop."""
        return self._at_each([share])[0]

    def _at_each(self, shares: Iterable[Decimal]) -> list[float]:
        start = _decimal(self.start)
        stop = _decimal(self.stop)

        def at(share: Decimal) -> float:
            if share in (0, 1):
                return self.stop if share else self.start
            value = start * (stop / start) ** share if self.log else start + (stop - start) * share
            return float(_ROUNDED.plus(value))

        with decimal.localcontext(_EXACT):
            return list(map(at, shares))

    def rounded(self, value: float) -> float:
        """Round a value to the digits that tell a thousand values of the interval apart."""
        span = value * math.log(self.stop / self.start) if self.log else self.stop - self.start
        if span:
            value = round(value, 3 - math.floor(math.log10(abs(span))))
        # The middle of the three keeps the value between the ends, whichever is larger.
        return sorted((self.start, value, self.stop))[1]


class Range(Interval):
    """Values a step apart, or num of them; both ends are included."""

    step: Real | None = None
    num: Annotated[Integer, Field(ge=2)] | None = None

    @model_validator(mode="after")
    def _check_spacing(self) -> Self:
        if (self.step is None) == (self.num is None):
            raise conflict("step", "A range needs step or num", "Give exactly one of them")
        if self.step is not None and self.log:
            raise conflict("step", "A log range has no fixed step", "Give num instead")
        if self.step is not None and (self.step == 0 or (self.stop - self.start) / self.step < 0):
            raise conflict("step", "Does not lead from start to stop", "Check its sign")
        return self

    def count(self) -> int:
        if self.step is None:
            return self.num or 0
        with decimal.localcontext(_EXACT):
            return int((_decimal(self.stop) - _decimal(self.start)) / _decimal(self.step)) + 1

    def values(self, whole: bool) -> list[float]:
        """Return the range's values. With `whole`, those spaced by num are rounded to integers."""
        count = self.count()
        with decimal.localcontext(_EXACT):
            if self.step is not None:
                start = _decimal(self.start)
                step = _decimal(self.step)
                return [float(start + index * step) for index in range(count)]
            values = self._at_each(Decimal(index) / (count - 1) for index in range(count))
        return [round(value) for value in values] if whole else values


def _decimal(value: float) -> Decimal:
    return Decimal(repr(value))
