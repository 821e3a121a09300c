import os
import re
import runpy
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import nbformat
import pytest
import typer
from nbclient import NotebookClient

import somsweep
from processes import ROOT
from somsweep.cli import app
from somsweep.specs import examples
from somsweep_kernels.model import Model
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.wording import measured
from somsweep_service.planning.axes import Interval, Range
from somsweep_service.planning.spec import LimitPrecision, Precision, Sample, Search, Spec
from somsweep_service.settings import Settings

PATHS = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/**/*.md"))]
PAGES = {path: path.read_text() for path in PATHS}


def blocks(language):
    found = [
        b for text in PAGES.values() for b in re.findall(f"```{language}\n(.*?)```", text, re.S)
    ]
    assert found
    return found


def test_the_models_tables_are_up_to_date():
    for path, text in runpy.run_path(str(ROOT / "docs/model_tables.py"))["pages"]().items():
        assert PAGES[path] == text, "run make format"


def test_links_lead_somewhere():
    for path, text in PAGES.items():
        for target, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
            page = (path.parent / target).resolve() if target else path
            assert page.exists(), (path, target)
            titles = re.findall("^#+ (.*)", PAGES.get(page, ""), re.M)
            anchors = [title.lower().replace(" ", "-") for title in titles]
            assert not heading or heading in anchors, (path, heading)


def assert_named(words, *pages):
    """Each word stands in code type, whole."""
    text = " ".join(PAGES[ROOT / "docs" / page] for page in pages)
    code = " ".join(re.findall("`([^`\n]+)`", text))
    assert [word for word in words if not re.search(rf"(?<![\w-]){word}(?![\w-])", code)] == []


def test_every_command_option_and_setting_is_documented():
    for name, command in typer.main.get_command(app).commands.items():
        options = [p.opts[0] for p in command.params if p.param_type_name == "option"]
        assert_named([name, *options], "cli.md")
    settings = Settings.model_fields.keys() - {"store", "workers", "token"}
    assert_named([f"SOMSWEEP_{name.upper()}" for name in settings], "operations.md")


def test_every_spec_key_method_and_part_of_a_model_is_documented():
    sections = (Spec, Sample, Search, Precision, LimitPrecision, Range, Interval)
    spec_page = PAGES[ROOT / "docs/spec.md"]
    for key in (key for section in sections for key in section.model_fields):
        assert f"`{key}`" in spec_page or f"{key}: " in spec_page, key
    classes = (somsweep.Client, somsweep.Sweep, somsweep.Figure)
    methods = [name for each in classes for name in vars(each) if not name.startswith("_")]
    assert_named([*methods, *somsweep.__all__], "python.md")
    assert_named([name for name in vars(somsweep.Map) if name[0] != "_"], "map-a-table.md")
    assert_named(FigureRequest.model_fields, "figures.md")
    assert_named([field.name for field in fields(Model)], "writing-a-model.md")


def test_every_route_argument_and_macro_is_documented(http, client):
    for path, methods in http.get("/openapi.json").json()["paths"].items():
        for method, route in methods.items():
            assert f"`{method.upper()} {path}`" in PAGES[ROOT / "docs/rest.md"]
            names = [each["name"] for each in route.get("parameters", []) if each["in"] == "query"]
            assert_named(names, "rest.md", "statistics.md", "figures.md", "datasets.md")
    macros = client.sql("""SELECT function_name FROM duckdb_functions()
        WHERE NOT internal AND function_name[1] != '_' AND function_type = 'table_macro'""")
    assert macros.num_rows
    assert_named(macros[0].to_pylist(), "sql.md")


def test_every_spec_in_the_docs_and_examples_is_valid(client, tmp_path):
    for spec in blocks("yaml"):
        (tmp_path / "spec.yaml").write_text(spec)
        assert client.dry_run(tmp_path / "spec.yaml")["points"]
    assert all(client.dry_run(name)["points"] for name in examples())


def test_the_sql_examples_and_the_readmes_numbers_hold(client):
    sweep, readme = client.submit("ordering").wait(), " ".join(PAGES[ROOT / "README.md"].split())
    answer, (fit,) = sweep.answer(), sweep.exponents().to_pylist()
    assert " Warning: ".join([answer.headline, *answer.warnings]) in readme
    figure = (ROOT / "docs/images/scaling.svg").read_text()
    assert f"limit {measured(fit['limit'], fit['limit_se'])}" in figure
    for name in ("convergence", "penguins"):
        client.submit(name).wait()
    for query in blocks("sql"):
        assert client.sql(query).num_rows


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: str(len(code)))
def test_the_python_examples_run(service, code, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SOMSWEEP_STORE", str(service.store))
    exec(code, {})
    assert "pyarrow.Table" in capsys.readouterr().out


def test_the_shell_examples_run(service, tmp_path):
    """All but those that install, serve or take minutes, which other tests cover."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    others = re.compile(
        "^(make|pip|docker) |somsweep (serve|worker|reproduce|verify)|measurements.csv|folding",
        re.M,
    )
    lines = [
        line.replace("http://127.0.0.1:8000", service.url).replace("curl ", "curl --fail ")
        for block in blocks("sh")
        if not re.search("docker|pip install|--ray-listen|--shard|sbatch", block)
        for line in block.splitlines()
        if not others.search(line)
    ]
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "SOMSWEEP_URL": service.url, "no_proxy": "*"}
    subprocess.run(["sh", "-exc", "\n".join(lines)], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "survival.pdf").exists()


def test_the_tutorial_gives_the_results_that_it_shows(service, tmp_path):
    def values(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        texts = [output.data["text/plain"] for output in outputs if "data" in output]
        return [re.sub(r"(\.\d{6})\d+|[\d,]+ bytes", r"\1", text) for text in texts]

    (tmp_path / "somsweep-store").symlink_to(service.store)
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", 4)
    shown = values(notebook)
    NotebookClient(notebook, timeout=500, resources={"metadata": {"path": tmp_path}}).execute()
    assert values(notebook) == shown
    assert "image/svg+xml" in notebook.cells[3].outputs[-1].data
