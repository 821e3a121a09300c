"""The web page's files, which need no token, and the specs that its editor starts from."""

from http import HTTPStatus
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import FileResponse

from somsweep_service.api.access import check_access
from somsweep_service.api.requests import TheService, TheSweep
from somsweep_service.problems import Fault, Problem, suggestion

_PAGE = Path(__file__).parents[2] / "page"
_HEADERS = {
    # Should users' text ever reach the page as markup, it could neither run nor call out.
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' blob:; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}

router = APIRouter()


@router.get("/", include_in_schema=False)
@router.get("/page/{name}", include_in_schema=False)
def page(name: str = "index.html") -> Response:
    return _file(_PAGE, name)


@router.get("/v1/examples", dependencies=[Depends(check_access)])
def examples(request: Request) -> dict[str, list[dict[str, str]]]:
    """List the example specs."""
    paths = sorted(request.app.state.examples.glob("*.yaml"))
    return {"rows": [{"name": path.stem, "spec": path.read_text("utf-8")} for path in paths]}


@router.get("/v1/examples/{name}", dependencies=[Depends(check_access)], response_class=Response)
def example_file(request: Request, name: str) -> Response:
    """Return a file of the examples, such as a dataset that one of them names."""
    return _file(request.app.state.examples, name)


@router.get("/v1/sweeps/{id}/spec", dependencies=[Depends(check_access)])
def spec(service: TheService, sweep: TheSweep) -> dict[str, Any]:
    """Return the spec with upload ids for its datasets, since a name may have been reused."""
    used = {dataset.id: dataset for dataset in service.store.sweeps.datasets(sweep)}
    if not used:
        return sweep.spec
    # A spec can give the same numbers under two names, of which the sweep keeps one.
    upload_ids: dict[str, str] = {}
    for dataset in (*reversed(service.store.datasets.all()), *used.values()):
        if dataset.id in used:
            upload_ids[dataset.name] = used[dataset.id].upload_id
            upload_ids[dataset.upload_id] = used[dataset.id].upload_id
    upload_ids |= {dataset.id: dataset.upload_id for dataset in used.values()}

    def pinned(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: pinned(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [pinned(item, key) for item in value]
        return upload_ids.get(str(value), value) if key == "dataset" else value

    return dict(pinned(sweep.spec))


def _file(folder: Path, name: str) -> Response:
    """Serve one of the files that lie directly in a folder, and no other path."""
    files = {path.name: path for path in sorted(folder.iterdir()) if path.is_file()}
    if name not in files:
        fault = Fault("name", "There is no such file", name, suggestion(name, files))
        raise Problem(fault, status=HTTPStatus.NOT_FOUND)
    return FileResponse(files[name], headers=_HEADERS)
