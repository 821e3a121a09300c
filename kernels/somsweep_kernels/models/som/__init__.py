"""The general map, on generated or uploaded data (RMS 14.2-14.5)."""

from somsweep_kernels.model import Model, Output, deferred
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.questions import Best, Check

_ERRORS = {
    "quantization_error": "The mean distance from a row to its winner.",
    "squared_quantization_error": "The mean squared distance.",
    "topographic_error": "The share of rows whose two nearest units are not neighbours.",
}
_ADDED = {
    "prediction_error": "The squared error of predicting each held-out value from the winner of "
    "the row's other values, as a share of that of predicting the mean.",
    "dead_share": "The share of units that win no training row.",
    "movement": "How far training moved the units, as a share of the data's spread.",
}

_DISORDER = "the map is poorly ordered: its topographic error is over 0.1."

MODEL = Model(
    name="som",
    version=1,
    description="A rectangular or hexagonal map of your own data, or of a generated distribution.",
    params=SomParams,
    outputs=(
        *(Output(name, "number", text) for name, text in _ERRORS.items()),
        *(Output(f"held_out_{name}", "number", "The same on held-out rows.") for name in _ERRORS),
        Output("dead_units", "integer", "Units that win no training row."),
        Output("pca_squared_error", "number", "The mean squared distance to the principal plane."),
        Output(
            "ordering_time",
            "integer",
            "Steps until a 2-D map of 2-D inputs is first unfolded.",
            unit="steps",
            event="ordered",
        ),
        Output(
            "unordered_steps",
            "integer",
            "The same, but at most steps.",
            "ordering_time",
            unit="steps",
        ),
        *(Output(name, "number", text, added_later=True) for name, text in _ADDED.items()),
    ),
    simulate=deferred(f"{__name__}.simulate:simulate"),
    memory=SomParams.memory,
    replay=deferred(f"{__name__}.replay:replay"),
    questions=(
        Best(
            "held_out_quantization_error",
            "held-out quantization error",
            against="held_out_topographic_error",
            caveat="Even on held-out rows, the quantization error favours large maps and narrow "
            "neighborhoods. Weigh it against the topographic error.",
            checks=(Check("held_out_topographic_error", _DISORDER, high=0.1),),
        ),
        Best(
            "quantization_error",
            "quantization error",
            against="topographic_error",
            caveat="These errors are those of the training rows, which a larger map always fits "
            "more closely. Set held_out to 0.2 at every point to rank by unseen rows.",
            checks=(Check("topographic_error", _DISORDER, high=0.1),),
        ),
    ),
)
