"""The parameters of the convergence model."""

from typing import Literal, Self

from pydantic import model_validator

from somsweep_kernels.learning.options import (
    NeighborhoodParams,
    ScheduleParams,
    ordered_chain_can_tie,
    refuse_merging_units,
)
from somsweep_kernels.params import Integer, Params, Real, parameter


class _Chain(Params):
    units: Integer = parameter(5, "The length of the chain.", ge=2, le=64)


class ConvergenceParams(ScheduleParams, NeighborhoodParams, _Chain):
    schedule: Literal["constant", "power", "exponential"] = parameter(
        "power", "How the learning rate falls with time."
    )
    decay_time: Real = parameter(
        100.0,
        "The time scale of the decay, in steps.",
        ge=0.001,
        used_when={"schedule": ["power", "exponential"]},
    )
    start: Literal["equilibrium", "even"] = parameter(
        "equilibrium", "The first weights: at the equilibrium, or evenly spaced."
    )
    steps: Integer = parameter(1_000_000, "The run's length.", ge=1, le=10**15)

    @model_validator(mode="after")
    def _refuse_merging_units(self) -> Self:
        refuse_merging_units(self, self.units)
        return self

    def can_tie(self) -> bool:
        """Tell whether neighbours can become equal in float64, which version 1 got wrong."""
        return ordered_chain_can_tie(self, self.units, self.learning_rate)
