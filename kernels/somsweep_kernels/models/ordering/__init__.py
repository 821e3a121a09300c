"""The time until a chain of scalar weights is ordered. `twin.py` is the readable definition."""

from collections.abc import Iterator

from somsweep_kernels.model import Columns, Model, Output, Words
from somsweep_kernels.models.ordering.params import OrderingParams


def _simulate(params: OrderingParams, streams: Words) -> Iterator[Columns | None]:
    from somsweep_kernels.models.ordering.simulate import simulate

    return simulate(params, streams)


def _runs_at_once(params: OrderingParams) -> int:
    from somsweep_kernels.models.ordering.simulate import runs_at_once

    return runs_at_once(params)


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
    simulate=_simulate,
    runs_at_once=_runs_at_once,
)
