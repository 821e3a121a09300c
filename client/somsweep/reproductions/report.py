"""The findings of `somsweep reproduce` as one page that needs no other file."""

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
from somsweep.reproductions.checking import Finding, claims_of, tally
from somsweep.reproductions.verdicts import REPRODUCED, Criterion


def place_in(folder: Path) -> Path:
    """Where the page will go. This is settled before the sweeps, which take minutes."""
    folder = folder.expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise SomsweepError(f"Cannot write a report in {folder}: {error.strerror}") from None
    return folder / "index.html"


def write(path: Path, findings: list[Finding], quick: bool) -> None:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    models: dict[str, list[dict[str, Any]]] = {}
    for finding in findings:
        models.setdefault(finding.sweep.model, []).append(_section(finding, quick))
    page = templates.get_template("report.html").render(
        models=models,
        tally=tally([row for finding in findings for row in finding.rows]),
        quick=quick,
        version=version("somsweep"),
        words=wording,
        gauge=gauge,
    )
    with replacing(path) as file:
        file.write_text(page, encoding="utf-8")


def gauge(row: dict[str, Any]) -> dict[str, list[float]]:
    """The test's range, and each measurement with its interval, as places from 0 to 100."""
    marks = {"wanted": [*Criterion.of({k: v for k, v in row.items() if v is not None})]}
    for name, prefix in (("found", ""), ("control", "control_")):
        if row[f"{prefix}measured"] is not None:
            marks[name] = [row[f"{prefix}{part}"] for part in ("low", "high", "measured")]
    known = [value for values in marks.values() for value in values if math.isfinite(value)]
    least, span = min(known), max(known) - min(known) or 1
    return {
        name: [round(min(max(8 + 84 * (value - least) / span, 0), 100), 1) for value in values]
        for name, values in marks.items()
    }


def _section(finding: Finding, quick: bool) -> dict[str, Any]:
    """A claim's `evidence` is drawn right under it, unless the claim is reproduced."""
    claims = claims_of(finding.experiment, quick)
    rows = [
        row | {"evidence": claim.get("evidence") if row["verdict"] != REPRODUCED else None}
        for claim, row in zip(claims, finding.rows, strict=True)
    ]
    for row, following in zip(rows, [*rows[1:], None], strict=True):
        shared = following and following["evidence"] == row["evidence"]
        row["figure"] = _drawn(finding, row["evidence"]) if row["evidence"] and not shared else None
    return {
        "rows": rows,
        "figures": [_drawn(finding, each) for each in finding.experiment.get("figures", [])],
        "spec": json.dumps(finding.sweep.spec, indent=2),
    }


def _drawn(finding: Finding, figure: dict[str, Any]) -> dict[str, str]:
    arguments = {name: value for name, value in figure.items() if name != "caption"}
    svg = base64.b64encode(finding.sweep.plot(**arguments).content).decode()
    return {"caption": figure["caption"], "svg": svg}
