"""Routes that submit, follow and stop sweeps."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool

from somsweep_kernels.models import all_models
from somsweep_service.api.requests import TheService, TheSpec, TheSweep
from somsweep_service.models import describe
from somsweep_service.planning.shards import Shard
from somsweep_service.problems import Problem
from somsweep_service.service import Preview, Service
from somsweep_storage.errors import StoreError
from somsweep_storage.records import Sweep

_POLL_SECONDS = 0.05
_POLLS_PER_HEARTBEAT = 20
_SPEC = {"schema": {"$ref": "#/components/schemas/Spec"}}
_SPEC_BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/json": _SPEC, "application/yaml": _SPEC},
    }
}

router = APIRouter()


@dataclass(frozen=True)
class SweepPage:
    """One page of the list of sweeps, and how many there are in all."""

    rows: list[Sweep]
    total: int


@dataclass(frozen=True)
class Deletion:
    """A sweep that was deleted, and how many runs were deleted with it."""

    id: str
    name: str
    runs_deleted: int


async def _shard(
    shard: Annotated[str | None, Query(description="K/N: only part K of N, from 0.")] = None,
) -> Shard | None:
    return None if shard is None else Shard.parse(shard)


_Shard = Annotated[Shard | None, Depends(_shard)]


@router.post("/sweeps", status_code=HTTPStatus.CREATED, openapi_extra=_SPEC_BODY)
def submit(
    service: TheService,
    spec: TheSpec,
    response: Response,
    shard: _Shard,
    idempotency_key: Annotated[str | None, Header()] = None,
) -> Sweep:
    """Check a spec and start computing the runs that are not yet stored."""
    sweep = service.submit(spec, idempotency_key, shard)
    response.headers["Location"] = f"/v1/sweeps/{sweep.id}"
    return sweep


@router.post("/dry-run", openapi_extra=_SPEC_BODY)
def dry_run(service: TheService, spec: TheSpec, shard: _Shard) -> Preview:
    """Check a spec and count its points and runs, without recording or computing anything."""
    return service.preview(spec, shard)


@router.post("/parse", openapi_extra=_SPEC_BODY)
def parse(spec: TheSpec) -> Response:
    """Return a spec as JSON. Its structure is checked, but not its model's parameters."""
    return Response(
        to_json(spec.model_dump(exclude_unset=True), inf_nan_mode="strings", fallback=str),
        media_type="application/json",
    )


@router.get("/sweeps")
def list_sweeps(
    service: TheService,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    offset: Annotated[int, Query(ge=0, le=10**15)] = 0,
) -> SweepPage:
    """List the sweeps, the latest first."""
    return SweepPage(service.page(limit, offset), service.store.sweeps.count())


@router.get("/sweeps/{id}")
def get_sweep(sweep: TheSweep) -> Sweep:
    """Return a sweep and its progress."""
    return sweep


@router.get("/sweeps/{id}/shard")
def get_shard(service: TheService, sweep: TheSweep, shard: _Shard) -> Preview:
    """Count the points and runs of one shard of a sweep, and how many of them are stored."""
    return Preview.of(sweep.name, sweep.model, service.share(sweep, shard or Shard(0, 1)))


@router.delete("/sweeps/{id}")
def delete(service: TheService, sweep: TheSweep) -> Deletion:
    """Stop and delete a sweep, and those of its runs that no other sweep plans."""
    return Deletion(sweep.id, sweep.name, service.delete(sweep))


@router.post("/sweeps/{id}/cancel")
def cancel(service: TheService, sweep: TheSweep) -> Sweep:
    """Stop a sweep. Its finished runs are kept."""
    return service.cancel(sweep)


@router.post("/sweeps/{id}/resume")
def resume(service: TheService, sweep: TheSweep, shard: _Shard, if_queued: bool = False) -> Sweep:
    """Compute the runs that a sweep lacks. With if_queued, skip a cancelled or failed sweep."""
    return service.resume(sweep, if_queued, shard)


@router.get("/sweeps/{id}/events", response_class=StreamingResponse)
def events(service: TheService, sweep: TheSweep) -> Response:
    """Stream the sweep as server-sent events, on each change and once a second, until it ends."""
    headers = {"Cache-Control": "no-cache"}
    return StreamingResponse(_events(service, sweep), 200, headers, "text/event-stream")


async def _events(service: Service, sweep: Sweep) -> AsyncIterator[bytes]:
    while not service.stopping:
        yield b"data: " + to_json(sweep) + b"\n\n"
        if sweep.state not in ("queued", "running"):
            return
        sent = sweep
        for _ in range(_POLLS_PER_HEARTBEAT):
            await asyncio.sleep(_POLL_SECONDS)
            try:
                sweep = await run_in_threadpool(service.find, sweep.id)
            except (Problem, StoreError):
                return  # It has been deleted, or the service has stopped.
            if sweep != sent or service.stopping:
                break
        if service.store.read_only:
            return  # Its copy of the catalog is refreshed between requests.


@router.get("/models")
def models() -> dict[str, list[dict[str, Any]]]:
    """List the models, each with its parameters as a JSON schema, and its outputs."""
    return {"rows": [describe(model) for model in all_models().values()]}
