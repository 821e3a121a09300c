"""From a request for a figure to its file."""

from collections.abc import Callable
from http import HTTPStatus

from somsweep_service.answers.figures import (
    canvas,
    heatmap,
    metric,
    pictures,
    scaling,
    series,
    survival,
)
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.subject import Subject, describe
from somsweep_service.answers.replay import replay, stored_point
from somsweep_service.problems import Fault, Problem
from somsweep_service.service import Service
from somsweep_storage.queries import statistics
from somsweep_storage.records import Layout, Sweep

CHARTS = {
    "scaling": scaling.draw,
    "survival": survival.draw,
    "metric": metric.draw,
    "heatmap": heatmap.draw,
    "series": series.draw,
}


def render(
    service: Service, sweep: Sweep, request: FigureRequest, abandoned: Callable[[], bool]
) -> bytes:
    layout = service.store.sweeps.layout(sweep)
    request = request.completed(sweep, layout)
    if not sweep.runs_done:
        fault = Fault("sweep", "Has no stored run yet", sweep.id, "Wait for it, or resume it")
        raise Problem(fault, status=HTTPStatus.CONFLICT)

    if request.kind == "replay":
        return _replayed(service, sweep, layout, request, abandoned)
    with statistics.open_tables(service.store, sweep.id) as tables:
        subject = Subject(tables, sweep, layout, request)
        with canvas.blank() as figure:
            CHARTS[str(request.kind)](figure, subject, request)
            return canvas.finish(figure, subject.notes, request.format)


def _replayed(
    service: Service,
    sweep: Sweep,
    layout: Layout,
    request: FigureRequest,
    abandoned: Callable[[], bool],
) -> bytes:
    if (point_id := request.point_id) and request.where:
        raise Problem(Fault("where", "Has no effect beside a point_id", fix="Give one of the two"))
    if not point_id:
        with statistics.open_tables(
            service.store, sweep.id, None if request.where else 1
        ) as tables:
            point_id = next(iter(Subject(tables, sweep, layout, request).points))
    point = stored_point(service, sweep, point_id, request.replicate)
    found = replay(service, sweep, point, request.replicate, abandoned).pictures
    if not found:
        raise Problem(Fault("kind", f"The {sweep.model} model's replay has no pictures"))
    names = [describe(point.params, sweep.swept), f"replicate {request.replicate}"]
    notes = [", ".join(filter(None, names))]
    if len(found) > pictures.MOST_PANELS:
        notes.append(f"The first {pictures.MOST_PANELS} of {len(found)} pictures")
    with canvas.blank() as figure:
        pictures.draw(figure, found[: pictures.MOST_PANELS])
        return canvas.finish(figure, notes, request.format)
