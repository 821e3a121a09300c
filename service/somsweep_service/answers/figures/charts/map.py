"""The trained map of one stored run."""

from __future__ import annotations

from typing import TYPE_CHECKING

from somsweep_service.answers.figures.arguments import FigureArguments
from somsweep_service.answers.figures.chart import DrawRun, RunChart
from somsweep_service.answers.figures.shown_run import ShownRun
from somsweep_service.answers.maps import making

if TYPE_CHECKING:
    from somsweep_kernels.drawing.canvas import Canvas


def prepare(run: ShownRun, request: FigureArguments) -> DrawRun:
    """Train the run's map again, and return the function that draws it."""
    from somsweep_kernels.drawing import trained_map

    trained = making.trained_map(
        run.service, run.sweep, run.point, request.replicate, request.clusters, run.abandoned
    )
    notes = [run.caption] if run.sweep.runs_total > 1 else []

    def draw(canvas: Canvas) -> list[str]:
        return notes + trained_map.draw(canvas, trained, request.panel, request.feature)

    return draw


CHART = RunChart(
    label="Map",
    arguments=("panel", "feature", "clusters", "point_id", "replicate"),
    choices=lambda variables: {} if variables.model and variables.model.fitting else None,
    needs="a model that makes maps of tables",
    position=90,
    prepare=prepare,
)
