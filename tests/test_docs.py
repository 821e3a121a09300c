import re
import runpy

import pytest
import typer

from processes import ROOT
from somsweep.cli import app
from somsweep.specs import examples
from somsweep_service.settings import Settings

PAGES = {path: path.read_text() for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]}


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
        for target in re.findall(r"\]\(([^)#]+)", text):
            assert (path.parent / target).exists(), (path, target)


def test_every_command_option_setting_and_route_is_documented(http):
    for name, command in typer.main.get_command(app).commands.items():
        options = [p.opts[0] for p in command.params if p.param_type_name == "option"]
        for word in (name, *options):
            assert f"`{word}" in PAGES[ROOT / "docs/cli.md"]
    for name in Settings.model_fields.keys() - {"store", "workers", "token"}:
        assert f"SOMSWEEP_{name.upper()}" in PAGES[ROOT / "docs/operations.md"]
    for path, methods in http.get("/openapi.json").json()["paths"].items():
        for method in methods:
            assert f"`{method.upper()} {path}`" in PAGES[ROOT / "docs/rest.md"]


def test_every_spec_in_the_docs_and_examples_is_valid(http):
    for spec in [*blocks("yaml"), *(path.read_text() for path in examples().values())]:
        assert http.post("/v1/dry-run", content=spec).json().get("points"), spec


def test_the_sql_examples_and_the_readmes_numbers_hold(client):
    (fit,) = client.submit("ordering").wait().exponents().to_pylist()
    assert f"{fit['exponent']:.5g}  {fit['se']:.5g}" in PAGES[ROOT / "README.md"]
    for query in blocks("sql"):
        assert client.sql(query).num_rows


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: str(len(code)))
def test_the_python_examples_run(service, client, code, capsys):
    exec(code.replace("./store", str(service.store)), {})
    assert "pyarrow.Table" in capsys.readouterr().out
