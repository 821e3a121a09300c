"""Ordinary actions that must not destroy finished work. They use the public interface alone."""

import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import somsweep
from mishaps import WEIGHTS, Mishaps
from processes import command, eventually

pytestmark = pytest.mark.slow

NOTEBOOK = """
import os, shutil, signal, somsweep
client = somsweep.local("store", workers=1)
def run(seed):
    spec = {"model": "ordering", "params": {"units": 4}, "replicates": 20, "seed": seed}
    client.submit(spec).wait(progress=False)
run(0)
shutil.make_archive("backup", "zip", "store")
client.sql("FROM sweeps")
for seed in range(1, 12):
    run(seed)
os.kill(os.getpid(), signal.SIGKILL)
"""

# Stands in for a sweep of millions of runs: a deletion's file takes longer than a service's grace.
SLOW_OWNER = """
import pathlib, sys, time, pyarrow.parquet as pq, somsweep
close = pq.ParquetWriter.close
def slowly(writer):
    if writer.is_open:
        pathlib.Path("writing").touch()
        time.sleep(8)
    close(writer)
with somsweep.local("store", workers=1) as client:
    spec = {"model": "ordering", "replicates": 50}
    client.submit(spec | {"name": "large", "grid": {"units": [4, 5]}}).wait(progress=False)
    client.submit(spec | {"name": "sharing", "grid": {"units": [4]}}).wait(progress=False)
    pq.ParquetWriter.close = slowly
    pathlib.Path("ready").touch()
    while not pathlib.Path("writing").exists():
        time.sleep(0.01)
print("left" if not list(pathlib.Path("store").rglob("*.tmp")) else "left while writing")
"""


def count_runs(client):
    query = "SELECT count(*), count(DISTINCT (point_id, seed, replicate)) FROM ordering_runs"
    runs, distinct = client.sql(query).to_pylist()[0].values()
    assert runs == distinct
    return runs


def test_copying_a_live_store_and_then_a_kill_loses_no_sweep(tmp_path):
    assert subprocess.call([sys.executable, "-c", NOTEBOOK], cwd=tmp_path) == -9
    with somsweep.local(tmp_path / "store") as client:
        assert [(sweep.state, sweep.runs_done) for sweep in client.sweeps()] == [("done", 20)] * 12
        assert count_runs(client) == 240


def test_restoring_an_old_catalog_deletes_no_file_and_repair_brings_all_back(tmp_path, spec):
    store = tmp_path / "store"
    with somsweep.local(store, workers=1) as client:
        client.submit(spec(seed=0)).wait()
    shutil.copy(store / "catalog.sqlite", tmp_path)
    with somsweep.local(store, workers=1) as client:
        later = [client.submit(spec(seed=seed)).wait() for seed in range(1, 10)]
        expected = {sweep.id: sweep.runs() for sweep in client.sweeps()}
    shutil.copy(tmp_path / "catalog.sqlite", store)
    files = set(store.glob("runs/*/*"))

    listed = command("list", "--store", store, "--format", "json")
    assert set(store.glob("runs/*/*")) == files
    assert (len(json.loads(listed.stdout)["rows"]), "somsweep repair" in listed.stderr) == (1, True)
    command("repair", "--store", store)
    with somsweep.local(store) as client:
        assert {sweep.id: sweep.runs() for sweep in client.sweeps()} == expected
        assert {sweep.state for sweep in client.sweeps()} == {"done"}
        assert (client.sweeps()[0].id, count_runs(client)) == (later[-1].id, 1000)
        assert client.repair() == []


def test_an_owner_that_leaves_during_a_deletion_finishes_it_first(tmp_path):
    arguments = {"cwd": tmp_path, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, "-c", SLOW_OWNER], **arguments) as owner,
        ThreadPoolExecutor() as pool,
    ):
        eventually((tmp_path / "ready").exists)
        with somsweep.local(tmp_path / "store") as guest:
            deleted = pool.submit(guest.sweep("large").delete)
            assert owner.communicate()[0] == "left\n"
            assert deleted.result() == 50
            assert [sweep.name for sweep in guest.sweeps()] == ["sharing"]
            assert guest.sweep("sharing").runs().num_rows == count_runs(guest) == 50


def test_no_mix_of_work_and_mishaps_loses_or_doubles_a_run(tmp_path):
    mishaps = Mishaps(tmp_path, seed=0)
    mishaps.run(sum(WEIGHTS.values()))
    assert mishaps.counts.keys() == WEIGHTS.keys()
    assert any(mishaps.promised.values())
