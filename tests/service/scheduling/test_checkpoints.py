"""Long runs' checkpoints, from the worker through the service to the disk and back."""

import shutil
import threading
import time
from types import SimpleNamespace

import pytest

import somsweep
from processes import ENDLESS, descendants, eventually, metric, serving
from simulating import outputs_of
from somsweep_kernels.checkpoints import unpack
from somsweep_service.scheduling.assignments import Assignment
from somsweep_service.scheduling.checkpoints import Checkpoints
from somsweep_service.scheduling.job import Job
from somsweep_service.scheduling.suspects import Suspects
from somsweep_service.scheduling.turns import Turns
from somsweep_storage.records import Span
from somsweep_storage.store import Store
from somsweep_storage.upkeep.deleting import delete_sweep
from somsweep_workers.messages import Task
from synthetic import add_sweep, point, results

pytestmark = pytest.mark.slow

POINT = point()._replace(id="abc123")
TASK = Task(POINT.id, {}, range(4))
SAVED = {(POINT.id, 1): b"one", (POINT.id, 2): b"two"}


def files_in(root):
    return sorted(root.glob("checkpoints/*"))


def reopened(store):
    """What a new service would give a worker."""
    checkpoints = Checkpoints(store)
    saved = checkpoints.load(0, [TASK])[0]
    checkpoints.close()
    return saved


@pytest.fixture
def sweep_id(store):
    """A sweep with two checkpoints on disk."""
    sweep_id, checkpoints = add_sweep(store, [POINT], 4), Checkpoints(store)
    checkpoints.put(0, SAVED)
    checkpoints.close()
    assert reopened(store) == SAVED
    return sweep_id


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "another run's"])
def test_a_bad_checkpoint_is_ignored_and_removed(store, sweep_id, damage):
    one, two = files_in(store.root)
    sound = one.read_bytes()
    bad = {"empty": b"", "cut": sound[:-1], "flipped": sound[:-1] + b"E"}
    one.write_bytes(bad.get(damage, two.read_bytes()))
    assert reopened(store) == {(POINT.id, 2): b"two"}
    assert files_in(store.root) == [two]


def test_another_releases_checkpoint_is_ignored(store, sweep_id, monkeypatch):
    monkeypatch.setattr("somsweep_storage.files.checkpoints.version", lambda _: "0.0.0")
    assert reopened(store) == {}


def test_what_a_crash_left_goes_at_the_next_start(store, sweep_id):
    one, two = files_in(store.root)
    shutil.copy(one, f"{one}.0a1b2c3d.tmp")
    store.runs.commit([results(sweep_id, POINT, [5, 6])])
    Checkpoints(store).close()
    assert files_in(store.root) == [two]


def test_pruning_spares_what_another_sweep_plans(store, sweep_id):
    add_sweep(store, [POINT], 2)
    delete_sweep(store, sweep_id)
    checkpoints, (one, _) = Checkpoints(store), files_in(store.root)
    checkpoints.prune()
    assert files_in(store.root) == [one]
    checkpoints.close()


def test_a_closed_service_touches_no_file(store, sweep_id):
    checkpoints, before = Checkpoints(store), files_in(store.root)
    checkpoints.close()
    checkpoints.put(0, {(POINT.id, 3): b"late"})
    checkpoints.drop_stored([Span(POINT.id, 0, range(2))])
    delete_sweep(store, sweep_id)
    checkpoints.prune()
    assert files_in(store.root) == before
    assert "somsweep-checkpoints" not in [thread.name for thread in threading.enumerate()]


def test_a_read_only_store_keeps_its_files(store, sweep_id):
    one, _ = files_in(store.root)
    shutil.copy(one, f"{one}.0a1b2c3d.tmp")
    store.runs.commit([results(sweep_id, POINT, [5, 6])])
    before = files_in(store.root)
    with Store(store.root, read_only=True) as reader:
        Checkpoints(reader).close()
    assert files_in(store.root) == before


def test_on_a_full_disk_the_last_file_stays_and_the_newest_is_held(store, sweep_id, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10**6, free=10**4))
    checkpoints, newer = Checkpoints(store), {(POINT.id, 1): b"newer"}
    checkpoints.put(0, newer)
    checkpoints.close()
    assert checkpoints.load(0, [TASK])[0] == SAVED | newer
    assert reopened(store) == SAVED


def test_a_batch_is_cut_where_its_checkpoints_grow_too_large(store, sweep_id, monkeypatch):
    monkeypatch.setattr("somsweep_service.scheduling.checkpoints._BATCH_BYTES", 2)
    checkpoints, (head, tail) = Checkpoints(store), TASK.split(2)
    assert checkpoints.load(0, [TASK]) == ({(POINT.id, 1): b"one"}, [head], [tail])
    assert checkpoints.load(1, [TASK]) == ({}, [TASK], [])
    checkpoints.close()


@pytest.mark.parametrize("runs", [1, 8])
def test_runs_that_advance_between_kills_are_neither_parted_nor_condemned(runs):
    suspects, tasks = Suspects(), [Task("point", {}, range(runs))]
    for _ in range(10):
        suspects.note_progress([("point", 0)])
        assert (suspects.accuse(tasks), suspects.next_group()) == (None, tasks)


def test_a_run_is_condemned_by_three_kills_in_a_row_without_progress():
    suspects, task = Suspects(), Task("point", {}, range(1))
    assert [suspects.accuse([task]) for _ in range(2)] == [None, None]
    suspects.note_progress([("point", 0)])
    assert [suspects.accuse([task]) for _ in range(4)] == [None, None, None, task]


def test_a_run_that_has_lost_two_workers_is_checkpointed_sooner(store):
    job = Job(store.sweeps.find(add_sweep(store, [POINT], 1)), store, set())
    checkpoints, intervals = Checkpoints(store), []
    for _ in range(3):
        batch = Turns(store, checkpoints, 60).next(job, Assignment(), frozenset(), 1, 1)
        intervals.append(batch.checkpoint_seconds)
        job.blame(batch.tasks, "Killed")
    checkpoints.close()
    assert intervals == [54, 54, 5]


def test_cancelling_takes_a_checkpoint_at_once_and_deleting_removes_it(service, client, spec):
    before, sweep = set(files_in(service.store)), client.submit(spec(**ENDLESS))

    def cancelled_with_checkpoints():
        sweep.resume()
        time.sleep(2)
        sweep.cancel()
        return set(files_in(service.store)) - before

    eventually(cancelled_with_checkpoints)
    sweep.delete()
    assert set(files_in(service.store)) <= before


def test_a_long_run_outlives_its_workers_a_cancel_and_its_service(tmp_path):
    outputs_of("magnification", 1, units=200, steps=2000)
    started = time.thread_time()
    outputs_of("magnification", 1, units=200, steps=10**7)
    # Seven seconds of this machine's, which is twice what the interruptions take.
    params = {"units": 200, "steps": int(7 * 10**7 / (time.thread_time() - started))}
    options = {"env": {"SOMSWEEP_CHECKPOINT_SECONDS": "0.1"}}
    steps = [0]

    def advance():
        """Wait for a new checkpoint. A run that had started over would show an earlier step."""

        def newer():
            files = list(tmp_path.glob("checkpoints/*.checkpoint"))
            step = int(unpack(files[0].read_bytes()[32:])["step"]) if files else 0
            assert step >= steps[-1]
            return step > steps[-1] and step

        steps.append(eventually(newer))

    with (
        serving(tmp_path, "--workers", "1", **options) as first,
        somsweep.Client(first.url) as client,
    ):
        sweep = client.submit({"model": "magnification", "params": params, "replicates": 1})
        for kills in range(1, 4):
            advance()
            advance()
            descendants(first.process.pid, "ray::Worker")[0].kill()
            eventually(lambda kills=kills: metric(client, "workers_lost_total") == kills)
        advance()
        advance()
        assert sweep.cancel().state == "cancelled"
        sweep.resume()
        advance()
        first.process.kill()
        first.process.wait()
    with (
        serving(tmp_path, "--workers", "1", **options) as second,
        somsweep.Client(second.url) as client,
    ):
        advance()
        advance()
        stored = client.sweep(sweep.id).wait().runs()
        eventually(lambda: not files_in(tmp_path))
    assert (
        stored["weights"].to_pylist()
        == outputs_of("magnification", 1, **params)["weights"].tolist()
    )
