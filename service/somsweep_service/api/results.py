"""Routes that give tables."""

import io
import itertools
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
import pyarrow as pa
from fastapi import APIRouter, Depends, Query, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, FiniteFloat, ValidationError

from somsweep_service import tables
from somsweep_service.api.requests import TheBody, TheFormat, TheService, TheSweep
from somsweep_service.problems import Fault, Problem
from somsweep_service.replay import replay
from somsweep_service.service import Service
from somsweep_storage import queries
from somsweep_storage.records import Sweep

router = APIRouter(
    responses={200: {"content": {media_type: {} for media_type in tables.MEDIA_TYPES.values()}}}
)


class SqlRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    sql: str


async def _line(
    x: Annotated[str, Query(description="A numeric parameter, or the axis of a series.")] = "units",
    y: Annotated[str, Query(description="An output.")] = "ordering_time",
    statistic: Literal["mean", "median"] = "mean",
    x_min: FiniteFloat | None = None,
    x_max: FiniteFloat | None = None,
    along: Annotated[list[str] | None, Query(description="Parameters that vary with x.")] = None,
) -> dict[str, Any]:
    return {"x": x, "y": y, "statistic": statistic, "x_min": x_min, "x_max": x_max, "along": along}


TheLine = Annotated[dict[str, Any], Depends(_line)]


@router.get("/sweeps/{id}/runs")
def runs(service: TheService, sweep: TheSweep, format: TheFormat) -> Response:
    """The stored runs in the plan's order; as Parquet unless another format is asked for."""
    return _table(service, "sweep_runs", sweep, format or "parquet")


@router.get("/sweeps/{id}/summary")
def summary(service: TheService, sweep: TheSweep, format: TheFormat) -> Response:
    """A row per point and metric."""
    return _table(service, "summary", sweep, format)


@router.get("/sweeps/{id}/series")
def series(
    service: TheService, sweep: TheSweep, format: TheFormat, y: str | None = None
) -> Response:
    """A row per point, series and place along its axis; only the series y, if one is named."""
    return _table(service, "series", sweep, format, y=y)


@router.get("/sweeps/{id}/ordering-times")
def ordering_times(service: TheService, sweep: TheSweep, format: TheFormat) -> Response:
    """A row per point. Whatever censoring would bias is null."""
    return _table(service, "ordering_times", sweep, format)


@router.get("/sweeps/{id}/exponents")
def exponents(service: TheService, sweep: TheSweep, line: TheLine, format: TheFormat) -> Response:
    """The power law of y in x, for each combination of the other parameters."""
    return _table(service, "exponents", sweep, format, **line)


@router.get("/sweeps/{id}/local-slopes")
def local_slopes(
    service: TheService, sweep: TheSweep, line: TheLine, format: TheFormat
) -> Response:
    """The exponent between each two neighbouring values of x."""
    return _table(service, "local_slopes", sweep, format, **line)


@router.get("/sweeps/{id}/critical-points")
def critical_points(
    service: TheService,
    sweep: TheSweep,
    format: TheFormat,
    x: Annotated[str, Query(description="The parameter that drives the instability.")],
    y: Annotated[str, Query(description="A power spectrum.")],
    x_min: FiniteFloat | None = None,
    x_max: FiniteFloat | None = None,
) -> Response:
    """The x at which a mode of y starts to grow by itself, and that mode's wavelength."""
    return _table(service, "critical_points", sweep, format, x=x, y=y, x_min=x_min, x_max=x_max)


@router.get("/sweeps/{id}/ranking")
def ranking(
    service: TheService,
    sweep: TheSweep,
    format: TheFormat,
    y: str = "quantization_error",
    against: str = "topographic_error",
    maximize: bool = False,
) -> Response:
    """The points by the mean of y, with those tied with the best and the front against another."""
    return _table(service, "ranking", sweep, format, y=y, against=against, maximize=maximize)


@router.get("/sweeps/{id}/replay")
def replay_run(
    service: TheService, sweep: TheSweep, point_id: str, replicate: Annotated[int, Query(ge=0)] = 0
) -> Response:
    """One run's trained map, computed again, as a NumPy .npz file."""
    content, arrays = io.BytesIO(), replay(service, sweep, point_id, replicate)
    np.savez(content, allow_pickle=False, **arrays)
    return Response(content.getvalue(), media_type="application/x-npz")


_SQL_CONTENT = {"application/json": {"schema": SqlRequest.model_json_schema()}}


@router.post("/sql", openapi_extra={"requestBody": {"required": True, "content": _SQL_CONTENT}})
def sql(service: TheService, body: TheBody, format: TheFormat) -> Response:
    """Run one read-only query. The X-Truncated header tells, in any format, if rows were cut."""
    try:
        request = SqlRequest.model_validate_json(body)
    except ValidationError as invalid:
        raise RequestValidationError(invalid.errors()) from None
    table, truncated = service.sandbox.query(request.sql)
    format = format or "json"
    try:
        content = b"".join(tables.encode(table.to_reader(), format, truncated=truncated))
    except (pa.ArrowException, ValueError, OverflowError) as error:
        message = f"The result cannot be written as {format}: {error}"
        raise Problem(Fault("sql", message, fix="Cast the column to VARCHAR")) from None
    headers = {"X-Truncated": str(truncated).lower()}
    return Response(content, 200, headers, tables.MEDIA_TYPES[format])


def _table(
    service: Service,
    macro: queries.Macro,
    sweep: Sweep,
    format: tables.Format | None,
    **arguments: Any,
) -> Response:
    chosen = format or "json"

    def chunks() -> Iterator[bytes]:
        with queries.stream(service.store, macro, sweep.id, **arguments) as rows:
            yield from tables.encode(rows, chosen)

    # Taking the first chunk now lets an error still become the response.
    rest = chunks()
    body = itertools.chain([next(rest)], rest)
    return StreamingResponse(body, media_type=tables.MEDIA_TYPES[chosen])
