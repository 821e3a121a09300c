"""Routes that return a sweep's statistics as tables, and the route for SQL."""

from typing import Annotated, Any, Literal

import pyarrow as pa
from fastapi import APIRouter, Depends, Query, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict, FiniteFloat, ValidationError

from somsweep_service.answers import tables
from somsweep_service.api.gates import QUERIES
from somsweep_service.api.requests import Abandoned, TheBody, TheFormat, TheService, TheSweep
from somsweep_service.api.routes.tables import TheTable
from somsweep_service.problems import Fault, Problem
from somsweep_storage import table_writer
from somsweep_storage.queries import statistics

router = APIRouter(
    responses={200: {"content": {media_type: {} for media_type in tables.MEDIA_TYPES.values()}}}
)

_MODEL_DEFAULT = "By default the one that the model declares."


class SqlRequest(BaseModel):
    """One read-only SQL query."""

    model_config = ConfigDict(extra="forbid")

    sql: str


async def _fit_arguments(
    x: Annotated[
        str | None,
        Query(description=f"A numeric parameter, or the axis of a series. {_MODEL_DEFAULT}"),
    ] = None,
    y: Annotated[str | None, Query(description=f"An output. {_MODEL_DEFAULT}")] = None,
    statistic: Literal["mean", "median"] = "mean",
    x_min: FiniteFloat | None = None,
    x_max: FiniteFloat | None = None,
    along: Annotated[list[str] | None, Query(description="Parameters that vary with x.")] = None,
) -> dict[str, Any]:
    """Collect the query arguments that the routes about power laws share."""
    return {"x": x, "y": y, "statistic": statistic, "x_min": x_min, "x_max": x_max, "along": along}


TheFit = Annotated[dict[str, Any], Depends(_fit_arguments)]
Toward = Annotated[
    Literal["large", "small"] | None,
    Query(description="Take the limit at large or at small x; by default as the model does."),
]


@router.get("/sweeps/{id}/summary")
def summary(table: TheTable) -> Response:
    """Return statistics of the runs, with a row per point and metric."""
    return table("summary")


@router.get("/sweeps/{id}/series")
def series(table: TheTable, y: str | None = None) -> Response:
    """Return a row per point, series and place along its axis; only the series y, if given."""
    return table("series", y=y)


@router.get("/sweeps/{id}/ordering-times")
def ordering_times(table: TheTable) -> Response:
    """Return the ordering time, with a row per point. Whatever censoring would bias is null."""
    return table("ordering_times")


@router.get("/sweeps/{id}/exponents")
def exponents(table: TheTable, fit: TheFit, toward: Toward = None) -> Response:
    """Fit the exponent of y in x, and its limit, for each combination of the other parameters."""
    return table("exponents", **fit, toward=toward)


@router.get("/sweeps/{id}/comparison")
def comparison(
    service: TheService,
    sweep: TheSweep,
    format: TheFormat,
    other: Annotated[str, Query(description="The id or name of a sweep, which may be this one.")],
    fit: TheFit,
    toward: Toward = None,
) -> Response:
    """Return the differences of two sweeps' exponents and limits, for each pair of their fits."""
    other_id = service.find(other).id
    rows = statistics.compare(service.store, sweep.id, other_id, **fit, toward=toward)
    format = format or "json"
    content = b"".join(table_writer.encode(rows.to_reader(), format))
    return Response(content, media_type=tables.MEDIA_TYPES[format])


@router.get("/sweeps/{id}/local-slopes")
def local_slopes(table: TheTable, fit: TheFit) -> Response:
    """Return the exponent between each two neighbouring values of x."""
    return table("local_slopes", **fit)


@router.get("/sweeps/{id}/critical-points")
def critical_points(
    table: TheTable,
    x: Annotated[
        str | None, Query(description=f"What drives the instability. {_MODEL_DEFAULT}")
    ] = None,
    y: Annotated[str | None, Query(description=f"A power spectrum. {_MODEL_DEFAULT}")] = None,
    x_min: FiniteFloat | None = None,
    x_max: FiniteFloat | None = None,
) -> Response:
    """Return the x at which a mode of y becomes unstable, and that mode's wavelength."""
    return table("critical_points", x=x, y=y, x_min=x_min, x_max=x_max)


@router.get("/sweeps/{id}/ranking")
def ranking(
    table: TheTable,
    y: str | None = None,
    against: str | None = None,
    maximize: bool | None = None,
) -> Response:
    """Rank the points by the mean of y.

    Marks those that tie with the best, and the Pareto front of y and the output `against`.
    """
    return table("ranking", y=y, against=against, maximize=maximize)


@router.get("/sweeps/{id}/optima")
def optima(
    table: TheTable,
    y: str | None = None,
    vary: Annotated[list[str] | None, Query(description="The parameters to choose.")] = None,
    maximize: bool | None = None,
) -> Response:
    """Return the best setting of some parameters, for each combination of the others."""
    return table("optima", y=y, vary=vary, maximize=maximize)


_SQL_CONTENT = {"application/json": {"schema": SqlRequest.model_json_schema()}}


@router.post(
    "/sql",
    dependencies=QUERIES,
    openapi_extra={"requestBody": {"required": True, "content": _SQL_CONTENT}},
)
def sql(service: TheService, body: TheBody, format: TheFormat, abandoned: Abandoned) -> Response:
    """Run one read-only query. The X-Truncated header tells, in any format, if rows were cut."""
    try:
        request = SqlRequest.model_validate_json(body)
    except ValidationError as invalid:
        raise RequestValidationError(invalid.errors()) from None
    table, truncated = service.sandbox.query(request.sql, abandoned)
    format = format or "json"
    try:
        content = b"".join(table_writer.encode(table.to_reader(), format, truncated=truncated))
    except (pa.ArrowException, ValueError, OverflowError) as error:
        message = f"The result cannot be written as {format}: {error}"
        raise Problem(Fault("sql", message, fix="Cast the column to VARCHAR")) from None
    headers = {"X-Truncated": str(truncated).lower()}
    return Response(content, 200, headers, tables.MEDIA_TYPES[format])
