"""Keeping a store safe, and taking results elsewhere, as a user does it."""

import json
import os
import shutil
import signal
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import somsweep
from crashing import stamps
from processes import ROOT, command, eventually, serving
from somsweep._http.connection import http_client
from somsweep_storage.ownership import LOCK
from somsweep_storage.store import Store
from synthetic import filled_sweep, point

pytestmark = pytest.mark.slow


@pytest.fixture
def filled(tmp_path):
    """A store of real runs, which needs no Ray to make."""
    return shutil.copytree(ROOT / "tests/storage/formats/7b93f0e", tmp_path / "filled")


def test_a_sweep_goes_to_a_colleague_with_its_dataset(filled, tmp_path):
    sent = tmp_path / "sent"
    theirs = tmp_path / "theirs"
    done = command("backup", sent, "--sweep", "map", "--sweep", "chains", "--store", filled)
    assert "2 sweeps, 22 runs and 1 dataset" in " ".join(done.stdout.split())
    with serving(theirs) as served, somsweep.Client(served.url) as client:
        done = command("import", sent, "--sweep", "map", "--url", served.url, "--format", "json")
        assert json.loads(done.stdout)["rows"][0]["runs"] == 2
        (sweep,) = client.sweeps()
        assert sweep.replay(sweep.runs()["point_id"][0].as_py()).columns.tolist() == ["a", "b"]
        assert (client.import_store(sent)["runs"], client.import_store(sent)["runs"]) == (20, 0)
        assert client.backup(tmp_path / "back")["runs"] == 22


def test_a_transfer_that_cannot_work_says_why_and_makes_nothing(filled, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "link").symlink_to(filled)
    (tmp_path / "papers").mkdir()
    (tmp_path / "papers/draft.tex").touch()
    with somsweep.local(filled) as client:
        for action, reason in [
            (lambda: client.backup(tmp_path / "papers"), "holds other files"),
            (lambda: client.backup(filled), "is the store that is being backed up"),
            (lambda: client.backup(filled / "copy"), "is inside the store"),
            (lambda: client.backup(tmp_path / "link/runs/a/b"), "is inside the store"),
            (lambda: client.backup("papers/../filled/copy"), "is inside the store"),
            (lambda: client.backup(tmp_path / "new", "chian"), "Near it are chains"),
            (lambda: client.backup(tmp_path / "new", []), "list of sweeps is empty"),
            (lambda: client.import_store(tmp_path / "new"), "no store at"),
            (lambda: client.import_store(filled, "chian"), "Near it are chains"),
        ]:
            with pytest.raises(somsweep.SomsweepError, match=reason):
                action()
    assert not any(path.exists() for path in (tmp_path / "new", filled / "copy", filled / "runs/a"))


def test_verify_finds_one_changed_bit(filled):
    with somsweep.local(filled) as client:
        found = client.verify("chains")
        assert (found["runs_checked"], found["differences"], found["skipped"]) == (20, [], {})
        assert client.verify(runs=9, seed=1)["runs_checked"] == 9
    (victim,) = filled.glob("runs/som/*")
    runs = pq.read_table(victim)
    place = runs.column_names.index("quantization_error")
    errors = runs[place].to_numpy().copy()
    errors[1] = np.nextafter(errors[1], 9)
    pq.write_table(runs.set_column(place, "quantization_error", pa.array(errors)), victim)
    assert victim.name in command("verify", "map", "--store", filled, status=1).stderr

    # A file of format 1 that is taken in from its columns has no checksum to fail.
    (filled / "catalog.sqlite").unlink()
    with somsweep.local(filled) as client:
        client.repair()
        (difference,) = client.verify("map")["differences"]
    assert (difference["replicate"], difference["column"]) == (1, "quantization_error")
    assert float(difference["stored"]) == errors[1] != float(difference["recomputed"])


def test_every_export_says_where_it_came_from(filled, tmp_path):
    with somsweep.local(filled) as client:
        sweep = client.sweep("map")
        dataset = client.datasets()[0]
        for suffix in ("parquet", "arrow", "json", "csv"):
            sweep.export(tmp_path / f"runs.{suffix}")
    found = [
        json.loads(pq.read_metadata(tmp_path / "runs.parquet").metadata[b"somsweep"]),
        json.loads(pa.ipc.open_file(tmp_path / "runs.arrow").schema.metadata[b"somsweep"]),
        json.loads((tmp_path / "runs.json").read_text())["somsweep"],
    ]
    stated = json.loads((tmp_path / "runs.csv.provenance.json").read_text())
    assert found == [stated] * 3
    assert (stated["spec"], stated["seed"], stated["model_version"]) == (sweep.spec, 0, 1)
    assert [each["id"] for each in stated["datasets"]] == [dataset["id"]]
    assert stated["somsweep_version"] in command("--version").stdout


def test_a_file_named_arrow_is_in_the_file_format_and_the_stream_stays_in_reach(filled, tmp_path):
    with somsweep.local(filled) as client:
        sweep = client.sweep("chains")
        runs = sweep.runs()
        for name, format, read in [
            ("runs.arrow", None, pd.read_feather),
            ("runs.feather", None, pd.read_feather),
            ("runs.arrows", None, lambda path: pa.ipc.open_stream(path).read_pandas()),
            ("runs.arrow", "arrows", lambda path: pa.ipc.open_stream(path).read_pandas()),
            ("runs.bin", "arrow", lambda path: pa.ipc.open_stream(path).read_pandas()),
        ]:
            sweep.export(tmp_path / name, format)
            assert read(tmp_path / name).equals(runs.to_pandas())
        figure = sweep.plot()
        figure.save(tmp_path / "figure.arrow")
        assert len(pd.read_feather(tmp_path / "figure.arrow")) == len(figure.data()) > 0


def test_closing_leaves_no_thread_of_a_cancelled_request_at_work(filled, monkeypatch):
    monkeypatch.setattr("somsweep_service.server._GRACE_SECONDS", 0.1)
    owner = somsweep.local(filled)
    server = owner._connection._server
    threads = []

    def outlast_the_store(*_):
        threads.append(threading.current_thread())
        eventually(lambda: not list(filled.glob("*.lease")))
        time.sleep(0.3)
        return b""

    monkeypatch.setattr("somsweep_service.answers.figures.drawing.render", outlast_the_store)
    with http_client(*server.address) as http, ThreadPoolExecutor() as pool:
        response = pool.submit(http.get, "/v1/sweeps/chains/figure")
        eventually(lambda: threads)
        owner.close()
        assert not threads[0].is_alive()
        assert response.result().status_code == 503


def test_a_dataset_can_be_deleted_once_no_sweep_uses_it(filled):
    with somsweep.local(filled) as client:
        for name in ("a/b", ".."):
            client.upload([[1, 2], [3, 4]], name)
            assert [each["name"] for each in client.delete_dataset(name)] == [name]
        with pytest.raises(somsweep.RequestRefused, match=r"used by these sweeps: map \("):
            client.delete_dataset("table")
        with pytest.raises(somsweep.RequestRefused, match="Did you mean table"):
            client.delete_dataset("tabel")
        client.sweep("map").delete()
        assert len(client.delete_dataset(client.datasets()[0]["id"])) == 2
        assert (client.datasets(), list(filled.glob("datasets/*"))) == ([], [])


def test_a_second_name_for_numbers_in_use_can_be_deleted_alone(filled):
    with somsweep.local(filled) as client:
        before = client.datasets()
        (used,) = client.sweep("map").runs()["dataset"].unique().to_pylist()
        second = client.upload(np.load(filled / f"datasets/{used}.npy"), "second")
        with pytest.raises(somsweep.RequestRefused, match="used by these sweeps"):
            client.delete_dataset(used)
        assert client.delete_dataset("second") == [second]
        assert (second["id"], client.datasets(), client.repair()) == (used, before, [])


def test_a_later_upload_of_the_same_numbers_changes_no_replay(client, spec):
    def replay(sweep):
        found = sweep.replay(sweep.runs()["point_id"][0].as_py())
        return found.columns.tolist(), np.flatnonzero(found.winners[:, 0] < 0).tolist()

    def train(table):
        client.upload(table, "renamed")
        params = {"dataset": "renamed", "rows": 2, "cols": 2, "steps": 50}
        return client.submit(spec(model="som", params=params, grid={}, replicates=1)).wait()

    first = train({"a": [1, None, 2, 3.5], "b": [4, None, 5, 7]})
    second = train({"x": [1, 2, None, 3.5], "y": [4, 5, None, 7]})
    assert second.runs_reused == 1
    assert (replay(first), replay(second)) == ((["a", "b"], [1]), (["x", "y"], [2]))


def test_a_sweep_is_found_by_its_model_but_never_deleted_by_it(filled):
    with somsweep.local(filled) as client:
        assert (client.sweep("som").name, client.sweep("ordering").name) == ("map", "endless")
        with pytest.raises(somsweep.RequestRefused, match="The latest are endless, map"):
            client.sweep("zzz")
        with pytest.raises(somsweep.RequestRefused, match="No sweep has this id or name"):
            client._connection.json("DELETE", "/sweeps/som")
        with pytest.raises(somsweep.RequestRefused, match=client.sweep("map").id) as refused:
            client.sweep("som").delete()
        assert refused.value.status == 404
        assert client.sweep("map").delete()


def test_a_reading_command_makes_no_store(filled, tmp_path):
    assert (
        "Did you mean filled?" in command("list", "--store", "filed", cwd=tmp_path, status=1).stderr
    )
    assert "no store at somsweep-store" in command("backup", "copy", cwd=tmp_path, status=1).stderr
    assert json.loads(command("list", "--format", "json", cwd=tmp_path).stdout) == {"rows": []}
    assert list(tmp_path.iterdir()) == [filled]


def test_a_store_on_a_read_only_disk_can_be_read_and_says_that_it_cannot_change(filled, tmp_path):
    isolated = ["unshare", "--mount", "--map-root-user"]
    if not shutil.which("unshare") or subprocess.call([*isolated, "true"]):
        pytest.skip("needs mount namespaces")
    mount = f'mount --bind {filled} {filled} && mount -o remount,bind,ro {filled} && exec "$@"'
    before = stamps(filled)
    with (
        serving(filled, prefix=[*isolated, "sh", "-c", mount, "sh"]) as served,
        somsweep.Client(served.url) as client,
    ):
        assert client.sweep("chains").wait().runs().num_rows == 20
        assert client.sql("FROM sweep_runs('overlap')").num_rows == 50
        assert client.backup(tmp_path / "copy")["sweeps"] == len(client.sweeps()) == 6
        endless = client.sweep("endless")
        for change in (endless.resume, endless.delete, lambda: client.submit(endless.spec)):
            with pytest.raises(somsweep.RequestRefused, match="is read-only"):
                change()
    assert stamps(filled) == before


def test_a_suspended_owner_is_named(filled):
    with serving(filled) as served, somsweep.local(filled) as guest:
        served.process.send_signal(signal.SIGSTOP)
        try:
            reason = command("list", "--store", filled, status=1).stderr
            assert f"kill -CONT {served.process.pid}" in " ".join(reason.split())
            with pytest.raises(somsweep.SomsweepError, match="suspended"):
                guest.sweeps()
        finally:
            served.process.send_signal(signal.SIGCONT)
        assert len(guest.sweeps()) == 6


def test_a_silent_service_is_remarked_on(monkeypatch, capsys):
    monkeypatch.setattr(somsweep._http.connection, "_SILENCE_SECONDS", 0.1)
    with ThreadPoolExecutor() as pool, socket.create_server(("127.0.0.1", 0)) as silent:
        pool.submit(somsweep.Client(f"127.0.0.1:{silent.getsockname()[1]}").sweeps)
        eventually(lambda: "does not answer" in capsys.readouterr().err)


def test_an_owner_on_another_host_is_named(tmp_path):
    with Store(tmp_path):
        (tmp_path / LOCK).write_text(json.dumps({"host": "node17", "pid": os.getpid()}))
        with pytest.raises(somsweep.SomsweepError, match="on another host, node17"):
            somsweep.local(tmp_path)


def test_a_request_in_flight_when_the_owner_leaves_is_answered_by_the_next(filled, monkeypatch):
    monkeypatch.setattr("somsweep_service.server._GRACE_SECONDS", 0.1)
    owner = somsweep.local(filled)
    slow = "SELECT count(*) AS n FROM range(3e8::INT) WHERE hash(range) > 0"
    with somsweep.local(filled) as guest, ThreadPoolExecutor() as pool:
        answer = pool.submit(guest.sql, slow)
        eventually(lambda: owner._connection._server.service.sandbox._started)
        owner.close()
        assert answer.result()["n"][0].as_py() >= 3e8 - 1
        assert guest._connection._server


@pytest.mark.parametrize("hangs_up", [True, False])
def test_an_abandoned_export_lets_go_of_deleted_files(tmp_path, monkeypatch, hangs_up):
    monkeypatch.setenv("SOMSWEEP_STALL_SECONDS", "300" if hangs_up else "0.5")
    with Store(tmp_path) as store:
        filled_sweep(store, [(point(), range(400_000))])
    with somsweep.local(tmp_path) as client:
        with client._connection.stream("GET", "/sweeps/toy/runs?format=csv") as download:
            chunks = download.iter_bytes()
            next(chunks)
            client.sweep("toy").delete()
            if not hangs_up:
                eventually(lambda: not list(tmp_path.glob("runs/*/*")))
            del chunks
        eventually(lambda: not list(tmp_path.glob("runs/*/*")))
