"""One store on several hosts, whose locks do not see each other."""

import errno
import fcntl
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import somsweep
from crashing import stamps
from processes import ROOT
from somsweep_storage import lease
from somsweep_storage.errors import StoreBusy, StoreError
from somsweep_storage.store import Store
from synthetic import add_sweep, point, stored_times

# It stores one more run for each line that it reads, and merges files as a service does.
OTHER_HOST = """
import fcntl, pathlib, socket, sys
fcntl.flock = lambda *_: None
socket.gethostname = lambda: "node17"
from somsweep_storage import errors, lease, store
from somsweep_storage.upkeep.merging import merge_small_files
from synthetic import add_sweep, point, results
lease.LEASE_SECONDS, lease.RENEWAL_SECONDS = 1, 0.05
with store.Store(pathlib.Path(sys.argv[1])) as opened:
    sweep = add_sweep(opened, [point()], 20)
    opened.sweeps.set_state(sweep, "running")
    print("ready", flush=True)
    for number, _ in enumerate(sys.stdin):
        try:
            opened.runs.commit([results(sweep, point(), [number], number)])
            merge_small_files(opened)
            print("stored", flush=True)
        except errors.StoreLost:
            print("lost", flush=True)
"""


@pytest.fixture
def owner(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    program = [sys.executable, "-c", OTHER_HOST, tmp_path]
    with subprocess.Popen(program, env=environment, **pipes) as process:
        assert process.stdout.readline() == "ready\n"
        yield process
        process.send_signal(signal.SIGCONT)


@pytest.fixture
def short_lease(monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 1)
    monkeypatch.setattr(lease, "RENEWAL_SECONDS", 0.05)


def store_one_run(owner):
    print(file=owner.stdin, flush=True)
    return owner.stdout.readline().strip()


def test_a_second_host_reads_a_live_store_and_changes_nothing(owner, tmp_path, monkeypatch):
    store_one_run(owner)
    before = stamps(tmp_path)
    # By this host's clock the lease is a year old.
    real_time = time.time
    monkeypatch.setattr(time, "time", lambda: real_time() + 3e7)
    with somsweep.local(tmp_path) as client:
        (sweep,) = client.sweeps()
        assert (sweep.state, sweep.runs_done) == ("running", 1)
        with pytest.raises(somsweep.SomsweepError, match="on another host, node17"):
            sweep.delete()
        assert client.verify()["damaged_files"] == []
        assert stamps(tmp_path) == before

        # The owner merges the files away between a reader's look at the catalog and its query.
        service = client._connection._server.service
        find = service.find

        def merge_first(*arguments):
            service.find = find
            assert [store_one_run(owner) for _ in range(8)] == ["stored"] * 8
            return find(*arguments)

        service.find = merge_first
        assert sweep.runs().num_rows == 9

        with ThreadPoolExecutor() as pool:
            waiting = pool.submit(sweep.wait, progress=False)
            for _ in range(11):
                store_one_run(owner)
            assert waiting.result().state == "done"
        owner.communicate()
        assert sweep.delete() == 20


def test_the_store_of_a_killed_owner_is_taken_over_for_a_change(owner, tmp_path, short_lease):
    store_one_run(owner)
    owner.kill()
    owner.wait()
    (left,) = tmp_path.glob("*.lease")
    os.utime(left, (4e9, 4e9))  # Its host's clock was decades ahead.
    with somsweep.local(tmp_path) as client:
        assert client.sweep("toy").runs_done == 1
        assert left.exists()
        assert client.sweep("toy").cancel().state == "cancelled"
        assert client.repair() == []
    assert not list(tmp_path.glob("*.lease"))


def test_an_owner_that_wakes_up_too_late_harms_nothing(owner, tmp_path, short_lease):
    store_one_run(owner)
    owner.send_signal(signal.SIGSTOP)
    with Store(tmp_path) as store:
        ours = add_sweep(store, [point()], 1, "ours")
        before = stamps(tmp_path)
        owner.send_signal(signal.SIGCONT)
        assert store_one_run(owner) == "lost"
        owner.communicate()
        assert stamps(tmp_path) == before
        assert len(list(tmp_path.glob("*.lease"))) == 1
    with Store(tmp_path) as store:
        assert stored_times(store, ours) == [0]


def test_of_hosts_that_start_at_once_one_gets_the_store(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "RENEWAL_SECONDS", 0.05)
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    monkeypatch.setattr("socket.gethostname", lambda: threading.current_thread().name)
    start = threading.Barrier(6)

    def attempt(_):
        start.wait()
        try:
            return Store(tmp_path)
        except StoreBusy:
            return None

    with ThreadPoolExecutor(6) as pool:
        for _ in range(3):
            (store,) = filter(None, list(pool.map(attempt, range(6))))
            store.close()


def test_the_log_of_an_earlier_release_on_another_host_is_left_alone(tmp_path):
    with Store(tmp_path / "live") as store:
        add_sweep(store, [point()], 1)
        root = shutil.copytree(
            store.root, tmp_path / "old", ignore=shutil.ignore_patterns("*.lease")
        )
    (root / "writer.lock").write_text('{"host": "node17", "pid": 1}')
    before = stamps(root)
    with somsweep.local(root) as client:
        assert len(client.sweeps()) == 1
    assert stamps(root) == before


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
@pytest.mark.parametrize("kind", ["flock", "lockf"])
def test_a_file_system_without_locks_is_explained(tmp_path, monkeypatch, kind, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, kind, refuse)
    with pytest.raises(StoreError, match=r"gives no file locks .* another disk"):
        Store(tmp_path)
