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
from somsweep.reproductions import Finding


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
        loader=jinja2.PackageLoader("somsweep", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    models: dict[str, list[dict[str, Any]]] = {}
    for finding in findings:
        models.setdefault(finding.sweep.model, []).append(_section(finding))
    page = templates.get_template("report_page.html").render(
        models=models, quick=quick, version=version("somsweep"), measurement=measurement
    )
    with replacing(path) as file:
        file.write_text(page, encoding="utf-8")


def measurement(value: float | None, error: float | None) -> str:
    """A value to the second digit of its error, and to four decimals at most."""
    if value is None:
        return "none"
    if not (error and 5e-5 < error < math.inf):
        return f"{round(value, 4):zg}"
    digits = min(max(1 - math.floor(math.log10(error)), 0), 4)
    return f"{value:z.{digits}f} ± {error:.{digits}f}"


def _section(finding: Finding) -> dict[str, Any]:
    figures = []
    for figure in finding.experiment["figures"]:
        arguments = {name: value for name, value in figure.items() if name != "caption"}
        svg = base64.b64encode(finding.sweep.plot(**arguments).content).decode()
        figures.append({"caption": figure["caption"], "svg": svg})
    return {
        "rows": finding.rows,
        "met": sum(row["verdict"] == "reproduced" for row in finding.rows),
        "claims": len(finding.rows),
        "figures": figures,
        "runs": finding.sweep.runs_total,
        "spec": json.dumps(finding.sweep.spec, indent=2),
    }
