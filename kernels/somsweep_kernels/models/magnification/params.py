"""The parameters of the magnification model."""

from typing import Literal, Self

from pydantic import model_validator

from somsweep_kernels.learning.options import (
    HIGHEST_LOCAL_RATE,
    DensityParams,
    NeighborhoodParams,
    RuleParams,
    ordered_chain_can_tie,
    refuse_merging_units,
    refuse_unfit_bubble,
)
from somsweep_kernels.params import Integer, Params, Real, conflict, parameter


class _Chain(Params):
    units: Integer = parameter(100, "The length of the chain.", ge=10, le=10_000)


class MagnificationParams(RuleParams, DensityParams, NeighborhoodParams, _Chain):
    density: Literal["uniform", "linear", "power", "exponential"] = parameter(
        "linear", "The density of the inputs on the unit interval; any but uniform."
    )
    rule: Literal["kohonen", "winner_relaxing", "heskes", "local_rate", "neural_gas"] = parameter(  # type: ignore[assignment]
        "kohonen", "The learning rule."
    )
    rate_power: Real = parameter(
        0.5,
        "The rate is multiplied by the input density at the winner, to this power.",
        ge=-1,
        le=2,
        used_when={"rule": ["local_rate"]},
    )
    learning_rate: Real = parameter(0.02, "The constant learning rate.", gt=0, le=0.5)
    steps: Integer = parameter(
        20_000_000,
        "The run's length. Weights are averaged over its second half.",
        ge=2000,
        le=10**15,
    )
    fit_share: Real = parameter(0.7, "The inner share of the chain that is fitted.", ge=0.3, le=1)

    @model_validator(mode="after")
    def _refuse_what_has_no_exponent(self) -> Self:
        flat_power = self.density == "power" and self.density_power == 0
        if self.density == "uniform" or flat_power:
            raise conflict(
                "density_power" if flat_power else "density",
                "A uniform density has no magnification exponent: all its powers are the same",
                "Use a density that varies, such as linear",
            )
        refuse_merging_units(self, self.units)
        refuse_unfit_bubble(self.rule, self)
        return self

    def can_tie(self) -> bool:
        """Tell whether neighbours can become equal in float64, which version 1 got wrong."""
        has_bubble = self.neighborhood == "bubble" and self.radius > 0
        crowds_at_zero = self.density == "power" and self.density_power < -0.5
        rate = HIGHEST_LOCAL_RATE if self.rule == "local_rate" else self.learning_rate
        return (has_bubble and crowds_at_zero) or ordered_chain_can_tie(self, self.units, rate)
