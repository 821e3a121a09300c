"""The parameters of the ordering model."""

from typing import Literal, Self

from pydantic import model_validator

from somsweep_kernels.learning.options import (
    DensityParams,
    NeighborhoodParams,
    RuleParams,
    ScheduleParams,
    refuse_unfit_bubble,
)
from somsweep_kernels.params import Integer, Params, Real, parameter


class _Chain(Params):
    units: Integer = parameter(10, "The length of the chain.", ge=2, le=100_000)


# Pydantic lists the fields of the last base first.
class OrderingParams(RuleParams, DensityParams, ScheduleParams, NeighborhoodParams, _Chain):
    asymmetry: Real = parameter(
        1.0,
        "Distances are divided by this above the winner and multiplied by it below.",
        ge=0.001,
        le=1000,
    )
    start: Literal["random", "kink", "zigzag"] = parameter(
        "random", "The first weights: uniform, folded once in the middle, or folded at every unit."
    )
    max_steps: Integer = parameter(
        10_000_000,
        "A run not ordered after this many steps is censored.",
        ge=1,
        le=10**15,
        cap=True,
    )

    @model_validator(mode="after")
    def _refuse_what_the_rule_cannot_use(self) -> Self:
        refuse_unfit_bubble(self.rule, self)
        return self
