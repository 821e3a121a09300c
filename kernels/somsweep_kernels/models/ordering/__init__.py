"""The time until a chain of scalar weights is ordered.

`reference.py` is the reference implementation, and `simulate.py` runs the fast kernels.
"""

from somsweep_kernels.model import Cutoff, Model, Output, WithShortRuns, deferred
from somsweep_kernels.models.ordering.caveats import caveat
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.models.ordering.questions import QUESTIONS
from somsweep_kernels.models.ordering.rounding import can_tie

MODEL = Model(
    name="ordering",
    version=2,
    description="The time until a chain of scalar weights is ordered.",
    params=OrderingParams,
    outputs=(
        Output(
            "ordering_time",
            "integer",
            "Steps until the weights are first strictly monotone; NULL if max_steps came first.",
            unit="steps",
            event="ordered",
        ),
        Output("ordered", "boolean", "Whether the chain ordered within max_steps."),
        Output(
            "steps", "integer", "The steps simulated.", lower_bound_of="ordering_time", unit="steps"
        ),
    ),
    simulate=WithShortRuns(
        deferred(f"{__name__}.simulate:simulate"), deferred(f"{__name__}.simulate:of_many_points")
    ),
    memory=lambda params: (800 if can_tie(params) else 80) * params.units,
    runs_at_once=deferred(f"{__name__}.simulate:runs_at_once"),
    replay=deferred(f"{__name__}.replay:replay"),
    caveat=caveat,
    questions=QUESTIONS,
    earliest_version=lambda params: 2 if can_tie(params) else 1,
    cutoff=Cutoff(
        "max_steps",
        "ordering_time",
        lambda cap: {"ordering_time": None, "ordered": False, "steps": cap},
        futile=deferred(f"{__name__}.stuck:reason"),
    ),
)
