"""The parameters of the field model."""

from typing import Any, Literal, Self

from pydantic import model_validator

from somsweep_kernels.params import Integer, Params, Real, conflict, parameter

_WIDTH: dict[str, Any] = {"ge": 1e-4, "le": 100}
_STRENGTH: dict[str, Any] = {"ge": 0, "le": 100}
_BAND = {"start": ["band"]}
_LONGEST_SHEET = 24


class FieldParams(Params):
    units: Integer = parameter(64, "Cells, and stimuli, along each axis.", ge=8, le=512)
    transfer: Literal["sigmoid", "step", "linear"] = parameter(
        "sigmoid", "The cells' f: logistic, 0 or 1, or a straight line from 0 to 1."
    )
    threshold: Real = parameter(0.2, "The potential at which f is 1/2.", ge=-100, le=100)
    slope: Real = parameter(
        12.0,
        "Four times the slope of f there.",
        ge=0.001,
        le=1e4,
        used_when={"transfer": ["sigmoid", "linear"]},
    )
    lateral_gain: Real = parameter(0.5, "The sum of the excitation, and inhibition.", **_STRENGTH)
    excitation_width: Real = parameter(0.03, "The sigma of the lateral excitation.", **_WIDTH)
    inhibition_width: Real = parameter(0.12, "The sigma of the lateral inhibition.", **_WIDTH)
    global_inhibition: Real = parameter(2.0, "The inhibition per mean activity.", **_STRENGTH)
    afferents: Literal["gaussian", "sharpened", "balanced"] = parameter(
        "gaussian", "The thalamic activity: plain, of no second moment, or of no sum."
    )
    afferent_spread: Real = parameter(0.02, "Its sigma, in stimulus.", **_WIDTH)
    afferent_gain: Real = parameter(1.0, "Eta: the greatest gain of kappa.", **_STRENGTH)
    stimulus_range: Real = parameter(1.0, "The length of the ring of stimuli.", ge=0.01, le=100)
    density_variation: Real = parameter(
        0.0, "The stimuli's density is 1 + this times a cosine.", ge=0, le=1
    )
    band_width: Real = parameter(
        0.05, "The sigma of the first, diagonal map.", used_when=_BAND, **_WIDTH
    )
    noise: Real = parameter(0.02, "The greatest random change to that map.", **_STRENGTH)
    learning_rate: Real = parameter(0.2, "The time step of eq. 2.2.", gt=0, le=1)
    relaxation_rate: Real = parameter(0.2, "The time step of eq. 2.1.", gt=0, le=1)
    relaxation_steps: Integer = parameter(10, "Those steps per step of learning.", ge=1, le=10**5)
    steps: Integer = parameter(400, "Steps of learning.", ge=1, le=10**9, cap=True)
    dims: Integer = parameter(1, "1 for rings of cells and stimuli, 2 for tori.", ge=1, le=2)
    start: Literal["band", "random"] = parameter(
        "band", "The first map: a noisy diagonal band, or the noise alone."
    )
    warp: Real = parameter(
        0.0, "The band's slope is 1 + this times a cosine.", ge=0, lt=1, used_when=_BAND
    )
    afferent_inhibition: Real = parameter(
        0.0, "Taken from kappa, per mean response of a cell.", **_STRENGTH
    )

    @model_validator(mode="after")
    def _refuse_huge_sheets(self) -> Self:
        if self.dims == 2 and self.units > _LONGEST_SHEET:
            message = "The time for a step of a 2-D field grows as the sixth power of units"
            raise conflict("units", message, f"Use at most {_LONGEST_SHEET} units a side")
        return self

    def cells(self) -> int:
        return int(self.units**self.dims)
