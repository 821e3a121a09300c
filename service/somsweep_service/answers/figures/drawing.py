"""From a request for a figure to its file."""

from collections.abc import Callable
from contextlib import ExitStack
from http import HTTPStatus
from typing import Any

from somsweep_kernels.maps.trained import TrainedMap
from somsweep_service.answers import tables
from somsweep_service.answers.answer import answer
from somsweep_service.answers.figures import (
    backend,  # noqa: F401 (It must come before the modules that import matplotlib.)
    distribution,
    front,
    heatmap,
    metric,
    pictures,
    scaling,
    series,
    survival,
    trained_map,
)
from somsweep_service.answers.figures.canvas import Canvas, blank
from somsweep_service.answers.figures.choices import offered, possible
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.shown_run import point_to_replay
from somsweep_service.answers.figures.subject import Source, Subject
from somsweep_service.answers.figures.text import abridged, describe
from somsweep_service.answers.maps import making
from somsweep_service.answers.replay import replay, stored_point
from somsweep_service.models import find_model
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
    "distribution": distribution.draw,
    "collapse": distribution.draw,
    "front": front.draw,
}
_MOST_POINTS_TO_ANSWER = 10_000


def render(
    service: Service, sweeps: list[Sweep], request: FigureRequest, abandoned: Callable[[], bool]
) -> bytes:
    """The first sweep settles what the request leaves open."""
    sweep = sweeps[0]
    for each in sweeps:
        if not each.runs_done:
            fault = Fault("sweep", "Has no stored run yet", each.id, "Wait for it, or resume it")
            raise Problem(fault, status=HTTPStatus.CONFLICT)
    if not (request.kind or request.where or request.given() - {"beside"}):
        arguments = _usual(service, sweep)
        request = FigureRequest(**arguments | request.model_dump(exclude_defaults=True))
    is_front = request.kind == "front" or request.against or request.maximize
    if is_front and not (request.y and request.against):
        request = _as_ranked(service, sweep, request)

    with ExitStack() as opened:
        sources = [
            Source(each, opened.enter_context(statistics.open_tables(service.store, each.id)))
            for each in sweeps
        ]
        layout, *others = map(service.store.sweeps.layout, sweeps)
        request = completed(request, sources[0], layout)
        for other, its_layout in zip(sweeps[1:], others, strict=True):
            _check_comparable(request, layout, other, its_layout)
        if request.kind in CHARTS:
            subject = Subject(sources, request)
            with blank(request) as canvas:
                CHARTS[str(request.kind)](canvas, subject, request)
                return _file(canvas, subject.notes, request)
    return _replayed(service, sweep, request, abandoned)


def render_map(trained: TrainedMap, arguments: dict[str, Any]) -> bytes:
    """A map that is at hand needs no service."""
    return _map_file(trained, FigureRequest(**arguments), [])


def completed(request: FigureRequest, source: Source, layout: Layout) -> FigureRequest:
    allowed = possible(source.sweep, layout)
    left = offered(allowed, source.sweep, layout, source.tables)
    return request.completed(allowed, left, source.sweep, layout)


def _usual(service: Service, sweep: Sweep) -> dict[str, Any]:
    """The answer's figure, unless fitting the answer would take far longer than drawing."""
    if sweep.points <= _MOST_POINTS_TO_ANSWER:
        return answer(service, sweep).figure or {}
    return {"kind": "metric"} if sweep.swept and not service.store.sweeps.layout(sweep).axes else {}


def _as_ranked(service: Service, sweep: Sweep, request: FigureRequest) -> FigureRequest:
    """What a front leaves open is as in the answer's ranking."""
    rankings = [each.arguments for each in answer(service, sweep).tables if each.name == "ranking"]
    asked = rankings[0] if rankings else {}
    if request.y not in (None, asked.get("y")):
        asked = {"against": asked.get("against")}
    filled = {name: asked.get(name) for name in ("y", "against", "maximize")}
    return request.model_copy(update=filled | request.model_dump(exclude_defaults=True))


def _check_comparable(request: FigureRequest, first: Layout, sweep: Sweep, layout: Layout) -> None:
    """Sweeps of different models can share a figure, if both have what is on its axes."""
    ours, theirs = _roles(first), _roles(layout)
    for name in (request.y, request.x, request.x2, *request.along):
        if name in ours and ours[name] != theirs.get(name):
            message = f"Is a sweep of the {sweep.model} model, which has no such {name}"
            raise Problem(Fault("beside", message, sweep.name, "Choose axes that both have"))


def _roles(layout: Layout) -> dict[str | None, tuple[bool, bool, str]]:
    return {
        name: (
            name in layout.params,
            name in layout.lower_bounds.values(),
            kind.replace("integer", "number"),
        )
        for name, kind in (layout.params | layout.outputs).items()
    }


def _replayed(
    service: Service, sweep: Sweep, request: FigureRequest, abandoned: Callable[[], bool]
) -> bytes:
    if request.point_id and request.where:
        raise Problem(Fault("where", "Has no effect beside a point_id", fix="Give one of the two"))
    point_id, is_best = request.point_id, False
    if not point_id:
        point_id, is_best = point_to_replay(service, sweep, request.where)
    point = stored_point(service, sweep, point_id, request.replicate)
    names = [describe(point.params, sweep.swept), f"replicate {request.replicate}"]
    notes = ["The best point: " * is_best + ", ".join(filter(None, names))]
    if request.kind == "map":
        trained = making.trained_map(
            service, sweep, point, request.replicate, request.clusters, abandoned
        )
        return _map_file(trained, request, notes * (sweep.runs_total > 1))

    found = replay(service, sweep, point, request.replicate, abandoned).pictures
    if not found:
        raise Problem(Fault("kind", f"The {sweep.model} model's replay has no pictures"))
    if len(found) > pictures.MOST_PANELS:
        lost = [picture.title for picture in found[pictures.MOST_PANELS :]]
        notes.append(
            f"The first {pictures.MOST_PANELS} of {len(found)} pictures."
            f" Left out: {abridged(lost[:6], len(lost))}"
        )
        notes += ["The kind map draws any feature"] * bool(find_model(sweep.model).fitting)
    with blank(request) as canvas:
        pictures.draw(canvas, found[: pictures.MOST_PANELS])
        return _file(canvas, notes, request)


def _map_file(trained: TrainedMap, request: FigureRequest, notes: list[str]) -> bytes:
    with blank(request) as canvas:
        notes = notes + trained_map.draw(canvas, trained, request.panel, request.feature)
        return _file(canvas, notes, request)


def _file(canvas: Canvas, notes: list[str], request: FigureRequest) -> bytes:
    match request.format:
        case "svg" | "png" | "pdf":
            return canvas.finish(notes, request.format)
        case _:
            return b"".join(tables.encode(canvas.data.table().to_reader(), request.format))
