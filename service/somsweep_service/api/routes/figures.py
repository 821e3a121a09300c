"""Routes that draw a sweep, or replay one of its runs."""

import io
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query, Request, Response

from somsweep_service.answers.figures.charts import all_charts
from somsweep_service.answers.figures.choices import Kind, on_offer
from somsweep_service.answers.figures.request import MEDIA_TYPES, FigureRequest
from somsweep_service.answers.figures.shown_run import point_to_replay
from somsweep_service.answers.figures.variables import Choices
from somsweep_service.answers.replay import replay, stored_point
from somsweep_service.api.gates import REPLAYS
from somsweep_service.api.requests import Abandoned, TheService, TheSweep, find_sweep

router = APIRouter()


@router.get("/figure-kinds", include_in_schema=False)
def figure_kinds() -> dict[Kind, dict[str, Any]]:
    """Return each kind's label and arguments, from which the page makes its tabs and fields."""
    return {
        kind: {"label": chart.label, "arguments": chart.arguments}
        for kind, chart in all_charts().items()
    }


@router.get("/sweeps/{id}/figures")
def figures(service: TheService, sweep: TheSweep) -> dict[Kind, Choices]:
    """List the kinds of figure that the stored runs allow, with their choices of x, x2 and y."""
    return on_offer(service, sweep)


@router.get(
    "/sweeps/{id}/figure",
    dependencies=REPLAYS,
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}},
)
def figure(
    service: TheService,
    sweep: TheSweep,
    request: Annotated[FigureRequest, Query()],
    abandoned: Abandoned,
    http: Request,
) -> Response:
    """Draw the runs stored so far. A table's format gives the figure's numbers instead."""
    from somsweep_service.answers.figures.drawing import render

    sweeps = {sweep.id: sweep}
    for key in request.beside:
        other = find_sweep(http, key)
        sweeps[other.id] = other
    content = render(service, list(sweeps.values()), request, abandoned)
    return Response(content, media_type=MEDIA_TYPES[request.format])


@router.get("/sweeps/{id}/replay", dependencies=REPLAYS, response_class=Response)
def replay_run(
    service: TheService,
    sweep: TheSweep,
    abandoned: Abandoned,
    point_id: Annotated[str | None, Query(description="By default the best.")] = None,
    replicate: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    """Compute one stored run again, and return its states as a NumPy .npz file."""
    point_id = point_id or point_to_replay(service, sweep)[0]
    point = stored_point(service, sweep, point_id, replicate)
    content = io.BytesIO()
    replayed = replay(service, sweep, point, replicate, abandoned)
    np.savez(content, allow_pickle=False, **replayed.arrays, **replayed.per_row)
    return Response(content.getvalue(), media_type="application/x-npz")
