"""From a user's table to ranked settings and a trained map."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import somsweep
from processes import ROOT, command, serving
from somsweep._http import uploads

PENGUINS = pd.read_csv(ROOT / "examples/penguins.csv").drop(columns="year")


@pytest.fixture
def som_spec(spec):
    def make(dataset, **params):
        params = {"dataset": dataset, "rows": 2, "cols": 5, "steps": 500} | params
        return spec(model="som", params=params, grid={}, replicates=2)

    return make


def test_one_command_goes_from_a_file_to_ranked_settings(service, tmp_path):
    done = command("run", "penguins", "--url", service.url, cwd=tmp_path)
    assert "342 rows of bill_length_mm" in done.stderr
    assert "Ranked by the mean prediction error" in done.stdout
    options = ["--y", "dead_units", "--maximize", "--url", service.url]
    assert "on_front" in command("show", "penguins", *options).stdout


def test_equal_numbers_are_one_dataset_however_they_come(client, service, tmp_path):
    PENGUINS.to_csv(tmp_path / "birds.csv", sep=";", decimal=",")
    numbers = PENGUINS.select_dtypes("number")
    uploads = [
        client.upload(data) for data in (PENGUINS, numbers.to_numpy(), numbers.to_dict("list"))
    ]
    assert {upload["id"] for upload in uploads} == {uploads[0]["id"]}
    assert (uploads[0]["rows"], uploads[0]["left_out"]["species"]) == (342, "text")
    assert (
        uploads[0]["id"] in command("upload", tmp_path / "birds.csv", "--url", service.url).stdout
    )
    assert client.datasets()[0]["name"] == "birds"
    assert client.sql("SELECT rows FROM datasets WHERE name = 'birds'")["rows"].to_pylist() == [342]


def test_a_changed_file_never_reuses_runs(client, tmp_path):
    (tmp_path / "spec.yaml").write_text("model: som\nparams: {dataset: mine.csv, steps: 50}")
    reused = []
    for text in ("a,b\n1,2\n3,5\n", "a;b\r\n1;2\r\n3;5", "a,b\n1,2\n3,6\n"):
        (tmp_path / "mine.csv").write_text(text)
        reused.append(client.submit(tmp_path / "spec.yaml").wait().runs_reused)
    assert reused == [0, 1, 0]
    assert (
        client.dry_run({"model": "som", "params": {"dataset": "mine", "steps": 50}})["runs_stored"]
        == 1
    )


def test_a_replayed_map_is_the_stored_runs_and_lines_up_with_the_table(client, som_spec):
    sweep = client.submit(som_spec(PENGUINS, scaling="none")).wait()
    run = sweep.runs().to_pylist()[1]
    found = sweep.replay(run["point_id"], replicate=1)
    assert np.flatnonzero(found.winners[:, 0] < 0).tolist() == [3, 271]
    kept = found.winners[:, 0] >= 0
    gaps = PENGUINS[found.columns].to_numpy()[kept] - found.weights[tuple(found.winners[kept].T)]
    assert np.linalg.norm(gaps, axis=1).mean() == pytest.approx(
        run["quantization_error"], rel=1e-12
    )
    assert (found.hits.sum(), found.u_matrix.shape) == (342, (2, 5))
    assert sweep.ordering_times()["censored"].to_pylist() == [0]
    for arguments in [("nothing", 0), (run["point_id"], 2)]:
        with pytest.raises(somsweep.RequestRefused, match="Is not"):
            sweep.replay(*arguments)


def test_ordering_times_and_exponents_serve_two_dimensional_maps(client, spec):
    params = {"rows": 4, "schedule": "constant", "sigma": 1.5, "learning_rate": 0.2, "steps": 3000}
    sweep = client.submit(
        spec(model="som", params=params, grid={"cols": [4, 6]}, replicates=20)
    ).wait()
    assert all(sweep.ordering_times()["median"].to_pylist())
    assert sweep.exponents("cols", statistic="median")["exponent"][0].as_py() > 0


@pytest.mark.parametrize(
    ("dataset", "params", "words"),
    [
        ("nowhere.csv", {}, "No such dataset"),
        ({"path": "nowhere.csv"}, {}, "Cannot read the dataset"),
        ({"file": "x.csv"}, {}, "Needs path"),
        (np.ones((2, 2)), {"held_out": 0.1}, "leaves none of its 2 rows"),
        (pd.DataFrame({"x": [1, 2, "three"]}), {}, "Row 3, column 'x': 'three'"),
    ],
)
def test_a_dataset_that_cannot_be_used_is_refused(client, som_spec, dataset, params, words):
    with pytest.raises(somsweep.SomsweepError, match=words):
        client.submit(som_spec(dataset, **params))


def test_a_damaged_dataset_fails_its_runs_until_it_is_uploaded_again(client, service, som_spec):
    data = np.arange(20.0).reshape(10, 2)
    dataset = client.upload(data)
    path = service.store / "datasets" / f"{dataset['id']}.npy"
    path.write_bytes(path.read_bytes()[:-1] + b"\0")
    sweep = client.submit(som_spec(dataset["id"]))
    with pytest.raises(somsweep.SweepFailed, match="Upload it again"):
        sweep.wait()
    client.upload(data)
    assert sweep.resume().wait().runs_done == 2


AWKWARD = "Gain 2\nИмя~x~y\nж~1,5~-9 ! wet\nв~2,5~7\n".encode("cp1251")
HOW = {"encoding": "cp1251", "delimiter": "~", "comment": "!", "skip_rows": 1, "missing": -9}


def test_a_dry_run_shows_the_rows_that_any_interface_would_store(client, service, tmp_path):
    (path := tmp_path / "awkward.txt").write_bytes(AWKWARD)
    before, shown = client.datasets(), client.upload(path, label="Имя", dry_run=True, **HOW)
    assert (shown["first_rows"], shown["first_labels"]) == ([[1.5, None], [2.5, 7]], ["ж", "в"])
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in HOW.items()]
    done = command("upload", path, "--dry-run", "--url", service.url, *flags)
    assert done.stdout.split()[-4:] == ["1.5", "missing", "2.5", "7"]
    assert shown["id"] in done.stderr
    assert client.datasets() == before
    client.dry_run({"model": "som", "params": {"dataset": {"path": path, **HOW}}})
    assert client.datasets()[0]["id"] == shown["id"]
    for wrong in ({"encoding": "klingon"}, {"delimiter": "ab"}, {"skip_rows": -1}):
        with pytest.raises(somsweep.RequestRefused, match=f"^{next(iter(wrong))}: "):
            client.upload(path, **wrong)


def test_a_spec_reads_the_same_under_an_ascii_locale(client, service, tmp_path):
    (tmp_path / "größen.csv").write_text("größe,b\n1,2\n3,9\n")
    (tmp_path / "spec.yaml").write_text(
        "name: Übung\nmodel: som\nparams: {dataset: {path: größen.csv, columns: [größe]}}"
    )
    ascii = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command("run", "spec.yaml", "--url", service.url, cwd=tmp_path, env=ascii)
    program = f"import somsweep; somsweep.Client({service.url!r}).dry_run('spec.yaml')"
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=ascii, check=True)
    assert (client.sweeps()[0].name, client.datasets()[0]["name"]) == ("Übung", "größen")
    assert client.datasets()[0]["columns"] == ["größe"]


def test_a_long_upload_shows_its_progress(client, capsys, monkeypatch):
    client.upload(np.eye(2), dry_run=True)
    assert not capsys.readouterr().err
    monkeypatch.setattr(uploads, "_QUIET_SECONDS", 0)
    client.upload(np.ones((10**5, 9)), dry_run=True)
    assert "7.20MB" in capsys.readouterr().err


def test_the_limit_is_on_numbers_and_names_its_setting(tmp_path):
    limited = {"SOMSWEEP_MAX_DATASET_MB": "1"}
    with serving(tmp_path / "store", env=limited) as served:
        client, path = somsweep.Client(served.url), tmp_path / "table.csv"
        path.write_text("0.123456789012345\n" * 2**17)
        assert client.upload(path)["rows"] == 2**17
        for text in ("1\n" * (2**17 + 1), "x" * 2**24):
            path.write_text(text)
            with pytest.raises(somsweep.RequestRefused, match="SOMSWEEP_MAX_DATASET_MB") as refusal:
                client.upload(path)
            assert refusal.value.status == 413
