"""The general map, on generated or uploaded data (Ritter, Martinetz and Schulten, 14.2-14.5).

`simulate.py` shows a run from start to end. `data` prepares its rows, `pca` finds their principal
axes, `bmu` finds best-matching units, `training` moves the units, and `metrics` measures the
result. `small_maps` does many small runs at once. `reference.py` is the plain version of all this.

A row's best-matching unit is also called its winner.
"""

from somsweep_kernels.model import Fitting, Model, Output, deferred
from somsweep_kernels.models.som import fit_spec
from somsweep_kernels.models.som.caveats import caveat
from somsweep_kernels.models.som.data.rounding import earliest_version
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.questions import QUESTIONS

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
    "topographic_product": "Below 0 if the lattice has too few dimensions for the data, above 0 "
    "if it has too many.",
}

MODEL = Model(
    name="som",
    version=4,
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
    runs_at_once=lambda params: 8 if params.is_small() else 1,
    memory=SomParams.memory,
    replay=deferred(f"{__name__}.replay:replay"),
    caveat=caveat,
    questions=QUESTIONS,
    earliest_version=earliest_version,
    superseded=SomParams.before_lanczos,
    fitting=Fitting(
        fit_spec.spec,
        fit_spec.on_all_rows,
        deferred(f"{__name__}.in_process:outcome"),
        deferred(f"{__name__}.in_process:train_further"),
    ),
)
