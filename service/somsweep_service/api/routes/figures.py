"""Routes that draw a sweep, or replay one of its runs."""

import io
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Request, Response

from somsweep_service.answers.figures.choices import Choices, Kind, on_offer
from somsweep_service.answers.figures.request import MEDIA_TYPES, FigureRequest
from somsweep_service.answers.figures.shown_run import point_to_replay
from somsweep_service.answers.replay import replay, stored_point
from somsweep_service.api.gates import REPLAYS
from somsweep_service.api.requests import Abandoned, TheService, TheSweep, find_sweep

router = APIRouter()


@router.get("/sweeps/{id}/figures")
def figures(service: TheService, sweep: TheSweep) -> dict[Kind, Choices]:
    """The kinds of figure that the stored runs allow, each with its choices of x, x2 and y."""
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
    """A figure of the runs stored so far, or in a table's format the numbers that it draws."""
    from somsweep_service.answers.figures.drawing import render

    found = [sweep, *(find_sweep(http, key) for key in request.beside)]
    content = render(service, list({each.id: each for each in found}.values()), request, abandoned)
    return Response(content, media_type=MEDIA_TYPES[request.format])


@router.get("/sweeps/{id}/replay", dependencies=REPLAYS, response_class=Response)
def replay_run(
    service: TheService,
    sweep: TheSweep,
    abandoned: Abandoned,
    point_id: Annotated[str | None, Query(description="By default the best.")] = None,
    replicate: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    """The states of one stored run, computed again, as a NumPy .npz file."""
    point_id = point_id or point_to_replay(service, sweep)[0]
    point = stored_point(service, sweep, point_id, replicate)
    content, found = io.BytesIO(), replay(service, sweep, point, replicate, abandoned)
    np.savez(content, allow_pickle=False, **found.arrays, **found.per_row)
    return Response(content.getvalue(), media_type="application/x-npz")
