"""The results of `somsweep reproduce` as one HTML page that needs no other file."""

import base64
import json
import math
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2

from somsweep.errors import SomsweepError
from somsweep.files import replacing
from somsweep.reproductions import wording
from somsweep.reproductions.checking import CheckedExperiment, claims_of, tally
from somsweep.reproductions.verdicts import REPRODUCED, Criterion


def prepare_folder(folder: Path) -> Path:
    """Make sure that a folder can be written, and return the page's path in it.

    Call this before the sweeps, which take minutes.
    """
    folder = folder.expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise SomsweepError(f"Cannot write a report in {folder}: {error.strerror}") from None
    return folder / "index.html"


def write_report(path: Path, results: list[CheckedExperiment], quick: bool) -> None:
    """Write the page, with a section for each experiment under its model."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    models: dict[str, list[dict[str, Any]]] = {}
    rows = []
    for result in results:
        rows += result.rows
        models.setdefault(result.sweep.model, []).append(_section(result, quick))
    page = templates.get_template("report.html").render(
        models=models,
        tally=tally(rows),
        quick=quick,
        version=version("somsweep"),
        words=wording,
        gauge=gauge,
    )
    with replacing(path) as file:
        file.write_text(page, encoding="utf-8")


def gauge(row: dict[str, Any]) -> dict[str, list[float]]:
    """Return where to draw a claim's range and its measurements, in percent of a small picture.

    The key "wanted" has the range's ends. "found" and "control" have an interval's ends and then
    the measured value.
    """
    claim = {key: value for key, value in row.items() if value is not None}
    marks = {"wanted": list(Criterion.of(claim))}
    for name, prefix in (("found", ""), ("control", "control_")):
        if row[f"{prefix}measured"] is not None:
            marks[name] = [row[f"{prefix}{part}"] for part in ("low", "high", "measured")]
    finite: list[float] = []
    for values in marks.values():
        finite += filter(math.isfinite, values)
    least = min(finite)
    span = (max(finite) - least) or 1

    def position(value: float) -> float:
        # Finite values keep a margin of 8%, and infinite ones lie on the edge.
        return round(min(max(8 + 84 * (value - least) / span, 0), 100), 1)

    return {name: list(map(position, values)) for name, values in marks.items()}


def _section(result: CheckedExperiment, quick: bool) -> dict[str, Any]:
    """Return the rows, figures and spec that the template shows for one experiment.

    A claim that is not reproduced gets the figure in its `evidence` right under it. Neighbouring
    claims with the same evidence share one figure.
    """
    claims = claims_of(result.experiment, quick)
    rows = [
        row | {"evidence": claim.get("evidence") if row["verdict"] != REPRODUCED else None}
        for claim, row in zip(claims, result.rows, strict=True)
    ]
    for row, following in zip(rows, [*rows[1:], None], strict=True):
        shared = following and following["evidence"] == row["evidence"]
        row["figure"] = None
        if row["evidence"] and not shared:
            row["figure"] = _draw(result, row["evidence"])
    return {
        "rows": rows,
        "figures": [_draw(result, figure) for figure in result.experiment.get("figures", [])],
        "spec": json.dumps(result.sweep.spec, indent=2),
    }


def _draw(result: CheckedExperiment, figure: dict[str, Any]) -> dict[str, str]:
    """Draw one of an experiment's figures, and return its caption and its SVG in base64."""
    arguments = {name: value for name, value in figure.items() if name != "caption"}
    svg = base64.b64encode(result.sweep.plot(**arguments).content).decode()
    return {"caption": figure["caption"], "svg": svg}
