"""Which run a replay or a map shows."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from somsweep_service.answers import asking, findings
from somsweep_service.answers.evidence import Evidence
from somsweep_service.answers.figures.arguments import FigureArguments
from somsweep_service.answers.figures.conditions import matching
from somsweep_service.answers.figures.labels import describe
from somsweep_service.answers.replay import stored_point
from somsweep_service.problems import Fault, Problem
from somsweep_service.service import Service
from somsweep_storage.queries import statistics
from somsweep_storage.records import PlannedPoint, Sweep


class ShownRun(NamedTuple):
    """The point of the run that a figure shows, with what it takes to compute the run again."""

    service: Service
    sweep: Sweep
    point: PlannedPoint
    caption: str
    """Names the point and the replicate."""
    abandoned: Callable[[], bool]
    """Tells whether the caller has left."""


def shown_run(
    service: Service, sweep: Sweep, request: FigureArguments, abandoned: Callable[[], bool]
) -> ShownRun:
    """Find the stored run that the request names, or else choose one."""
    if request.point_id and request.where:
        raise Problem(Fault("where", "Has no effect beside a point_id", fix="Give one of the two"))
    point_id = request.point_id
    is_best = False
    if not point_id:
        point_id, is_best = point_to_replay(service, sweep, request.where)
    point = stored_point(service, sweep, point_id, request.replicate)
    names = [describe(point.params, sweep.swept), f"replicate {request.replicate}"]
    caption = ", ".join(filter(None, names))
    if is_best:
        caption = f"The best point: {caption}"
    return ShownRun(service, sweep, point, caption, abandoned)


def point_to_replay(service: Service, sweep: Sweep, where: Sequence[str] = ()) -> tuple[str, bool]:
    """Return a point's id, and whether it is the best.

    It is the best of the points that `where` keeps or, if the answer knows no best, the first.
    """
    layout = service.store.sweeps.layout(sweep)
    with statistics.open_tables(service.store, sweep.id) as tables:
        kept = matching(tables.points, where, sweep.swept)["point_id"]
        tables.narrow(kept)
        with_runs = [row["point_id"] for row in tables.table("sweep_runs", limit=1).to_pylist()]
        if len(kept) == 1 or not with_runs:
            return kept[0].as_py(), False
        evidence = Evidence(tables, sweep, layout)
        results = (
            findings.find(question, evidence) for question in asking.questions(sweep, layout)
        )
        best = next(filter(None, results)).best
        return (best.point_id, True) if best else (with_runs[0], False)
