"""From a table to a map, through the real service."""

import csv
import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import somsweep
from drawing import words_of
from mapping import NAMES, blobs
from processes import ROOT, command
from somsweep import Sweep, fitting
from somsweep.client import connection_of

pytestmark = pytest.mark.slow

SMALL = {
    "model": "som",
    "params": {"training": "batch", "start": "pca", "held_out": 0.2, "rows": 3},
    "grid": {"cols": [3, 5]},
    "replicates": 3,
}


def test_the_command_gives_a_map_a_report_and_commands_that_run(service, client, tmp_path):
    lines = (ROOT / "examples/penguins.csv").read_text().splitlines()
    numbered = [f"{number or 'id'},{line}" for number, line in enumerate(lines)]
    (tmp_path / "the birds.csv").write_text("\n".join([*numbered[:9], ",,,,,,,,", *numbered[9:]]))
    words = [
        "fit",
        "the birds.csv",
        "--label",
        "species",
        "--exclude",
        "year",
        "--url",
        service.url,
    ]
    done = command(*words, cwd=tmp_path)
    assert "Left out 'id': an identifier" in done.stderr
    assert max(map(len, done.stdout.splitlines())) <= 80
    final, choosing = client.sweeps()[:2]
    assert choosing.answer().headline in " ".join(done.stdout.split())
    shown = (ROOT / "docs/map-a-table.md").read_text().split("```text\n")[1].split("```")[0]
    assert shown in done.stdout
    suggested = re.findall("^  somsweep (.*)", done.stderr, re.M)
    predicted, *_ = (command(*shlex.split(each), cwd=tmp_path).stdout for each in suggested)

    rows = list(csv.DictReader(io.StringIO(predicted)))
    replay = final.replay()
    assert len(rows) == 345
    assert [
        [int(row[name] or -1) for name in ("row", "col")] for row in rows
    ] == replay.winners.tolist()
    saved = somsweep.Map.load(tmp_path / "the birds.npz")
    assert saved.hits.sum() == 342
    assert (saved.weights == replay.weights).all()
    report = (tmp_path / "the birds.html").read_text()
    assert set(re.findall(r'(?:src|href)="(\w+)', report)) == {"data"}
    assert report.count("<img") == 3
    assert "Gentoo (" in report

    (tmp_path / "spec.yaml").write_text(done.stdout[done.stdout.index("# To try") :])
    assert client.dry_run(tmp_path / "spec.yaml")["runs_to_compute"] == 0


def test_an_array_with_its_labels_apart_and_a_spec_of_ones_own(client):
    values, kinds = blobs()
    fitted = client.fit(values, label=kinds, spec=SMALL, clusters=2)
    assert fitted.predict(blobs(1)[0])["label"].to_pylist() == kinds.tolist()
    assert (fitted.clusters.max(), fitted.hits.sum(), fitted.weights.shape[0]) == (1, 180, 3)
    with pytest.raises(somsweep.SomsweepError, match="Has 2 values for 180 rows"):
        client.fit(values, label=[1, 2])


def test_a_sweeps_map_and_front_are_those_of_its_replay_and_ranking(client):
    values = blobs()[0]
    values[[0, 7]] = values[3, 1] = np.nan
    params = SMALL["params"] | {"dataset": values, "dtype": "float32", "scaling": "asinh"}
    sweep = client.submit(SMALL | {"params": params}).wait()
    found = sweep.map(replicate=2)
    replay = sweep.replay(replicate=2)
    placed = found.predict(values).to_pandas()
    assert placed[["row", "col"]].fillna(-1).to_numpy().tolist() == replay.winners.tolist()
    assert (found.hits == replay.hits).all()
    assert "label" not in placed

    drawn = sweep.plot("front").data().to_pandas()
    ranking = sweep.ranking().to_pandas().query("on_front").sort_values("against_mean")
    front = drawn.query("part == 'front'")[["x", "y"]].to_numpy()
    assert front.tolist() == ranking[["against_mean", "mean"]].to_numpy().tolist()
    assert "column_2" in words_of(sweep.plot(feature="column_2").content)


def test_a_sweep_keeps_its_upload_whatever_is_uploaded_later(client, http, tmp_path):
    values, kinds = blobs(5)
    frame = pd.DataFrame(values, columns=NAMES).assign(kind=kinds, side=["l", "r"] * 90)
    frame.iloc[0, 0] = -999
    table = tmp_path / "rivals.csv"
    frame.to_csv(table, index=False)
    # As when two fits run at once: both have uploaded before either submits.
    first = client.upload(table, label="kind", exclude="side", missing=-999)
    second = client.upload(table, label="side", exclude="kind", missing=-999)
    assert first["id"] == second["id"]
    assert [each for each in client.datasets() if each["id"] == first["id"]] == [second]
    assert len(client.sql("SELECT * FROM datasets WHERE name = 'rivals'")) == 1
    one, other = (
        fitting.fit(connection_of(client), each, SMALL, None, Sweep.wait)
        for each in (first, second)
    )
    assert set(one.map.labels.flat) == {0, 1, 2}
    assert set(other.map.labels.flat) == {"l", "r"}
    assert other.choosing.runs_reused == other.choosing.runs_total
    assert one.map.predict(table)["distance"][0].as_py() < 2

    by_name = client.submit(SMALL | {"params": SMALL["params"] | {"dataset": "rivals"}}).wait()
    client.upload(table, label="kind", exclude="side", missing=-999)
    client.upload(values, "rivals")
    for route in ("final-spec", "spec"):
        copy = client.submit(http.get(f"/v1/sweeps/{by_name.id}/{route}").json()).wait()
        assert set(copy.map().labels.flat) == {"l", "r"}


def test_a_model_without_maps_says_so(client, spec):
    with pytest.raises(somsweep.RequestRefused, match="makes no maps"):
        client.submit(spec()).wait().map()
