import subprocess
import sys

import nbformat
import numpy as np
import pyarrow.parquet as pq
import pytest
from nbclient import NotebookClient

import somsweep
from processes import ENDLESS, eventually, serving
from simulating import long_spec

pytestmark = pytest.mark.slow


def test_importing_loads_nothing_heavy():
    script = "import somsweep.cli, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "somsweep.client" in loaded
    assert not {"ray", "numba", "duckdb", "pyarrow", "numpy", "fastapi"} & set(loaded)


def test_a_script_needs_no_main_guard_and_no_close(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, somsweep\n"
        "before = dict(os.environ)\n"
        "sweep = somsweep.local().submit({'model': 'ordering', 'replicates': 9}).wait()\n"
        "print(sweep.runs().num_rows, before == dict(os.environ))\n"
    )
    # Users' own files must not shadow the modules that the workers import.
    (tmp_path / "ray.py").write_text("raise SystemExit('shadowed')")
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, "9 True\n"), done.stderr
    assert "9/9 runs" in done.stderr
    assert "Traceback" not in done.stderr


def test_it_works_across_the_cells_of_a_notebook(tmp_path):
    cells = [
        "import somsweep; client = somsweep.local('store', workers=1)",
        "spec = {'model': 'ordering', 'grid': {'units': [9, 18]}, 'replicates': 999}",
        "sweep = client.submit(spec).wait()",
        "client = somsweep.local('store')  # the first cell again",
        "round(client.sweep(sweep.id).exponents('units')['exponent'][0].as_py())",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    NotebookClient(notebook, timeout=500, resources={"metadata": {"path": tmp_path}}).execute()
    assert "100%" in "".join(output.get("text", "") for output in notebook.cells[2].outputs)
    assert notebook.cells[4].outputs[0].data["text/plain"] == "3"


def test_a_second_client_of_a_store_takes_over_when_the_first_leaves(tmp_path):
    with somsweep.local(tmp_path) as first, somsweep.local(tmp_path) as second:
        sweep = second.submit(long_spec())
        eventually(lambda: first.sweep(sweep.id).runs_done)
        first.close()
        assert (sweep.refresh().state, sweep.runs_done < sweep.runs_total) == ("queued", True)
        assert sweep.wait().runs().num_rows == sweep.runs_total


def test_specs_may_hold_numpy_values_and_ranges(client):
    grid = {"units": range(4, 7), "learning_rate": np.linspace(0.1, 0.2, 2)}
    assert client.dry_run({"model": "ordering", "grid": grid, "seed": np.int64(3)})["points"] == 6


@pytest.mark.parametrize("name", ["a/b", "..", "it's 100% größer?#", "x'); DROP VIEW sweeps; --"])
def test_any_name_finds_its_sweep(client, spec, name):
    sweep = client.submit(spec(name=name)).wait()
    assert client.sweep(name).id == sweep.id
    quoted = name.replace("'", "''")
    assert client.sql(f"FROM sweep_runs('{quoted}')") == sweep.runs()


def test_export_writes_a_whole_file_or_none(client, spec, tmp_path):
    sweep = client.submit(spec()).wait()
    sweep.export(tmp_path / "runs.parquet")
    assert pq.read_table(tmp_path / "runs.parquet") == sweep.runs()
    for target, words in [("runs.xls", "suffix"), ("no/runs.csv", "Cannot write")]:
        with pytest.raises(somsweep.SomsweepError, match=words):
            sweep.export(tmp_path / target)
    assert [path.name for path in tmp_path.iterdir()] == ["runs.parquet"]


def test_waiting_can_time_out(client, spec):
    with pytest.raises(TimeoutError):
        client.submit(spec(**ENDLESS)).wait(timeout=0.2)


def test_a_cut_result_warns(client):
    with pytest.warns(somsweep.Truncated):
        assert client.sql("FROM range(200000)").num_rows == 100_000


def test_a_refusal_carries_its_field_and_fix(client, spec):
    with pytest.raises(somsweep.RequestRefused) as refusal:
        client.submit(spec(params={"raduis": 2}))
    assert (refusal.value.status, refusal.value.field) == (422, "params.raduis")
    assert "radius" in refusal.value.fix


def test_a_service_that_has_gone_is_named(tmp_path):
    with serving(tmp_path, "--token", "sesame") as served:
        client = somsweep.Client(served.url, token="sesame")
        assert client.sweeps() == []
    with client, pytest.raises(somsweep.ServiceUnreachable, match=served.url):
        client.sweeps()
    with pytest.raises(somsweep.SomsweepError, match="closed"):
        client.sweeps()
