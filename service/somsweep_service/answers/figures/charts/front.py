"""The Pareto front of a ranking's two outputs: the points that no other beats in both."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from somsweep_kernels.drawing import marks
from somsweep_kernels.questions import Best
from somsweep_service.answers.asking import questions
from somsweep_service.answers.figures.arguments import FigureArguments
from somsweep_service.answers.figures.chart import SweepChart
from somsweep_service.answers.figures.labels import describe
from somsweep_service.answers.figures.rows import first
from somsweep_service.answers.figures.selection import Selection, nothing_to_draw, singly
from somsweep_service.answers.figures.variables import Choices, Variables

if TYPE_CHECKING:
    from somsweep_kernels.drawing.canvas import Canvas


def draw(canvas: Canvas, selection: Selection, request: FigureArguments) -> None:
    ranked = selection.table(
        "ranking", y=request.y, against=request.against, maximize=request.maximize
    )
    has_means = pc.and_(ranked["_mean"].is_valid(), ranked["_against_mean"].is_valid())
    rows = ranked.filter(has_means)
    if not rows:
        raise nothing_to_draw(request.y)
    selection.note_left_out(rows, "for want of a mean")
    axes = canvas.figure.subplots()
    blue, orange = marks.colours(2)

    def mark(part: str, label: str, points: pa.Table, **look: Any) -> None:
        if points:
            x, y, se = marks.columns(points, "_against_mean", "_mean", "_se")
            errors = se if len(rows) <= marks.MOST_ERROR_BARS and part != "chosen" else None
            rasterized = len(points) > marks.MOST_VECTOR_MARKS
            look = {"ls": "none", "marker": "o"} | look
            axes.errorbar(x, y, errors, elinewidth=0.6, rasterized=rasterized, **look)
            canvas.legend_entry(label, **look)
            canvas.data.add(part, points, x=x, y=y, low=y - se, high=y + se)

    on_front, eligible, chosen = marks.columns(rows, "_on_front", "_eligible", "_chosen")
    front = rows.filter(on_front == 1).sort_by("_against_mean")
    mark("front", "on the front", front, color=blue, zorder=3)
    mark("beaten", "behind it", rows.filter(on_front != 1), color="0.65")
    # Errors keep some points on the front that a mean beats, so the line joins only the others.
    x, y = marks.columns(front, "_against_mean", "_mean")
    cost = -y if request.maximize else y
    is_unbeaten = cost < np.minimum.accumulate(np.r_[np.inf, cost])[:-1]
    axes.step(x[is_unbeaten], y[is_unbeaten], where="post", color=blue, lw=0.8)
    aside = rows.filter(eligible == 0)
    mark("set aside", "set aside", aside, color="black", marker="x", ms=7, mew=0.7, zorder=4)
    for point in singly(rows.filter(chosen == 1)):
        name = ": ".join(filter(None, ["chosen", describe(first(point), selection.swept)]))
        mark("chosen", name, point, color=orange, ms=12, mfc="none", mew=1.5, zorder=5)
    canvas.label(
        axes, selection.axis_label(request.against, "mean"), selection.axis_label(request.y, "mean")
    )
    canvas.legend()


def _choices(variables: Variables) -> Choices | None:
    if variables.sweep.points > 1:
        for question in questions(variables.sweep, variables.layout):
            if isinstance(question, Best) and question.against:
                return {"y": variables.metrics}
    return None


CHART = SweepChart(
    label="Front",
    arguments=("y", "against", "maximize"),
    choices=_choices,
    needs="several points, and a model that trades one output against another",
    position=80,
    draw=draw,
)
