"""Stores written by earlier code. The files under formats/ must never be regenerated."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import somsweep
from crashing import crash_images, stamps
from somsweep_kernels.models import all_models
from somsweep_storage.store import Store
from somsweep_storage.upkeep.repairing import repair
from synthetic import runs_in_files

FORMATS = Path(__file__).parent / "formats"
RELEASES = sorted(path.stem for path in FORMATS.glob("*.json"))
_answers = runpy.run_path(str(FORMATS / "write.py"))["answers"]


def answers(client, release):
    """Without the columns that came later, which must be empty."""
    found, first = _answers(client), answered_by(release)
    for name, sweep in found.items():
        for run in sweep["runs"]:
            assert not any(run.pop(key) for key in run.keys() - first[name]["runs"][0].keys())
    return found


def copy_of(name, tmp_path):
    return shutil.copytree(FORMATS / name, tmp_path / name)


def answered_by(release):
    return json.loads((FORMATS / f"{release}.json").read_text())


def test_a_store_of_format_1_opens_whole_and_can_be_continued(tmp_path):
    with somsweep.local(copy_of("1", tmp_path), workers=1) as client:
        found = {sweep.name: (sweep.state, sweep.runs_done) for sweep in client.sweeps()}
        assert found == {
            "chains": ("done", 20),
            "more": ("cancelled", 20),
            "series": ("done", 3),
            "map": ("done", 1),
        }
        assert client.repair(dry_run=True) == []
        assert client.sweep("chains").ordering_times()["censored"].to_pylist() == [0, 5]
        assert client.sweep("series").series("weights")["theory"].to_pylist() == pytest.approx(
            [0.2, 0.3, 0.5, 0.7, 0.8]
        )
        (run,) = client.sweep("map").runs().to_pylist()
        assert client.sweep("map").replay(run["point_id"]).columns.tolist() == ["a", "b"]
        more = client.sweep("more").resume().wait()
        assert (more.runs_done, more.runs_reused) == (24, 20)


def test_a_sweep_of_format_2_keeps_the_upload_that_a_later_one_replaced(tmp_path):
    """Its table had the label kind. The same numbers came again with side, and as "second"."""
    with somsweep.local(copy_of("2", tmp_path), workers=1) as client:
        assert [each["label"] for each in client.datasets()] == [None, "side"]
        assert [each["name"] for each in client.delete_dataset("second")] == ["second"]
        spec = client._connection.json("GET", "/sweeps/map/final-spec")
        final = client.submit(spec).wait()
        assert final.runs_reused == 1
        assert set(final.map().labels.flat) == {"a", "b"}
        assert client.repair(dry_run=True) == []


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_store_answers_as_it_did_even_once_its_catalog_is_lost(tmp_path, release):
    with somsweep.local(store := copy_of(release, tmp_path)) as client:
        assert answers(client, release) == answered_by(release)
        datasets = client.datasets()
    (store / "catalog.sqlite").unlink()
    with somsweep.local(store) as client:
        client.repair()
        assert (answers(client, release), client.datasets()) == (answered_by(release), datasets)
        replay = (sweep := client.sweep("map")).replay(sweep.runs()["point_id"][0].as_py())
        assert (replay.columns.tolist(), replay.winners[2].max()) == (["a", "b"], -1)


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_store_can_be_imported_and_stays_as_it_is(tmp_path, release):
    before = stamps(source := copy_of(release, tmp_path))
    with somsweep.local(tmp_path / "ours") as client:
        assert client.import_store(source)["left_out"] == []
        assert answers(client, release) == answered_by(release)
    assert stamps(source) == before


@pytest.mark.parametrize("way", ["open", "import", "repair"])
def test_old_points_line_up_with_those_that_have_newer_parameters(tmp_path, way):
    old = copy_of("7b93f0e", tmp_path)
    ours = tmp_path / "ours" if way == "import" else old
    if way == "repair":
        Store(old).close()
        (old / "catalog.sqlite").unlink()
    with somsweep.local(ours) as client:
        if way != "open":
            client.repair() if way == "repair" else client.import_store(old)
        chains = client.sweep("chains")
        client.submit(chains.spec | {"name": "shorter", "grid": {"units": [5]}})
        assert chains.exponents()["rule"].to_pylist() == ["kohonen"]
    with Store(ours) as store, store.database.connection() as db:
        points = db.execute("SELECT model, params FROM points").fetchall()
    assert {model for model, _ in points} == {"ordering", "convergence", "som"}
    for model, text in points:
        given = {name: value for name, value in json.loads(text).items() if value is not None}
        assert text == json.dumps(all_models()[model].params(**given).effective())


def test_a_migration_survives_a_kill_at_any_line(tmp_path, monkeypatch):
    monkeypatch.setattr("somsweep_storage.lease.LEASE_SECONDS", 0.5)  # One is left half written.
    root, expected = copy_of("7b93f0e", tmp_path), answered_by("7b93f0e")
    images = crash_images(root, lambda: Store(root).close(), tmp_path / "images")
    assert len(images) >= 10
    for image in images:
        with Store(image) as store:
            found = {sweep.name: sweep.runs_done for sweep in store.sweeps.page(99)}
            assert found == {name: sweep["runs_done"] for name, sweep in expected.items()}
            assert store.sweeps.datasets(store.sweeps.find("map"))[0].name == "table"
            assert (repair(store), len(store.manifests.on_disk())) == ([], len(expected))


def test_files_of_format_1_are_taken_back_from_their_columns_alone(tmp_path):
    store = copy_of("7b93f0e", tmp_path)
    (store / "catalog.sqlite").unlink()
    runs, expected = runs_in_files(store), answered_by("7b93f0e")
    shutil.copy(next(store.glob("runs/ordering/*")), store / f"runs/ordering/{'0' * 16}.parquet")
    with somsweep.local(store) as client:
        assert sum(row["runs"] for row in client.repair()) == len(runs)
        assert runs_in_files(store) == runs
        again = client.submit(expected["overlap"]["spec"])
        found = again.runs().select(expected["overlap"]["runs"][0].keys()).to_pylist()
        assert (again.state, found) == ("done", expected["overlap"]["runs"])
        assert [dataset["rows"] for dataset in client.datasets()] == [5]
