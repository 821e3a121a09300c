"""The command that draws a figure."""

import re
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from somsweep.cli.connecting import Target
from somsweep.cli.options import (
    AlongOption,
    ClustersOption,
    SweepArgument,
    XMaxOption,
    XMinOption,
    XOption,
    option,
)
from somsweep.cli.output import note
from somsweep.cli.registry import command
from somsweep.errors import SomsweepError
from somsweep.figure import FIGURE_FORMATS
from somsweep.files import format_of, replacing
from somsweep_service.answers.figures.charts import kind_names

if TYPE_CHECKING:
    Kind = StrEnum
else:
    Kind = StrEnum("Kind", kind_names())


def _look(name: str, help: str) -> Any:
    """Declare an option that the help lists among those for a figure's style."""
    return option(name, help, rich_help_panel="Looks")


@command()
def plot(
    target: Target,
    sweep: SweepArgument,
    beside: Annotated[
        list[str] | None,
        typer.Argument(metavar="OTHERS", help="More sweeps for the same figure."),
    ] = None,
    kind: Annotated[
        Kind | None,
        option("kind", f"{', '.join(Kind)}; by default one that suits.", metavar="KIND"),
    ] = None,
    output: Annotated[
        Path | None,
        option(
            "output",
            "An .svg, .png or .pdf file, or -. A .csv or .parquet file gets its data.",
            "-o",
            show_default="NAME.svg",
        ),
    ] = None,
    x: XOption = None,
    x2: Annotated[str | None, option("x2", "A heat map's second parameter.")] = None,
    y: Annotated[str | None, option("y", "An output.", show_default="the answer's")] = None,
    statistic: Annotated[str | None, option("statistic", "mean or median.")] = None,
    x_min: XMinOption = None,
    x_max: XMaxOption = None,
    along: AlongOption = None,
    toward: Annotated[str | None, option("toward", "The limit is for large or small x.")] = None,
    where: Annotated[
        list[str] | None, option("where", "Keep the points with NAME=VALUE or NAME=VALUE,VALUE.")
    ] = None,
    log: Annotated[str | None, option("log", "The logarithmic axes: none, x, y or xy.")] = None,
    point_id: Annotated[
        str | None, option("point-id", "The point to replay.", show_default="the best")
    ] = None,
    replicate: Annotated[int, option("replicate", "The run to replay.", min=0)] = 0,
    against: Annotated[str | None, option("against", "A front's second output.")] = None,
    maximize: Annotated[bool, option("maximize", "A front's largest y is the best.")] = False,
    panel: Annotated[
        list[str] | None, option("panel", "Of a map: u-matrix, clusters, hits, classes, profiles.")
    ] = None,
    feature: Annotated[list[str] | None, option("feature", "A map's component plane.")] = None,
    clusters: ClustersOption = None,
    width: Annotated[float | None, _look("width", "In inches.")] = None,
    height: Annotated[float | None, _look("height", "In inches.")] = None,
    font: Annotated[str | None, _look("font", "A family, such as serif or STIXGeneral.")] = None,
    font_size: Annotated[float | None, _look("font-size", "In points; 9 by default.")] = None,
    title: Annotated[str | None, _look("title", "Mathematics goes between dollar signs.")] = None,
    x_label: Annotated[str | None, _look("x-label", "The label of the horizontal axis.")] = None,
    y_label: Annotated[str | None, _look("y-label", "The label of the vertical axis.")] = None,
    rename: Annotated[list[str] | None, _look("rename", "Replace words: OLD=NEW.")] = None,
    no_notes: Annotated[bool, _look("no-notes", "Leave out the notes above the figure.")] = False,
    format: Annotated[
        str | None,
        option("format", "As for --output; by default its suffix.", envvar="SOMSWEEP_PLOT_FORMAT"),
    ] = None,
) -> None:
    """Draw a figure of one or more sweeps, or replay a run."""
    piped = output == Path("-")
    suffix = format
    if not suffix:
        suffix = None if output and not piped else "svg"
    if suffix in (None, *FIGURE_FORMATS):  # The service explains any other.
        format = format_of(output or f"figure.{suffix}", FIGURE_FORMATS, suffix)
    conditions: dict[str, list[str]] = {}
    for name, value in _pairs(where, "--where as NAME=VALUE"):
        conditions.setdefault(name, []).append(value)
    arguments: dict[str, Any] = {
        "x": x,
        "y": y,
        "statistic": statistic,
        "x_min": x_min,
        "x_max": x_max,
        "along": along,
        "x2": x2,
        "toward": toward,
        "log": log,
        "point_id": point_id,
        "replicate": replicate,
        "against": against,
        "maximize": maximize or None,
        "panel": panel,
        "feature": feature,
        "clusters": clusters,
        "width": width,
        "height": height,
        "font": font,
        "font_size": font_size,
        "title": title,
        "x_label": x_label,
        "y_label": y_label,
        "notes": not no_notes,
        "rename": dict(_pairs(rename, "--rename as OLD=NEW")),
    }
    with target.connect() as client:
        first = client.sweep(sweep)
        others = [client.sweep(key) for key in beside or []]
        figure = first.plot(kind, format=str(format), where=conditions, beside=others, **arguments)
    if piped:
        sys.stdout.buffer.write(figure.content)
        return
    stem = "-".join(re.findall(r"\w+", f"{first.name[:50]} {kind or ''}")) or first.id
    path = output or f"{stem}.{suffix}"
    with replacing(path) as file:
        file.write_bytes(figure.content)
    note(f"Wrote {path}")


def _pairs(given: list[str] | None, form: str) -> list[tuple[str, str]]:
    """Split each NAME=VALUE. `form` tells the user how to write one that has no equals sign."""
    pairs = []
    for text in given or []:
        name, equals, value = text.partition("=")
        if not equals:
            raise SomsweepError(f"Write {form}")
        pairs.append((name, value))
    return pairs
