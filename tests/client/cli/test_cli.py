import csv
import json
import os
import re
import signal

import pytest
import typer

import somsweep
from processes import ENDLESS, alive, command, descendants, eventually, finish, start, unpack_wheel
from simulating import long_spec
from somsweep.cli import app

pytestmark = pytest.mark.slow


@pytest.fixture
def remote(service):
    return lambda *arguments, **options: command(*arguments, "--url", service.url, **options)


@pytest.fixture
def spec_file(tmp_path, spec):
    def write(**changes):
        path = tmp_path / "spec.json"
        path.write_text(json.dumps(spec(**changes)))
        return path

    return write


def json_rows(done):
    return json.loads(done.stdout)["rows"]


def test_a_built_wheel_does_the_main_job_with_its_own_example(tmp_path):
    unpack_wheel(tmp_path / "site")
    options = {"cwd": tmp_path, "env": {"PYTHONPATH": "site"}}
    (tmp_path / "site/somsweep/examples/marker.yaml").write_text("# Only in the wheel")
    assert "Only in the wheel" in command("examples", **options).stdout

    done = command("run", "examples/ordering.yaml", **options)
    assert re.search(r"100%.* ([\d,]+)/\1 runs", done.stderr)
    assert max(map(len, (done.stdout + done.stderr).splitlines())) <= 80
    headline = " ".join(done.stdout.split("\n\n")[0].split())
    limit, error = map(float, re.search(r"as N to the power (\S+) ± (\S+) ", headline).groups())
    assert abs(limit - 3) < 2 * error < 0.4


def test_ctrl_c_keeps_finished_runs_and_the_same_command_goes_on(tmp_path, spec_file):
    store = tmp_path / "store"
    total = long_spec()["replicates"]
    run = ["run", spec_file(grid={}, **long_spec()), "--store", store]
    process = start(*run)
    eventually(lambda: list(store.glob("runs/*/*.parquet")))
    started = descendants(process.pid)
    with somsweep.local(store) as beside:
        assert beside.sweeps()[0].state == "running"
    os.killpg(process.pid, signal.SIGINT)
    kept = int(re.search(r"([\d,]+) of ", finish(process, 130).stderr)[1].replace(",", ""))
    assert 0 < kept < total
    assert not alive(started)

    assert json_rows(command(*run, "--dry-run", "--format", "json"))[0]["runs_stored"] == kept
    assert json_rows(command(*run, "--format", "json"))[0]["runs"] == total
    latest, _ = json_rows(command("list", "--store", store, "--format", "json"))
    assert (latest["state"], latest["runs_reused"]) == ("done", kept)


def test_two_commands_on_one_store_store_each_run_once(tmp_path, spec):
    processes = []
    for name, units in [("a", [28, 29]), ("b", [29, 30, 31])]:
        (tmp_path / name).write_text(json.dumps(spec(grid={"units": units}, replicates=500)))
        processes.append(start("run", name, cwd=tmp_path))
    for process in processes:
        finish(process)
    sql = "SELECT count(*) n, count(DISTINCT (point_id, replicate)) d FROM ordering_runs"
    assert command("sql", sql, "--format", "csv", cwd=tmp_path).stdout == "n,d\n2000,2000\n"


def test_an_empty_store_answers_and_a_dry_run_leaves_it_empty(tmp_path, spec_file):
    options = {"env": {"SOMSWEEP_STORE": str(tmp_path / "new"), "SOMSWEEP_FORMAT": "json"}}
    (preview,) = json_rows(command("run", spec_file(), "--dry-run", **options))
    assert (preview["points"], preview["runs_total"], preview["runs_stored"]) == (2, 100, 0)
    assert json_rows(command("list", **options)) == []
    assert json_rows(command("sql", "SELECT count(*) n FROM ordering_runs", **options)) == [
        {"n": 0}
    ]


def test_detach_cancel_resume_show_and_export(remote, spec_file, tmp_path):
    remote("run", spec_file(name="endless", **ENDLESS), "--detach")
    assert json_rows(remote("cancel", "endless", "--format", "json"))[0]["state"] == "cancelled"
    remote("run", spec_file(name="[bold]", replicates=5000), "--detach")
    assert "Exponent of the mean in units" in remote("resume", "[bold]").stdout
    assert re.search(r"\[bold\] +ordering +done", remote("show", "[bold]").stdout)
    (fit,) = json_rows(remote("show", "[bold]", "--statistic", "median", "--format", "json"))
    assert fit["points"] == 2
    assert "x_from" in remote("show", "[bold]", "--table", "local-slopes").stdout
    printed = remote("export", "[bold]").stdout
    assert len(list(csv.DictReader(printed.splitlines()))) == 10_000
    remote("export", "[bold]", "-o", tmp_path / "runs.csv")
    assert (tmp_path / "runs.csv").read_text() == printed
    assert "No file is damaged" in remote("repair").stderr
    assert json_rows(remote("delete", "[bold]", "--format", "json"))[0]["runs_deleted"] == 10_000


def test_censoring_is_spelt_out(remote, spec_file):
    done = remote("run", spec_file(params={"max_steps": 100}))
    assert "runs were censored" in done.stderr
    assert re.search(r"^ +8 +50 +\d+ +> \d+ ", done.stdout, re.M)
    assert "fewer than two values of units" in " ".join(done.stderr.split())


def test_models_are_described(remote):
    assert "ordering" in remote("models").stdout
    assert re.search(
        r"radius .*\n.*\n.* neighborhood is bubble", remote("models", "ordering").stdout
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run missing.yaml", "no file missing.yaml"),
        ("run .", "Is a directory"),
        ("run bad.yaml", "Did you mean replicates?"),
        ("run ordering --detach", "--detach needs --url"),
        ("show nothing", "No sweep has this id or name"),
        ("sql SELEC", "Error: sql: "),
        ("list --store bad.yaml", "is a file"),
        ("list --store a --url b", "not both"),
        ("list --url ftp://localhost", "should look like"),
        ("models nothing", "Use one of"),
        ("plot any -o figure.gif", "by its suffix"),
        ("reproduce --report bad.yaml", "Cannot write a report"),
        ("serve --host 0.0.0.0", "needs a token"),
        ("serve --ray-listen 127.0.0.1:1", "Needs a token"),
        ("serve --workers 0", "--ray-listen"),
        ("worker --address 127.0.0.1:x --cluster-token t", "HOST:PORT"),
    ],
)
def test_expected_errors_are_one_clear_message(tmp_path, arguments, words):
    (tmp_path / "bad.yaml").write_text("model: ordering\nreplicats: 3")
    done = command(*arguments.split(), status=1, cwd=tmp_path)
    assert words in done.stderr
    assert done.stdout == ""


def test_a_bad_setting_or_a_taken_port_is_named(service, tmp_path):
    done = command("list", status=1, cwd=tmp_path, env={"SOMSWEEP_SQL_ROWS": "many"})
    assert "SOMSWEEP_SQL_ROWS" in done.stderr
    done = command("serve", "--port", service.url.rpartition(":")[2], status=1, cwd=tmp_path)
    assert "already in use" in done.stderr
    assert service.url in command("serve", "--store", service.store, status=1).stderr


def test_every_option_has_a_variable():
    commands = typer.main.get_command(app).commands.values()
    options = [p for each in commands for p in each.params if p.param_type_name == "option"]
    assert options
    assert all(option.envvar.startswith("SOMSWEEP_") for option in options)
