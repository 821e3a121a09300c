"""The terminal as a new user meets it. Commands run in this process, on the shared service."""

import re
import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len
from ruamel.yaml import YAML

import somsweep
from somsweep.cli import app
from somsweep.cli.columns import Column, lines
from somsweep.specs import EXAMPLES, examples


@pytest.fixture
def typed(capsys, monkeypatch, tmp_path):
    """What a command line prints: its output, and its remarks or its error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def typed(line, fails=False):
        capsys.readouterr()
        if fails:
            with pytest.raises(somsweep.SomsweepError) as error:
                app(shlex.split(line)[1:], standalone_mode=False)
            return str(error.value)
        assert not app(shlex.split(line)[1:], standalone_mode=False)
        return capsys.readouterr()

    return typed


def suggestions(text):
    return re.findall(r"(?:`|  |: )(somsweep [^`\n]+)", text)


def assert_fits(text):
    assert [line for line in text.splitlines() if cell_len(line) > 80] == []


def brief(name):
    """An example with few runs, and without the sizes that take long."""
    spec = YAML(typ="safe").load(examples()[name])
    spec.pop("precision", None)
    if spec["model"] == "ordering":
        spec["params"] = spec.get("params", {}) | {"max_steps": 100_000}
        for case in spec.get("cases", []):
            case.pop("max_steps", None)
    if spec["model"] in ("box", "magnification"):
        spec["params"] = spec.get("params", {}) | {"steps": 1_000_000}
    return spec | {"replicates": 2, "name": f"brief-{name}"}


@pytest.mark.parametrize("name", examples())
def test_an_example_has_one_headline_and_fits(typed, client, service, monkeypatch, name):
    with monkeypatch.context() as patch:
        patch.chdir(EXAMPLES)
        sweep = client.submit(brief(name)).wait(progress=False)
    answer = sweep.answer()
    (out, err) = typed(f"somsweep show {sweep.id} --url {service.url}")
    assert answer.headline == answer["headline"]
    assert " ".join(out.split("\n\n")[0].split()) == answer.headline
    assert all(warning in " ".join(err.split()) for warning in answer.warnings)
    assert_fits(out + err)
    assert answer.headline in answer._repr_html_().splitlines()[0]
    for command in suggestions(examples()[name].read_text()):
        assert_fits(typed(f"{command.replace(f' {name}', f' {sweep.id}')} --url {service.url}").out)


def test_every_suggested_command_runs_on_the_same_service(typed, client, service, spec, tmp_path):
    many = {"units": [4, 5, 6], "learning_rate": {"start": 0.2, "stop": 0.9, "num": 70}}
    sweep = client.submit(spec(grid=many, replicates=2)).wait(progress=False)
    commands = suggestions(typed(f"somsweep show {sweep.id} --url {service.url}").err)
    assert [command.split()[1] for command in commands] == ["show", "show", "plot", "show"]
    for command in commands:
        assert_fits(typed(command).out)
    assert len(typed(commands[0]).out.splitlines()) == 2 + 210
    assert not (tmp_path / "somsweep-store").exists()


@pytest.mark.parametrize("name", ["my wine.csv", "wine.data"])
def test_running_a_table_says_what_to_do_with_it(typed, service, tmp_path, name):
    (tmp_path / name).write_text("a,b\n" + "".join(f"{i},{i * i % 7}\n" for i in range(30)))
    advice = typed(f"somsweep run '{name}' --url {service.url}", fails=True)
    fitted, ranked, read, spec = (typed(command) for command in suggestions(advice))
    assert "has learnt 30 rows" in " ".join(fitted.out.split())
    assert "Ranked by the mean prediction error" in ranked.out
    assert "30 rows" in read.err
    assert "model: som" in spec.out
    assert not (tmp_path / "somsweep-store").exists()


def test_lists_fit(typed, client, service, spec):
    client.submit(spec(name="a sweep with a name that goes on " * 3)).wait(progress=False)
    for command in ("list", "datasets", "models", "models som", "models field"):
        assert_fits(typed(f"somsweep {command} --url {service.url}").out)
    assert_fits(typed("somsweep examples").out)


def test_a_notebook_shows_the_headline_first_and_no_markup_of_the_users(service, spec):
    client = somsweep.Client(service.url)
    sweep = client.submit(spec()).wait(progress=False)
    assert sweep._repr_html_().startswith(f"<p><strong>{sweep.answer().headline}")
    assert "<img src=" in sweep._repr_html_()
    answer = sweep.answer()
    answer.headline = answer.tables[0]["cells"][0][0] = answer.tables[0]["title"] = "<script>"
    assert "<script>" not in answer._repr_html_()
    client.close()
    assert sweep._repr_html_() is None


def test_two_sweeps_are_compared(typed, client, service, spec):
    grid = {"units": [6, 12]}
    a, b = (
        client.submit(spec(grid=grid, params={"radius": r})).wait(progress=False) for r in (1, 2)
    )
    (row,) = a.compare(b).to_pylist()
    exponents = [each.exponents()["exponent"][0].as_py() for each in (a, b)]
    assert row["difference"] == pytest.approx(exponents[0] - exponents[1])
    out = typed(f"somsweep compare {a.id} {b.id} --url {service.url}").out
    shown, error = map(float, re.search(r"(\S+) ± (\S+)", out).groups())
    assert abs(shown - row["difference"]) < error / 3


NUMBERS = st.floats(allow_nan=False).map(lambda value: f"{value:.5g} ± 0.1")
WORDS = st.text("ab_地 ", max_size=120)


@given(st.lists(st.tuples(WORDS, st.one_of(NUMBERS, WORDS)), min_size=1, max_size=20))
def test_any_table_fits_and_keeps_its_numbers_whole(pairs):
    columns = [Column(label, "±" in cell, [cell]) for label, cell in pairs]
    text = "\n".join(lines(columns, 80))
    assert_fits(text)
    assert all(column.cells[0] in text for column in columns if column.numeric)
