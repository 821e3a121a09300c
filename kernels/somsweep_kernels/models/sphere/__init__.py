"""Kohonen's original rule, for unit vectors (Kohonen 1982, Simulations 1-3 and 6, section 4)."""

from somsweep_kernels.model import Model, Output, deferred
from somsweep_kernels.models.sphere.caveats import caveat
from somsweep_kernels.models.sphere.params import SphereParams
from somsweep_kernels.questions import Onset, Value

MODEL = Model(
    name="sphere",
    version=1,
    description="Kohonen's original map of unit vectors, and the ways in which it fails.",
    params=SphereParams,
    outputs=(
        Output(
            "ordering_time",
            "integer",
            "Steps until all cells first have one orientation.",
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
        Output("ordered", "boolean", "Whether the map is ordered after the last step."),
        Output("orientation", "integer", "Which of the eight it has, from 0; NULL if unordered."),
        Output("occupation", "number", "The share of units in the right half of the patch."),
        Output("contraction", "number", "1 - the spread of the weights / that of the patch."),
        Output("collapse", "number", "The share of pairs of units that nearly coincide."),
        Output("pinch", "number", "The least distance from the weights' centre / the mean."),
        Output("focusing", "number", "The largest share of the patch that one unit wins."),
    ),
    simulate=deferred(f"{__name__}.simulate:simulate"),
    memory=lambda params: 10_000 * params.rows * params.cols,
    replay=deferred(f"{__name__}.simulate:replay"),
    caveat=caveat,
    questions=(
        Onset(
            "collapse",
            "share of coinciding pairs of units",
            level=0.5,
            event="The map collapses",
            beside=("contraction", "pinch", "focusing"),
        ),
        Value("ordered", "share of maps that end ordered", beside=("contraction", "collapse")),
    ),
)
