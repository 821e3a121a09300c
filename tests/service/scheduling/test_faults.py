"""What goes wrong on one machine. Each test ends with the runs of an undisturbed sweep."""

import os
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

import somsweep
from processes import ENDLESS, descendants, eventually, serving, with_faulty_model
from simulating import assert_undisturbed, long_spec, under_way
from somsweep_service.scheduling.suspects import Suspects
from somsweep_workers.messages import Task

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def own_service(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("faults"), "--workers", "2") as served:
        yield served


@pytest.fixture
def client(own_service):
    with somsweep.Client(own_service.url) as client:
        yield client


@pytest.mark.parametrize("victim", ["ray::Worker", "somsweep_workers.ray.driver"])
def test_a_killed_process_costs_no_run(own_service, client, victim):
    sweep = under_way(client)
    descendants(own_service.process.pid, victim)[0].kill()
    assert_undisturbed(client, sweep)


@pytest.mark.parametrize("damage", ["flip", "remove"])
def test_a_damaged_file_is_named_and_its_runs_are_redone(own_service, client, damage):
    sweep = client.submit(long_spec(replicates=300)).wait()
    victim = next(own_service.store.glob("runs/*/*.parquet"))
    data = bytearray(victim.read_bytes())
    data[100] ^= 1
    victim.write_bytes(data) if damage == "flip" else victim.unlink()

    for query in (sweep.summary, sweep.runs, lambda: client.sql("FROM ordering_runs")):
        with pytest.raises(somsweep.RequestRefused, match=victim.name):
            query()
    (found,) = client.repair(dry_run=True)
    if damage == "flip":
        assert client.repair() == [found]
        assert (sweep.refresh().state, sweep.runs_done) == (
            "failed",
            sweep.runs_total - found["runs"],
        )
        assert (own_service.store / "damaged" / victim.name).read_bytes() == data
    assert_undisturbed(client, sweep.resume())


def test_cancelling_frees_the_cpus_inside_a_long_run(own_service, client, spec):
    def busy_share():
        actors = descendants(own_service.process.pid, "ray::Worker")
        before = sum(actor.cpu_times().user for actor in actors)
        time.sleep(0.5)
        return (sum(actor.cpu_times().user for actor in actors) - before) / 0.5

    sweep = client.submit(spec(**ENDLESS))
    eventually(lambda: sweep.refresh().state == "running" and busy_share() > 0.3)
    sweep.cancel()
    eventually(lambda: busy_share() < 0.1)
    assert sweep.delete() == 0


def test_waiting_survives_a_stopped_and_then_a_killed_service(tmp_path):
    with (
        serving(tmp_path) as first,
        somsweep.Client(first.url) as client,
        ThreadPoolExecutor() as pool,
    ):
        sweep, port = under_way(client), first.url.rpartition(":")[2]
        waiting = pool.submit(client.sweep(sweep.id).wait)
        first.process.terminate()
        assert first.process.wait() == 0
        with serving(tmp_path, "--workers", "1", port=port) as second:
            # The batches in hand at SIGTERM were stored.
            assert sweep.runs_done < sweep.refresh().runs_done < sweep.runs_total
            second.process.kill()
            second.process.wait()
        with serving(tmp_path, port=port):
            assert waiting.result().state == "done"
            assert_undisturbed(client, sweep)


def test_a_full_disk_fails_the_sweep_until_there_is_room(tmp_path):
    isolated = ["unshare", "--mount", "--map-root-user"]
    if not shutil.which("unshare") or subprocess.call([*isolated, "true"]):
        pytest.skip("needs mount namespaces")
    small_disk = [
        *isolated,
        "sh",
        "-c",
        f'mount -t tmpfs -o size=4m none {tmp_path} && exec "$@"',
        "sh",
    ]
    with serving(tmp_path, prefix=small_disk) as served, somsweep.Client(served.url) as client:
        sweep = under_way(client)
        filler = Path(f"/proc/{served.process.pid}/root{tmp_path}/filler")
        with suppress(OSError):
            filler.write_bytes(os.urandom(2**22))
        with pytest.raises(somsweep.SweepFailed, match=r"No space left|disk is full"):
            sweep.wait()
        assert 0 < sweep.runs().num_rows == sweep.runs_done
        with pytest.raises(somsweep.RequestRefused, match="disk is full"):
            client.submit(long_spec())
        filler.unlink()
        assert_undisturbed(client, sweep.resume())


def test_bad_runs_are_recorded_the_rest_finish_and_resume_retries_them(tmp_path):
    (switch := tmp_path / "switch").touch()
    spec = {"model": "faulty", "params": {"switch": str(switch), "culprit": 1}, "replicates": 4}
    with (
        serving(tmp_path / "store", env=with_faulty_model(tmp_path)) as served,
        somsweep.Client(served.url) as client,
    ):
        sweep = client.submit(spec | {"grid": {"fault": ["none", "raise", "kill"]}})
        with pytest.raises(somsweep.SweepFailed, match="Replicate 1 of point"):
            sweep.wait()
        assert (sweep.runs_done, sweep.runs_failed) == (10, 2)
        failures = client.sql(
            "SELECT start, stop, reason FROM failures ORDER BY reason"
        ).to_pylist()
        assert failures[0] == {"start": 1, "stop": 2, "reason": "ArithmeticError: a bad run"}
        assert (failures[1]["start"], "killing its worker" in failures[1]["reason"]) == (1, True)

        switch.unlink()
        retried = sweep.resume().wait().runs()
        assert (sweep.runs_failed, client.sql("FROM failures").num_rows) == (0, 0)
        assert sweep.delete() == 12
        assert client.submit(sweep.spec).wait().runs() == retried


def test_a_point_that_always_kills_is_given_up_after_few_deaths():
    suspects, deaths, task = Suspects(), 1, Task("point", {}, range(100_000))
    suspects.accuse([task])
    while not suspects.is_hopeless(task):
        suspects.accuse(suspects.next_group())
        deaths += 1
    assert deaths < 30
