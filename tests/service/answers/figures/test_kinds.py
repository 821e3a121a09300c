"""A kind of figure is one module."""

import json
import shutil
import subprocess
import sys

from drawing import words_of
from processes import ROOT
from somsweep_service.answers.figures.arguments import FigureArguments
from somsweep_service.answers.figures.charts import all_charts

BARS = """
from somsweep_service.answers.figures.chart import SweepChart

def draw(canvas, selection, request):
    heights = selection.estimates(request.y, request.statistic)["_estimate"].to_pylist()
    axes = canvas.figure.subplots()
    axes.bar(range(len(heights)), heights)
    canvas.label(axes, "a bar for each point", selection.axis_label(request.y, request.statistic))

CHART = SweepChart(
    label="Bars",
    arguments=("y", "statistic"),
    choices=lambda variables: {"y": variables.times} if variables.times else None,
    needs="a time to stack",
    draw=draw,
)
"""
# It runs in a process of its own, since the kinds are collected once, at import.
PROGRAM = """
import json
from somsweep_service.answers.figures import charts
charts.__path__.append("more_charts")

import somsweep
from somsweep.cli import app

with somsweep.local("store") as client:
    def get(path):
        return client._connection.request("GET", path).json()

    def refusal(sweep, **arguments):
        try:
            client.sweep(sweep).plot("bars", **arguments)
        except somsweep.RequestRefused as error:
            return str(error)

    print(json.dumps({
        "for the page": get("/figure-kinds")["bars"],
        "choices": get("/sweeps/chains/figures")["bars"],
        "unused argument": refusal("chains", log="x"),
        "unmet need": refusal("series"),
    }))
app("plot chains --kind bars --statistic median --store store".split(), standalone_mode=False)
"""


def test_one_module_adds_a_kind_to_the_request_the_routes_the_page_and_the_command(tmp_path):
    shutil.copytree(ROOT / "tests/storage/formats/1", tmp_path / "store")
    (tmp_path / "more_charts").mkdir()
    (tmp_path / "more_charts/bars.py").write_text(BARS)

    seen = json.loads(subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=tmp_path))

    assert seen["for the page"] == {"label": "Bars", "arguments": ["y", "statistic"]}
    assert seen["choices"] == {"y": ["ordering_time"]}
    assert "log: Has no effect on a bars figure" in seen["unused argument"]
    assert "Needs a time to stack" in seen["unmet need"]
    words = words_of((tmp_path / "chains-bars.svg").read_bytes())
    assert "a bar for each point" in words
    assert "median ordering time" in words


def test_every_declared_argument_exists():
    for chart in all_charts().values():
        assert set(chart.arguments) <= FigureArguments.model_fields.keys()


def test_the_service_starts_without_matplotlib(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    program = "import sys, somsweep_service.api.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "somsweep_service.answers.figures.charts.heatmap" in loaded
    assert "matplotlib" not in loaded
