"""Which of a sweep's maps is best: by the first of these questions that its runs can answer."""

from collections.abc import Mapping
from typing import Any

from somsweep_kernels.questions import Best, Check, Pairing, Requirement

_DISORDER = "the map is poorly ordered: its topographic error is over 0.1."
_TRAINED = Requirement("movement", "the map is as good as untrained.", low=0.05)
_ORDERED = Requirement("topographic_error", _DISORDER, high=0.1)
# Units between clusters that lie far apart stay empty in any map that is fine enough to show them.
_FILLED = Requirement(
    "dead_share", "a third of the units or more are empty.", high=0.333, worth=0.1
)
_NO_STRUCTURE = Check(
    "prediction_error",
    "the map predicts a column from the others hardly better than its mean does. "
    "The data shows no structure across its columns, and may be mere noise.",
    high=0.95,
)


def _distance_units(params: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that two points must share for their distances to be comparable."""
    return {name: params.get(name) for name in ("dataset", "distribution", "scaling", "cofactor")}


def _predicted_values(params: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that two points must share for comparable prediction errors.

    Shifting and stretching a feature changes no share of its variance. A transform does.
    """
    is_linear = params.get("scaling") in ("standard", "minmax", "none")
    settings = _distance_units(params)
    if is_linear:
        settings["scaling"] = "linear"
    return settings


QUESTIONS = (
    Best(
        "prediction_error",
        "prediction error",
        against="topographic_error",
        beside=("dead_share",),
        checks=(_NO_STRUCTURE,),
        requires=(_TRAINED, _ORDERED, _FILLED),
        size=("rows", "cols"),
        pairing=Pairing("split", "shared", share="held_out"),
        units=_predicted_values,
    ),
    Best(
        "held_out_quantization_error",
        "held-out quantization error",
        against="held_out_topographic_error",
        caveat="Even on held-out rows, the quantization error favours large maps and narrow "
        "neighborhoods. The prediction error does not, but it needs two features, and runs "
        "stored by an earlier release lack it. Set split to shared to compute those afresh.",
        requires=(_TRAINED, Requirement("held_out_topographic_error", _DISORDER, high=0.1)),
        units=_distance_units,
    ),
    Best(
        "quantization_error",
        "quantization error",
        against="topographic_error",
        caveat="These errors are those of the training rows, which a larger map always fits "
        "more closely. Set held_out to 0.2 and split to shared to rank by unseen rows.",
        requires=(_TRAINED, _ORDERED),
        units=_distance_units,
    ),
)
