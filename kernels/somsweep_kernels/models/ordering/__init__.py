"""The time until a chain of scalar weights is ordered. `twin.py` is the readable definition."""

from somsweep_kernels.model import Model, Output, deferred
from somsweep_kernels.models.ordering.params import OrderingParams

MODEL = Model(
    name="ordering",
    version=1,
    description="The time until a chain of scalar weights is ordered.",
    params=OrderingParams,
    outputs=(
        Output(
            "ordering_time",
            "integer",
            "Steps until the weights are first strictly monotone; NULL if max_steps came first.",
        ),
        Output("ordered", "boolean", "Whether the chain ordered within max_steps."),
        Output("steps", "integer", "The steps simulated.", lower_bound_of="ordering_time"),
    ),
    simulate=deferred(f"{__name__}.simulate:simulate"),
    memory=lambda params: 80 * params.units,
    runs_at_once=deferred(f"{__name__}.simulate:runs_at_once"),
    replay=deferred(f"{__name__}.replay:replay"),
)
