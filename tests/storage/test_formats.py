"""Stores written by earlier releases. The files under formats/ must never be regenerated."""

import shutil
from pathlib import Path

import pytest

import somsweep
from somsweep_storage.catalog.database import FORMAT


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_store_of_each_format_opens_whole_and_can_be_continued(tmp_path, number):
    shutil.copytree(Path(__file__).parent / "formats" / str(number), tmp_path / "store")
    with somsweep.local(tmp_path / "store", workers=1) as client:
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
