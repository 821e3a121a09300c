"""A ranking's two outputs against each other, with the points that no other beats in both."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from somsweep_service.answers.figures import marks
from somsweep_service.answers.figures.canvas import Canvas
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.rows import first
from somsweep_service.answers.figures.subject import Subject, nothing_to_draw, singly
from somsweep_service.answers.figures.text import describe


def draw(canvas: Canvas, subject: Subject, request: FigureRequest) -> None:
    ranked = subject.table(
        "ranking", y=request.y, against=request.against, maximize=request.maximize
    )
    has_means = pc.and_(ranked["_mean"].is_valid(), ranked["_against_mean"].is_valid())
    if not (rows := ranked.filter(has_means)):
        raise nothing_to_draw(request.y)
    subject.leave_out(rows, "for want of a mean")
    axes, (blue, orange) = canvas.figure.subplots(), marks.colours(2)

    def mark(part: str, label: str, own: pa.Table, **look: Any) -> None:
        if own:
            x, y, se = marks.columns(own, "_against_mean", "_mean", "_se")
            errors = se if len(rows) <= marks.MOST_ERROR_BARS and part != "chosen" else None
            many, look = len(own) > marks.MOST_VECTOR_MARKS, {"ls": "none", "marker": "o"} | look
            axes.errorbar(x, y, errors, elinewidth=0.6, rasterized=many, **look)
            canvas.key(label, **look)
            canvas.data.add(part, own, x=x, y=y, low=y - se, high=y + se)

    on_front, eligible, chosen = marks.columns(rows, "_on_front", "_eligible", "_chosen")
    front = rows.filter(on_front == 1).sort_by("_against_mean")
    mark("front", "on the front", front, color=blue, zorder=3)
    mark("beaten", "behind it", rows.filter(on_front != 1), color="0.65")
    # Errors keep some points on the front that a mean beats, so the line joins only the others.
    x, y = marks.columns(front, "_against_mean", "_mean")
    cost = -y if request.maximize else y
    edge = cost < np.minimum.accumulate(np.r_[np.inf, cost])[:-1]
    axes.step(x[edge], y[edge], where="post", color=blue, lw=0.8)
    aside = rows.filter(eligible == 0)
    mark("set aside", "set aside", aside, color="black", marker="x", ms=7, mew=0.7, zorder=4)
    for point in singly(rows.filter(chosen == 1)):
        name = ": ".join(filter(None, ["chosen", describe(first(point), subject.swept)]))
        mark("chosen", name, point, color=orange, ms=12, mfc="none", mew=1.5, zorder=5)
    canvas.name(axes, subject.words(request.against, "mean"), subject.words(request.y, "mean"))
    canvas.legend()
