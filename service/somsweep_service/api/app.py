"""The FastAPI application: its routes, its documentation, and errors as problem details."""

import errno
import json
import sqlite3
from collections import defaultdict
from http import HTTPStatus
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from somsweep_service.api.access import check_access
from somsweep_service.api.routes import (
    answers,
    datasets,
    figures,
    maps,
    operations,
    page,
    reference,
    results,
    store,
    sweeps,
    tables,
)
from somsweep_service.api.stopping import retry_later
from somsweep_service.planning.spec import Spec
from somsweep_service.problems import PROBLEM_JSON, Fault, Problem
from somsweep_service.service import Service
from somsweep_storage.errors import (
    DamagedFiles,
    QueryError,
    StoreClosed,
    StoreError,
    StoreLost,
    StoreNotOwned,
    StoreReadOnly,
)

_SEE_DOCS = "The manual's page on REST lists every route and argument"
_ERROR_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "Problem details (RFC 9457)", "content": {PROBLEM_JSON: {}}}
}
_EXPECTED_ERRORS = (
    Problem,
    QueryError,
    StoreError,
    sqlite3.DatabaseError,
    OSError,
    RequestValidationError,
    HTTPException,
    ClientDisconnect,
)


def create_app(service: Service, examples: Path) -> FastAPI:
    """Return the application that serves a service. `examples` is the folder of example specs."""
    # FastAPI's own /docs page would load its scripts from the internet.
    app = FastAPIOffline(
        title="somsweep",
        version=version("somsweep"),
        docs_url=None,
        redoc_url=None,
        static_url=f"/{reference.ASSETS}",
        servers=[{"url": "."}],
        telemetry={"auto_configure": False},
    )
    app.state.service = service
    app.state.examples = examples
    app.state.queues = defaultdict(list)  # Of slow requests, by kind: see gates.py.
    for router in (
        sweeps.router,
        answers.router,
        tables.router,
        results.router,
        figures.router,
        maps.router,
        datasets.router,
        store.router,
    ):
        guard = [Depends(check_access)]
        app.include_router(router, prefix="/v1", dependencies=guard, responses=_ERROR_RESPONSES)
    for router in (operations.router, page.router, reference.router):
        app.include_router(router, responses=_ERROR_RESPONSES)
    for error in (*_EXPECTED_ERRORS, Exception):
        app.add_exception_handler(error, _respond_to_error)
    _document_the_spec(app)
    return app


def _document_the_spec(app: FastAPI) -> None:
    """Add the spec's schema to the OpenAPI document.

    The routes parse specs themselves, so FastAPI does not find it.
    """
    generate = app.openapi

    def with_spec() -> dict[str, Any]:
        document = generate()
        schema = Spec.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"] |= schema.pop("$defs") | {"Spec": schema}
        return document

    app.openapi = with_spec  # type: ignore[method-assign]


async def _respond_to_error(_: Request, error: Exception) -> Response:
    if isinstance(error, StoreClosed):
        return retry_later()
    problem = _as_problem(error)
    headers = dict(getattr(error, "headers", None) or {})
    if problem.status == HTTPStatus.UNAUTHORIZED:
        headers["WWW-Authenticate"] = "Bearer"
    return Response(json.dumps(problem.as_json()), problem.status, headers, PROBLEM_JSON)


def _as_problem(error: Exception) -> Problem:
    """Return the message and HTTP status with which to report an error."""
    match error:
        case Problem():
            return error
        case QueryError():
            return Problem(Fault(error.field, str(error), fix=error.fix))
        case DamagedFiles():
            fix = "Resume the sweep to compute its runs again, or run `somsweep repair`"
            return Problem(Fault(None, str(error), fix=fix), status=HTTPStatus.CONFLICT)
        case StoreNotOwned() | StoreLost():
            return Problem(Fault(None, str(error)), status=HTTPStatus.LOCKED)
        case StoreReadOnly():
            fix = "To go on with its sweeps, import it into a store that can be written"
            return Problem(Fault(None, str(error), fix=fix), status=HTTPStatus.CONFLICT)
        case OSError(errno=errno.ENOSPC | errno.EDQUOT):
            fault = Fault(
                None, f"The store's disk is full: {error}", fix="Make room, and try again"
            )
            return Problem(fault, status=HTTPStatus.INSUFFICIENT_STORAGE)
        case sqlite3.OperationalError():
            fault = Fault(None, f"The catalog failed: {error}", fix="Check the store's disk")
            return Problem(fault, status=HTTPStatus.INSUFFICIENT_STORAGE)
        case RequestValidationError():
            return Problem(*map(_request_fault, error.errors()))
        case HTTPException():
            return Problem(Fault(None, error.detail, fix=_SEE_DOCS), status=error.status_code)
        case sqlite3.DatabaseError(sqlite_errorname="SQLITE_CORRUPT"):
            fix = (
                "Stop the service, move catalog.sqlite out of the store, and run `somsweep repair`"
            )
            return Problem(
                Fault(None, "The catalog is damaged", fix=fix), status=HTTPStatus.CONFLICT
            )
    cause = str(error) if isinstance(error, StoreError) else f"{type(error).__name__}: {error}"
    return Problem(Fault(None, cause), status=HTTPStatus.INTERNAL_SERVER_ERROR)


def _request_fault(error: dict[str, Any]) -> Fault:
    """Turn one of pydantic's errors about a request's arguments into a Fault."""
    field = str(error["loc"][-1]) if error["loc"] else "body"
    if error["type"] == "extra_forbidden":
        return Fault(field, "Unknown argument", fix=_SEE_DOCS)
    value = None if error["type"] == "missing" else error["input"]
    return Fault(field, error["msg"], value)
