"""A ranking's two outputs against each other, with the points that no other beats in both."""

from typing import Any

from somsweep_service.answers.figures import marks
from somsweep_service.answers.figures.canvas import Canvas
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.subject import Row, Subject, nothing_to_draw
from somsweep_service.answers.figures.text import describe


def draw(canvas: Canvas, subject: Subject, request: FigureRequest) -> None:
    ranked = subject.table(
        "ranking", y=request.y, against=request.against, maximize=request.maximize
    )
    # A statistic that is named like one of the model's parameters has got a suffix.
    ranked = [row | {name[:-2]: row[name] for name in row if name[-2:] == "_1"} for row in ranked]
    if not (rows := [row for row in ranked if None not in (row["mean"], row["against_mean"])]):
        raise nothing_to_draw(request.y)
    subject.leave_out([row["_point"] for row in rows], "for want of a mean")
    axes, (blue, orange) = canvas.figure.subplots(), marks.colours(2)

    def mark(part: str, label: str, own: list[Row], **look: Any) -> None:
        if own:
            x, y, se = marks.columns(own, "against_mean", "mean", "se")
            errors = se if len(rows) <= marks.MOST_ERROR_BARS and part != "chosen" else None
            many, look = len(own) > marks.MOST_VECTOR_MARKS, {"ls": "none", "marker": "o"} | look
            axes.errorbar(x, y, errors, elinewidth=0.6, rasterized=many, **look)
            canvas.key(label, **look)
            points = [row["_point"] for row in own]
            canvas.data.add(part, points, x=x, y=y, low=y - se, high=y + se)

    front = sorted((row for row in rows if row["on_front"]), key=lambda row: row["against_mean"])
    beaten = [row for row in rows if not row["on_front"]]
    mark("front", "on the front", front, color=blue, zorder=3)
    mark("beaten", "behind it", beaten, color="0.65")
    # Errors keep some points on the front that a mean beats, so the line joins only the others.
    sign, edge = -1 if request.maximize else 1, list[Row]()
    for row in front:
        edge += [row] * (not edge or sign * row["mean"] < sign * edge[-1]["mean"])
    axes.step(*marks.columns(edge, "against_mean", "mean"), where="post", color=blue, lw=0.8)
    aside = [row for row in rows if row.get("eligible") is False]
    mark("set aside", "set aside", aside, color="black", marker="x", ms=7, mew=0.7, zorder=4)
    for row in [row for row in rows if row.get("chosen")]:
        name = ": ".join(filter(None, ["chosen", describe(row["_point"], subject.swept)]))
        mark("chosen", name, [row], color=orange, ms=12, mfc="none", mew=1.5, zorder=5)
    canvas.name(axes, subject.words(request.against, "mean"), subject.words(request.y, "mean"))
    canvas.legend()
