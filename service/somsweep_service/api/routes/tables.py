"""Sending a sweep's tables, and the route that exports its runs."""

from collections.abc import Callable, Generator
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response

from somsweep_service.answers import tables
from somsweep_service.answers.provenance import provenance
from somsweep_service.api.downloads import Download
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
        chosen = format or usual
        is_export = macro == "sweep_runs" or chosen == "parquet"
        members = {"somsweep": provenance(service.store, sweep)} if is_export else {}

        def chunks() -> Generator[bytes, None, None]:
            points = limit and statistics.points_needed(macro, sweep, offset + limit)
            with statistics.open_tables(service.store, sweep.id, points) as stored:
                rows = stored.stream(macro, limit, offset, **arguments)
                yield from tables.encode(rows, chosen, **members)

        return Download(chunks(), tables.MEDIA_TYPES[chosen], service.settings)

    return respond


TheTable = Annotated[Callable[..., Response], Depends(_table)]


@router.get("/sweeps/{id}/runs")
def runs(table: TheTable) -> Response:
    """The stored runs in the plan's order; as Parquet unless another format is asked for."""
    return table("sweep_runs", usual="parquet")


@router.get("/sweeps/{id}/provenance")
def get_provenance(service: TheService, sweep: TheSweep) -> dict[str, Any]:
    """Where the sweep's runs came from. Exports hold this in their metadata, but for CSV."""
    return provenance(service.store, sweep)
