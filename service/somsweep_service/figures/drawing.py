"""From a request for a figure to its file."""

from collections.abc import Callable
from http import HTTPStatus

from somsweep_service.figures import canvas, heatmap, metric, pictures, scaling, series, survival
from somsweep_service.figures.request import FigureRequest
from somsweep_service.figures.subject import Subject, describe
from somsweep_service.problems import Fault, Problem
from somsweep_service.replay import replay
from somsweep_service.service import Service
from somsweep_storage import queries
from somsweep_storage.records import Sweep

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

    with queries.reading(service.store, sweep.id) as reading:
        subject = Subject(reading, sweep, layout, request)
        if request.kind != "replay":
            with canvas.blank() as figure:
                CHARTS[str(request.kind)](figure, subject, request)
                return canvas.finish(figure, subject.notes, request.format)

    point_id = request.point_id or next(iter(subject.points))
    found = replay(service, sweep, point_id, request.replicate, abandoned).pictures
    if point_id not in subject.points:
        raise Problem(Fault("where", "Rules out this point_id", fix="Give one of the two"))
    if not found:
        raise Problem(Fault("kind", f"The {sweep.model} model's replay has no pictures"))
    names = [describe(subject.points[point_id], sweep.swept), f"replicate {request.replicate}"]
    notes = [", ".join(filter(None, names))]
    if len(found) > pictures.MOST_PANELS:
        notes.append(f"The first {pictures.MOST_PANELS} of {len(found)} pictures")
    with canvas.blank() as figure:
        pictures.draw(figure, found[: pictures.MOST_PANELS])
        return canvas.finish(figure, notes, request.format)
