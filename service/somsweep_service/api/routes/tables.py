"""The dependency that streams a sweep's tables, and the routes that export its runs."""

from collections.abc import Callable, Generator
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response

from somsweep_service.answers import tables
from somsweep_service.answers.provenance import provenance
from somsweep_service.api.downloads import Download
from somsweep_service.api.requests import TheFormat, TheService, TheSweep
from somsweep_storage import table_writer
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
    """Return a function that responds with an SQL macro's rows, paged and formatted as asked."""

    def respond(
        macro: statistics.Macro, default_format: table_writer.Format = "json", **arguments: Any
    ) -> Response:
        chosen = format or default_format
        is_export = macro == "sweep_runs" or chosen == "parquet"
        metadata = {"somsweep": provenance(service.store, sweep)} if is_export else {}

        def chunks() -> Generator[bytes, None, None]:
            points = limit and statistics.points_needed(macro, sweep, offset + limit)
            with statistics.open_tables(service.store, sweep.id, points) as stored:
                rows = stored.stream(macro, limit, offset, **arguments)
                yield from table_writer.encode(rows, chosen, **metadata)

        return Download(chunks(), tables.MEDIA_TYPES[chosen], service.settings)

    return respond


TheTable = Annotated[Callable[..., Response], Depends(_table)]


@router.get("/sweeps/{id}/runs")
def runs(table: TheTable) -> Response:
    """Export the stored runs in the plan's order; as Parquet unless another format is asked for."""
    return table("sweep_runs", default_format="parquet")


@router.get("/sweeps/{id}/provenance")
def get_provenance(service: TheService, sweep: TheSweep) -> dict[str, Any]:
    """Say where the sweep's runs came from. Exports other than CSV hold this as metadata."""
    return provenance(service.store, sweep)
