"""Routes that act on the store as a whole."""

import secrets
from collections.abc import Iterator
from typing import Annotated, Any

import anyio
from fastapi import APIRouter, Query, Request, Response

from somsweep_service.answers import verification
from somsweep_service.api.downloads import Download
from somsweep_service.api.gates import REPLAYS
from somsweep_service.api.requests import Abandoned, TheService, find_sweep
from somsweep_storage.errors import StoreClosed
from somsweep_storage.store import directory_id
from somsweep_storage.upkeep import repairing
from somsweep_storage.upkeep.packing import pack
from somsweep_storage.upkeep.unpacking import Transfer, unpack

_TAR = "application/x-tar"
_BYTES = {"schema": {"type": "string", "format": "binary"}}
_BODY = {"required": True, "content": {"application/octet-stream": _BYTES}}

router = APIRouter()


@router.get("/backup", response_class=Response, responses={200: {"content": {_TAR: _BYTES}}})
def backup(
    request: Request,
    service: TheService,
    sweep: Annotated[list[str] | None, Query(description="By default the whole store.")] = None,
) -> Response:
    """Return a tar archive of the sweeps as they stand now, with their runs and datasets."""
    store = service.store
    findings = repairing.learn_descriptions(store) if store.read_only else service.recover()
    left_out = repairing.unreadable(store, findings)
    ids = [find_sweep(request, key).id for key in sweep] if sweep else None
    archive = Download(pack(store, ids, left_out), _TAR, service.settings)
    archive.headers["X-Store-Id"] = directory_id(store.root)
    return archive


@router.post("/import", openapi_extra={"requestBody": _BODY})
def import_archive(request: Request, service: TheService) -> Transfer:
    """Merge in an archive from /v1/backup. Where copies of a run differ, this store's is kept."""
    body = request.stream()

    async def next_chunk() -> bytes | None:
        return await anext(body, None)

    def chunks() -> Iterator[bytes]:
        while True:
            chunk = anyio.from_thread.run(next_chunk)
            if chunk is None:
                return
            yield chunk

    transfer = unpack(service.store, chunks())
    service.scheduler.checkpoints.prune()
    return transfer


@router.post("/repair")
def repair(service: TheService, dry_run: bool = False) -> dict[str, list[dict[str, Any]]]:
    """Add unlisted files to the catalog, and rewrite damaged ones or set them aside."""
    findings = repairing.diagnose(service.store) if dry_run else repairing.repair(service.store)
    return {"rows": [finding._asdict() for finding in findings]}


@router.post("/verify", dependencies=REPLAYS)
def verify(
    request: Request,
    service: TheService,
    abandoned: Abandoned,
    sweep: Annotated[str | None, Query(description="By default the whole store.")] = None,
    runs: Annotated[int, Query(ge=1, le=100_000, description="The sample's size.")] = 200,
    seconds: Annotated[float, Query(gt=0, le=1e7, description="The time allowed.")] = 300,
    seed: Annotated[int | None, Query(ge=0, description="By default a new sample.")] = None,
) -> verification.Verification:
    """Check every file, compute a sample of the stored runs again, and list those that differ."""
    result = verification.verify(
        service,
        None if sweep is None else find_sweep(request, sweep),
        runs,
        seconds,
        secrets.randbelow(10**6) if seed is None else seed,
        lambda: service.stopping or abandoned(),
    )
    if service.stopping:
        raise StoreClosed
    return result
