"""Clusters of activity in a row of coupled cells (Kohonen 1982, Simulation 5)."""

from somsweep_kernels.model import Model, Output, deferred
from somsweep_kernels.models.lateral.params import LateralParams
from somsweep_kernels.questions import Check, Onset, Value

_AT_REST = Check(
    "last_change", "the row was still changing in its last step. Raise steps.", high=0.001
)

MODEL = Model(
    name="lateral",
    version=2,
    description="How lateral feedback turns a smooth input into clusters of activity.",
    params=LateralParams,
    outputs=(
        Output("peak", "number", "The greatest activity."),
        Output("clusters", "integer", "How many stretches of saturated cells there are."),
        Output("cluster_width", "number", "Their mean length in cells; 0 if there is none."),
        Output("last_change", "number", "The greatest change of a cell in the last step."),
        Output("critical_coupling", "number", "The coupling above which a small ripple grows."),
        Output("cell", "series", "0, 1, 2, ..."),
        Output("activity", "series", "Each cell's activity after the last step.", axis="cell"),
    ),
    simulate=deferred(f"{__name__}.simulate:simulate"),
    memory=lambda params: 16 * params.cells**2,
    theory=deferred(f"{__name__}.theory:expected"),
    replay=deferred(f"{__name__}.simulate:replay"),
    earliest_version=lambda params: 2 if params.needs_mirroring() else 1,
    questions=(
        Onset(
            "clusters",
            "number of clusters",
            level=0.5,
            event="Clusters of activity form",
            beside=("peak", "critical_coupling"),
            checks=(_AT_REST,),
        ),
        Value(
            "peak", "peak activity", beside=("clusters", "critical_coupling"), checks=(_AT_REST,)
        ),
    ),
)
