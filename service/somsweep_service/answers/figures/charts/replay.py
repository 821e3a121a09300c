"""The pictures that a model gives of one stored run, when it computes the run again."""

from __future__ import annotations

from typing import TYPE_CHECKING

from somsweep_service.answers.figures.arguments import FigureArguments
from somsweep_service.answers.figures.chart import DrawRun, RunChart
from somsweep_service.answers.figures.labels import abridged
from somsweep_service.answers.figures.shown_run import ShownRun
from somsweep_service.answers.replay import replay
from somsweep_service.models import find_model
from somsweep_service.problems import Fault, Problem

if TYPE_CHECKING:
    from somsweep_kernels.drawing.canvas import Canvas

_MOST_PICTURES = 20


def prepare(run: ShownRun, request: FigureArguments) -> DrawRun:
    """Replay the run, and return the function that draws its pictures."""
    from somsweep_kernels.drawing.pictures import draw as draw_pictures

    pictures = replay(run.service, run.sweep, run.point, request.replicate, run.abandoned).pictures
    if not pictures:
        raise Problem(Fault("kind", f"The {run.sweep.model} model's replay has no pictures"))
    notes = [run.caption]
    left_out = [picture.title for picture in pictures[_MOST_PICTURES:]]
    if left_out:
        notes.append(
            f"The first {_MOST_PICTURES} of {len(pictures)} pictures."
            f" Left out: {abridged(left_out[:6], len(left_out))}"
        )
        if find_model(run.sweep.model).fitting:
            notes.append("The kind map draws any feature")

    def draw(canvas: Canvas) -> list[str]:
        draw_pictures(canvas, pictures[:_MOST_PICTURES])
        return notes

    return draw


CHART = RunChart(
    label="Replay",
    arguments=("point_id", "replicate"),
    choices=lambda variables: {} if variables.model and variables.model.replay else None,
    needs="a model that can replay its runs",
    position=95,
    prepare=prepare,
)
