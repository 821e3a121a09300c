"""The example of a model in another package, installed and used."""

import subprocess
import sys

import pytest

import somsweep
from processes import ROOT, install_model, serving
from somsweep_kernels.plugins import RESULT_COLUMNS, RUN_COLUMNS

pytestmark = pytest.mark.slow

SPEC = {"model": "kmeans", "params": {"steps": 5000}, "grid": {"units": [1, 2, 3]}, "replicates": 8}


def test_it_gets_sweeps_caching_sql_and_figures_and_its_runs_outlive_it(tmp_path):
    install = [sys.executable, "-m", "pip", "install", "--no-index", "--no-build-isolation"]
    site, store = tmp_path / "site", tmp_path / "store"
    subprocess.run([*install, "--target", site, ROOT / "examples/plugin"], check=True)
    install_model(site, "broken", "1 / 0")

    with (
        serving(store, "--workers", "1", env={"PYTHONPATH": str(site)}) as served,
        somsweep.Client(served.url) as client,
    ):
        sweep = client.submit(SPEC).wait()
        for row in sweep.summary().to_pylist():
            # The centres' jitter adds about half the learning rate, or a little more.
            assert 1 < row["mean"] / row["theory"] < 1.05
        (fit,) = client.sql("FROM exponents('kmeans', 'units', y := 'distortion')").to_pylist()
        assert fit["exponent"] == pytest.approx(-2, abs=0.05)
        assert client.submit(SPEC).runs_reused == 24
        figure = sweep.plot().content
        assert b"mean distortion" in figure
        assert b"theory" in figure
        with pytest.raises(somsweep.RequestRefused, match="unusable: ZeroDivisionError"):
            client.submit({"model": "broken"})

    with somsweep.local(store) as client:
        assert "kmeans" not in [model["name"] for model in client.models()]
        assert client.sql("FROM kmeans_runs").num_rows == 24
        assert client.sweep("kmeans").plot().content == figure


def test_no_column_of_a_result_can_be_taken_by_a_parameter(client, spec):
    params = {"units": 4, "burn_in": 10, "steps": 10}
    box = client.submit(spec(model="box", params=params, grid={"half_height": [1]}, replicates=1))
    chain = client.submit(spec()).wait()
    tables = [
        *(chain.summary(), chain.ordering_times(), chain.exponents(), chain.local_slopes()),
        chain.ranking("steps", "steps"),
        box.wait().series(),
        box.critical_points("half_height", "hard_power"),
    ]
    parameters = {name for model in client.models() for name in model["params"]["properties"]}
    columns = {name for table in tables for name in table.column_names}
    # Released plug-ins may have parameters of these names, and keep their columns.
    newer = {"p_value", "limit", "limit_se", "limit_low", "limit_high"}
    newer |= {"chosen", "eligible", "difference", "difference_se", "toward", "statistic"}
    assert columns - parameters - newer <= RESULT_COLUMNS | RUN_COLUMNS
