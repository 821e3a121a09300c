"""Sending a sweep's tables, and the route that exports its runs."""

import itertools
from collections.abc import Callable, Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import StreamingResponse

from somsweep_service.answers import tables
from somsweep_service.api.requests import TheFormat, TheService, TheSweep
from somsweep_storage.queries import statistics

router = APIRouter(
    responses={200: {"content": {media_type: {} for media_type in tables.MEDIA_TYPES.values()}}}
)


async def _table(
    service: TheService,
    sweep: TheSweep,
    format: TheFormat,
    limit: Annotated[int | None, Query(ge=1, le=10**15, description="By default all rows.")] = None,
    offset: Annotated[int, Query(ge=0, le=10**15)] = 0,
) -> Callable[..., Response]:
    """Answers with a macro's rows for the sweep, as the request wants them."""

    def respond(
        macro: statistics.Macro, usual: tables.Format = "json", **arguments: Any
    ) -> Response:
        def chunks() -> Iterator[bytes]:
            points = limit and statistics.points_needed(macro, sweep, offset + limit)
            with statistics.open_tables(service.store, sweep.id, points) as stored:
                rows = stored.stream(macro, limit, offset, **arguments)
                yield from tables.encode(rows, format or usual)

        # Taking the first chunk now lets an error still become the response.
        rest = chunks()
        body = itertools.chain([next(rest)], rest)
        return StreamingResponse(body, media_type=tables.MEDIA_TYPES[format or usual])

    return respond


TheTable = Annotated[Callable[..., Response], Depends(_table)]


@router.get("/sweeps/{id}/runs")
def runs(table: TheTable) -> Response:
    """The stored runs in the plan's order; as Parquet unless another format is asked for."""
    return table("sweep_runs", usual="parquet")
