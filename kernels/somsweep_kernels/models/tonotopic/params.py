"""The parameters of the tonotopic model."""

from typing import Any, Self

from pydantic import model_validator

from somsweep_kernels.learning.options import KohonenScheduleParams
from somsweep_kernels.params import Integer, Params, Real, conflict, parameter

_FREQUENCY: dict[str, Any] = {"ge": 1e-6, "le": 1e6}


class _Chain(Params):
    units: Integer = parameter(10, "The length of the chain.", ge=2, le=1000)
    radius: Integer = parameter(1, "Units at most this far from the winner learn.", ge=0, le=1000)
    resonators: Integer = parameter(20, "How many band-pass filters there are.", ge=1, le=1000)
    inputs: Integer = parameter(5, "How many of them each unit listens to.", ge=1, le=100)
    quality: Real = parameter(2.5, "The filters' quality factor Q.", gt=0, le=1000)
    resonance_low: Real = parameter(1.0, "The lowest resonant frequency.", **_FREQUENCY)
    resonance_high: Real = parameter(2.0, "The highest.", **_FREQUENCY)
    tone_low: Real = parameter(0.5, "The lowest training frequency.", **_FREQUENCY)
    tone_high: Real = parameter(1.0, "The highest.", **_FREQUENCY)
    normalise_inputs: bool = parameter(True, "Whether each unit's inputs have length 1.")


class TonotopicParams(KohonenScheduleParams, _Chain):
    steps: Integer = parameter(2000, "The run's length.", ge=0, le=10**12, cap=True)
    test_tones: Integer = parameter(
        51, "Evenly spaced frequencies, among which the best is found.", ge=2, le=1000, cap=True
    )

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.inputs > self.resonators:
            raise conflict("inputs", "Exceeds resonators", f"Use at most {self.resonators}")
        if self.resonance_low > self.resonance_high:
            raise conflict("resonance_low", "Exceeds resonance_high", "Swap them")
        if self.tone_low >= self.tone_high:
            raise conflict("tone_low", "Is not below tone_high", "Lower it")
        return self
