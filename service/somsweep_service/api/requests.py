"""FastAPI dependencies that give the routes the service, sweep, body, spec and format."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable
from http import HTTPStatus
from typing import Annotated

from fastapi import Depends, Path, Query, Request
from starlette.concurrency import run_in_threadpool

from somsweep_service.answers import tables
from somsweep_service.planning.spec import Spec
from somsweep_service.problems import over_limit
from somsweep_service.service import Service
from somsweep_storage import table_writer
from somsweep_storage.records import Sweep


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]


def find_sweep(request: Request, key: str) -> Sweep:
    """Return the sweep with this id or name.

    A model's or an example's name stands for its latest sweep, except in a deletion.
    """
    service: Service = request.app.state.service

    def examples() -> dict[str, str]:
        paths = request.app.state.examples.glob("*.yaml")
        specs = {path.stem: Spec.read(path.read_bytes(), service.settings) for path in paths}
        return {name: spec.name or spec.model for name, spec in specs.items()}

    return service.find(key, None if request.method == "DELETE" else examples)


def _sweep(
    request: Request, id: Annotated[str, Path(description="A sweep's id or name.")]
) -> Sweep:
    return find_sweep(request, id)


async def _abandoned(request: Request) -> AsyncIterator[Callable[[], bool]]:
    """Yield a function that tells whether the caller has gone, so that slow work can stop."""
    gone = threading.Event()

    async def watch() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        gone.set()

    watching = asyncio.create_task(watch())
    try:
        yield gone.is_set
    finally:
        gone.set()  # A request that was cancelled leaves its thread at work.
        watching.cancel()


async def _body(request: Request, service: TheService) -> bytes:
    """Return the request's body, or refuse it as soon as it exceeds max_body_mb."""
    limit = service.settings.max_body_mb
    chunks = []
    size = 0
    async for chunk in request.stream():
        chunks.append(chunk)
        size += len(chunk)
        if size > limit * 2**20:
            status = HTTPStatus.REQUEST_ENTITY_TOO_LARGE
            raise over_limit("body", "Is too large", "max_body_mb", limit, status=status)
    return b"".join(chunks)


TheBody = Annotated[bytes, Depends(_body)]


async def _spec(body: TheBody, service: TheService) -> Spec:
    # FastAPI's own parsing knows neither YAML nor repeated keys.
    return await run_in_threadpool(Spec.read, body, service.settings)


async def _format(
    request: Request,
    format: Annotated[table_writer.Format | None, Query(description="Overrides Accept.")] = None,
) -> table_writer.Format | None:
    return format or tables.accepted_format(request.headers.get("accept", ""))


TheSweep = Annotated[Sweep, Depends(_sweep)]
TheSpec = Annotated[Spec, Depends(_spec)]
TheFormat = Annotated[table_writer.Format | None, Depends(_format)]
Abandoned = Annotated[Callable[[], bool], Depends(_abandoned)]
