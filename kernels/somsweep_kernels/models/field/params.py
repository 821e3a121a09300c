"""The parameters of the field model."""

from typing import Any, Literal

from somsweep_kernels.params import Integer, Params, Real, parameter

_WIDTH: dict[str, Any] = {"ge": 1e-4, "le": 100}
_STRENGTH: dict[str, Any] = {"ge": 0, "le": 100}


class FieldParams(Params):
    units: Integer = parameter(64, "How many cells, and stimuli, there are.", ge=8, le=512)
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
    band_width: Real = parameter(0.05, "The sigma of the first, diagonal map.", **_WIDTH)
    noise: Real = parameter(0.02, "The greatest random change to that map.", **_STRENGTH)
    learning_rate: Real = parameter(0.2, "The time step of eq. 2.2.", gt=0, le=1)
    relaxation_rate: Real = parameter(0.2, "The time step of eq. 2.1.", gt=0, le=1)
    relaxation_steps: Integer = parameter(10, "Those steps per step of learning.", ge=1, le=10**5)
    steps: Integer = parameter(400, "Steps of learning.", ge=1, le=10**9, cap=True)
