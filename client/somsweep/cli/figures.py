"""The command that draws a figure."""

import re
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from somsweep.cli.commands import command
from somsweep.cli.connecting import Target
from somsweep.cli.options import (
    AlongOption,
    StatisticOption,
    SweepArgument,
    XMaxOption,
    XMinOption,
    XOption,
    option,
)
from somsweep.cli.output import note
from somsweep.errors import SomsweepError
from somsweep.figure import FIGURE_FORMATS
from somsweep.files import format_of, replacing


class Kind(StrEnum):
    scaling = "scaling"
    survival = "survival"
    metric = "metric"
    heatmap = "heatmap"
    series = "series"
    replay = "replay"


@command()
def plot(
    target: Target,
    sweep: SweepArgument,
    kind: Annotated[Kind | None, option("kind", "By default the one that suits.")] = None,
    output: Annotated[
        Path | None,
        option("output", "An .svg, .png or .pdf file, or -.", "-o", show_default="NAME.svg"),
    ] = None,
    x: XOption = None,
    x2: Annotated[str | None, option("x2", "A heat map's second parameter.")] = None,
    y: Annotated[str | None, option("y", "An output.", show_default="the first")] = None,
    statistic: StatisticOption = "mean",
    x_min: XMinOption = None,
    x_max: XMaxOption = None,
    along: AlongOption = None,
    where: Annotated[list[str] | None, option("where", "Keep the points with NAME=VALUE.")] = None,
    log: Annotated[str | None, option("log", "The logarithmic axes: none, x, y or xy.")] = None,
    point_id: Annotated[str | None, option("point-id", "The point to replay.")] = None,
    replicate: Annotated[int, option("replicate", "The run to replay.", min=0)] = 0,
    format: Annotated[
        str | None,
        option("format", "svg, png or pdf; by default the suffix.", envvar="SOMSWEEP_PLOT_FORMAT"),
    ] = None,
) -> None:
    """Draw a figure of a sweep, or replay one of its runs."""
    piped = output == Path("-")
    format = format or (format_of(output, FIGURE_FORMATS) if output and not piped else "svg")
    if any("=" not in condition for condition in where or []):
        raise SomsweepError("Write --where as NAME=VALUE")
    conditions = dict(condition.split("=", 1) for condition in where or [])
    if len(conditions) < len(where or []):
        raise SomsweepError("--where names a parameter twice, but a point has only one value of it")
    line = {"x": x, "y": y, "statistic": statistic, "x_min": x_min, "x_max": x_max, "along": along}
    rest = {"x2": x2, "log": log, "point_id": point_id, "replicate": replicate}
    with target.connect() as client:
        found = client.sweep(sweep)
        figure = found.plot(kind, format=format, where=conditions, **line, **rest)
    if piped:
        sys.stdout.buffer.write(figure.content)
        return
    stem = "-".join(re.findall(r"\w+", f"{found.name[:50]} {kind or ''}")) or found.id
    with replacing(path := output or f"{stem}.{format}") as file:
        file.write_bytes(figure.content)
    note(f"Wrote {path}")
