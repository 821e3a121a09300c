"""From a request for a figure to its file."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from http import HTTPStatus
from typing import Any

from somsweep_kernels.drawing import trained_map
from somsweep_kernels.drawing.canvas import Canvas, new_canvas
from somsweep_kernels.drawing.errors import DrawingError
from somsweep_kernels.drawing.style import Style
from somsweep_kernels.maps.trained import TrainedMap
from somsweep_service.answers.answer import answer
from somsweep_service.answers.figures.chart import SweepChart
from somsweep_service.answers.figures.charts import all_charts
from somsweep_service.answers.figures.choices import offered, possible
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.selection import OpenSweep, Selection
from somsweep_service.answers.figures.shown_run import shown_run
from somsweep_service.problems import Fault, Problem
from somsweep_service.service import Service
from somsweep_storage import table_writer
from somsweep_storage.queries import statistics
from somsweep_storage.records import Layout, Sweep

_MOST_POINTS_TO_ANSWER = 10_000


def render(
    service: Service, sweeps: list[Sweep], request: FigureRequest, abandoned: Callable[[], bool]
) -> bytes:
    """Return the figure's file. The first sweep settles what the request leaves open."""
    sweep = sweeps[0]
    for source_sweep in sweeps:
        if not source_sweep.runs_done:
            fault = Fault(
                "sweep", "Has no stored run yet", source_sweep.id, "Wait for it, or resume it"
            )
            raise Problem(fault, status=HTTPStatus.CONFLICT)
    if not (request.kind or request.where or request.given() - {"beside"}):
        arguments = _default_arguments(service, sweep)
        request = FigureRequest(**arguments | request.model_dump(exclude_defaults=True))
    is_front = request.kind == "front" or request.against or request.maximize
    if is_front and not (request.y and request.against):
        request = _with_ranking_defaults(service, sweep, request)

    with ExitStack() as opened:
        sources = [
            OpenSweep(
                source_sweep,
                opened.enter_context(statistics.open_tables(service.store, source_sweep.id)),
            )
            for source_sweep in sweeps
        ]
        layout, *others = map(service.store.sweeps.layout, sweeps)
        request = completed(request, sources[0], layout)
        for other, its_layout in zip(sweeps[1:], others, strict=True):
            _check_comparable(request, layout, other, its_layout)
        chart = all_charts()[str(request.kind)]
        if isinstance(chart, SweepChart):
            selection = Selection(sources, request)
            with canvas_for(request) as canvas:
                chart.draw(canvas, selection, request)
                return _file(canvas, selection.notes, request)

    draw = chart.prepare(shown_run(service, sweep, request, abandoned), request)
    with canvas_for(request) as canvas:
        return _file(canvas, draw(canvas), request)


def render_map(trained: TrainedMap, features: list[str]) -> bytes:
    """Return an SVG of these features' component planes or, for none, of the map's overview."""
    with canvas_for(Style()) as canvas:
        notes = trained_map.draw(canvas, trained, [], features)
        return canvas.finish(notes, "svg")


@contextmanager
def canvas_for(style: Style) -> Iterator[Canvas]:
    """Yield an empty canvas, and turn its refusals into Problems."""
    try:
        with new_canvas(style) as canvas:
            yield canvas
    except DrawingError as error:
        raise Problem(Fault(error.field, error.message, error.value, error.fix)) from None


def completed(request: FigureRequest, source: OpenSweep, layout: Layout) -> FigureRequest:
    """Return the request, checked against the sweep and with its defaults filled in."""
    allowed = possible(source.sweep, layout)
    left = offered(allowed, source.sweep, layout, source.tables)
    return request.completed(allowed, left, source.sweep, layout)


def _default_arguments(service: Service, sweep: Sweep) -> dict[str, Any]:
    """Return the answer's figure, unless the answer would take far longer than the drawing."""
    if sweep.points <= _MOST_POINTS_TO_ANSWER:
        return answer(service, sweep).figure or {}
    return {"kind": "metric"} if sweep.swept and not service.store.sweeps.layout(sweep).axes else {}


def _with_ranking_defaults(service: Service, sweep: Sweep, request: FigureRequest) -> FigureRequest:
    """Fill in what a request for a front leaves open, from the answer's ranking."""
    rankings = [
        table.arguments for table in answer(service, sweep).tables if table.name == "ranking"
    ]
    asked = rankings[0] if rankings else {}
    if request.y not in (None, asked.get("y")):
        asked = {"against": asked.get("against")}
    filled = {name: asked.get(name) for name in ("y", "against", "maximize")}
    return request.model_copy(update=filled | request.model_dump(exclude_defaults=True))


def _check_comparable(request: FigureRequest, first: Layout, sweep: Sweep, layout: Layout) -> None:
    """Refuse a further sweep unless its model, too, has all that is on the axes."""
    first_roles = _roles(first)
    roles = _roles(layout)
    for name in (request.y, request.x, request.x2, *request.along):
        if name in first_roles and first_roles[name] != roles.get(name):
            message = f"Is a sweep of the {sweep.model} model, which has no such {name}"
            raise Problem(Fault("beside", message, sweep.name, "Choose axes that both have"))


def _roles(layout: Layout) -> dict[str | None, tuple[bool, bool, str]]:
    """Return for each name whether it is a parameter, whether it can be censored, and its type."""
    return {
        name: (
            name in layout.params,
            name in layout.lower_bounds.values(),
            kind.replace("integer", "number"),
        )
        for name, kind in (layout.params | layout.outputs).items()
    }


def _file(canvas: Canvas, notes: list[str], request: FigureRequest) -> bytes:
    """Return the picture or, for a table's format, the numbers that were drawn."""
    match request.format:
        case "svg" | "png" | "pdf":
            return canvas.finish(notes, request.format)
        case _:
            return b"".join(table_writer.encode(canvas.data.table().to_reader(), request.format))
