"""Routes that draw a sweep, or replay one of its runs."""

import asyncio
import io
import threading
from collections.abc import AsyncIterator, Callable
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Depends, Query, Request, Response

from somsweep_service.answers.figures.request import (
    MEDIA_TYPES,
    Choices,
    FigureRequest,
    Kind,
    choices,
)
from somsweep_service.answers.replay import replay, stored_point
from somsweep_service.api.requests import TheService, TheSweep

router = APIRouter()


async def _abandoned(request: Request) -> AsyncIterator[Callable[[], bool]]:
    """Tells whether the caller has gone. A replay takes as long as its run did."""
    gone = threading.Event()

    async def watch() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        gone.set()

    watching = asyncio.create_task(watch())
    try:
        yield gone.is_set
    finally:
        watching.cancel()


_Abandoned = Annotated[Callable[[], bool], Depends(_abandoned)]


@router.get("/sweeps/{id}/figures")
def figures(service: TheService, sweep: TheSweep) -> dict[Kind, Choices]:
    """The kinds of figure that this sweep has, each with its choices of x, x2 and y."""
    return choices(sweep, service.store.sweeps.layout(sweep))


@router.get(
    "/sweeps/{id}/figure",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}},
)
def figure(
    service: TheService,
    sweep: TheSweep,
    request: Annotated[FigureRequest, Query()],
    abandoned: _Abandoned,
) -> Response:
    """A figure of the runs stored so far."""
    from somsweep_service.answers.figures.drawing import render

    content = render(service, sweep, request, abandoned)
    return Response(content, media_type=MEDIA_TYPES[request.format])


@router.get("/sweeps/{id}/replay", response_class=Response)
def replay_run(
    service: TheService,
    sweep: TheSweep,
    abandoned: _Abandoned,
    point_id: str,
    replicate: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    """The states of one stored run, computed again, as a NumPy .npz file."""
    point = stored_point(service, sweep, point_id, replicate)
    content, found = io.BytesIO(), replay(service, sweep, point, replicate, abandoned)
    np.savez(content, allow_pickle=False, **found.arrays, **found.per_row)
    return Response(content.getvalue(), media_type="application/x-npz")
