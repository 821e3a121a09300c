"""What the routes take from a request."""

from http import HTTPStatus
from typing import Annotated

from fastapi import Depends, Path, Query, Request
from starlette.concurrency import run_in_threadpool

from somsweep_service.answers import tables
from somsweep_service.planning.spec import Spec
from somsweep_service.problems import over_limit
from somsweep_service.service import Service
from somsweep_storage.records import Sweep


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]


def _sweep(
    service: TheService, id: Annotated[str, Path(description="A sweep's id or name.")]
) -> Sweep:
    return service.find(id)


async def read_body(request: Request, service: Service, setting: str) -> bytes:
    """The body, if it is within the named limit."""
    chunks, size, limit = [], 0, getattr(service.settings, setting)
    async for chunk in request.stream():
        chunks.append(chunk)
        if (size := size + len(chunk)) > limit * 2**20:
            status = HTTPStatus.REQUEST_ENTITY_TOO_LARGE
            raise over_limit("body", "Is too large", setting, limit, status=status)
    return b"".join(chunks)


async def _body(request: Request, service: TheService) -> bytes:
    return await read_body(request, service, "max_body_mb")


TheBody = Annotated[bytes, Depends(_body)]


async def _spec(body: TheBody, service: TheService) -> Spec:
    # FastAPI's own parsing knows neither YAML nor repeated keys.
    return await run_in_threadpool(Spec.read, body, service.settings)


async def _format(
    request: Request,
    format: Annotated[tables.Format | None, Query(description="Overrides Accept.")] = None,
) -> tables.Format | None:
    return format or tables.accepted_format(request.headers.get("accept", ""))


TheSweep = Annotated[Sweep, Depends(_sweep)]
TheSpec = Annotated[Spec, Depends(_spec)]
TheFormat = Annotated[tables.Format | None, Depends(_format)]
