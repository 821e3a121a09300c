"""Routes that turn a sweep's run into a map to keep, and into its report."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import HTMLResponse

from somsweep_kernels.maps import summary
from somsweep_kernels.maps.file import encode
from somsweep_kernels.maps.trained import TrainedMap
from somsweep_service.answers.figures.shown_run import point_to_replay
from somsweep_service.answers.maps import making
from somsweep_service.answers.replay import stored_point
from somsweep_service.api.gates import REPLAYS
from somsweep_service.api.requests import Abandoned, TheService, TheSweep, find_sweep
from somsweep_storage.records import PlannedPoint, Sweep

router = APIRouter()

_Replicate = Annotated[int, Query(ge=0, le=10**15)]


def _point(
    service: TheService,
    sweep: TheSweep,
    point_id: Annotated[str | None, Query(description="By default the best.")] = None,
    replicate: _Replicate = 0,
) -> PlannedPoint:
    """Return the point whose map is asked for, by default the sweep's best."""
    making.fitting_of(sweep)  # Refuses a model that makes no maps.
    return stored_point(service, sweep, point_id or point_to_replay(service, sweep)[0], replicate)


def _chooser(
    request: Request,
    sweep: TheSweep,
    chosen_by: Annotated[
        str | None, Query(description="The sweep that chose this one's parameters.")
    ] = None,
) -> Sweep:
    """Return the sweep whose answer explains why this map's parameters were chosen."""
    return find_sweep(request, chosen_by) if chosen_by else sweep


_Point = Annotated[PlannedPoint, Depends(_point)]
_Chooser = Annotated[Sweep, Depends(_chooser)]


def _map(
    service: TheService,
    sweep: TheSweep,
    point: _Point,
    abandoned: Abandoned,
    replicate: _Replicate = 0,
    clusters: Annotated[
        int | None, Query(ge=1, description="By default chosen automatically.")
    ] = None,
) -> TrainedMap:
    return making.trained_map(service, sweep, point, replicate, clusters, abandoned)


_Map = Annotated[TrainedMap, Depends(_map)]


@router.get("/sweeps/{id}/final-spec")
def final_spec(service: TheService, sweep: TheSweep, point: _Point) -> dict[str, Any]:
    """Return the spec of the one run that trains the chosen map on all rows."""
    return making.final_spec(service, sweep, point)


@router.get("/sweeps/{id}/map", dependencies=REPLAYS, response_class=Response)
def map_file(service: TheService, trained: _Map, chooser: _Chooser) -> Response:
    """Return the map of one stored run, as a file for `somsweep predict` and `Map.load`."""
    content = encode(making.with_reasons(service, trained, chooser))
    return Response(content, media_type="application/x-npz")


@router.get("/sweeps/{id}/map-summary", dependencies=REPLAYS)
def map_summary(trained: _Map) -> dict[str, list[str]]:
    """Describe one stored run's map in a few sentences, and what was left out of its table."""
    return {"remarks": [*summary.facts(trained), *summary.remarks(trained)]}


@router.get("/sweeps/{id}/report", dependencies=REPLAYS, response_class=HTMLResponse)
def map_report(
    service: TheService, trained: _Map, chooser: _Chooser, abandoned: Abandoned
) -> Response:
    """Return one HTML file with a map's pictures and clusters, and why it was chosen."""
    from somsweep_service.answers.maps.report import report

    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    page = report(service, trained, chooser, abandoned)
    return HTMLResponse(page, headers={"Content-Security-Policy": policy})
