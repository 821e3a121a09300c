import shutil
import sys
import threading
from pathlib import Path

import pytest

import somsweep_storage
from somsweep_storage import upkeep
from somsweep_storage.queries import statistics
from somsweep_storage.store import Store
from synthetic import add_sweep, point, results


def stored_times(store, sweep_id):
    return statistics.table(store, "sweep_runs", sweep_id)["ordering_time"].to_pylist()


def run(sweep_id, replicate):
    return results(sweep_id, point(), [replicate], start=replicate)


def crash_images(store, action, folder):
    """Copies of the store as `kill -9` would leave it before each line of storage's own code."""
    images, package = {}, str(Path(somsweep_storage.__file__).parent)

    def copy_if_new(frame, event, argument):
        if not frame.f_code.co_filename.startswith(package):
            return None
        files = [p for p in store.root.rglob("*") if p.is_file() and not p.name.endswith("-shm")]
        state = frozenset((path, path.stat().st_size, path.stat().st_mtime_ns) for path in files)
        if state not in images:
            skip = shutil.ignore_patterns("*-shm")
            images[state] = shutil.copytree(store.root, folder / str(len(images)), ignore=skip)
        return copy_if_new

    sys.settrace(copy_if_new)
    try:
        action()
    finally:
        sys.settrace(None)
    return list(images.values())


@pytest.mark.parametrize("step", ["commit", "compact", "delete"])
def test_a_crash_at_any_line_loses_and_doubles_nothing(store, tmp_path, step):
    kept, other = add_sweep(store, [point()], 9), add_sweep(store, [point()], 12)
    for replicate in range(8):
        store.runs.commit([run(kept, replicate)])
    if step == "delete":
        store.runs.commit([run(other, replicate) for replicate in range(8, 12)])
    action = {
        "commit": lambda: store.runs.commit([run(kept, 8)]),
        "compact": lambda: upkeep.compact(store),
        "delete": lambda: upkeep.delete_sweep(store, other),
    }[step]
    images = crash_images(store, action, tmp_path / "images")
    assert len(images) >= 5
    for image in images:
        with Store(image) as reopened:
            survivors = stored_times(reopened, kept)
            assert survivors in (list(range(8)), list(range(9)))
            assert reopened.sweeps.find(kept).runs_done == len(survivors)
            assert reopened.files.on_disk() == {file.name for file in reopened.listed_files()}
            if step == "delete" and reopened.sweeps.find(other):
                assert stored_times(reopened, other) == list(range(12))
            reopened.runs.commit([run(kept, replicate) for replicate in range(9)])
            assert stored_times(reopened, kept) == list(range(9))


def test_queries_during_compaction_see_each_run_once(store):
    sweep = add_sweep(store, [point()], 200)

    def write():
        for replicate in range(200):
            store.runs.commit([run(sweep, replicate)])
            upkeep.compact(store)

    (writer := threading.Thread(target=write)).start()
    seen = set()
    while writer.is_alive():
        times = stored_times(store, sweep)
        assert times == list(range(len(times)))
        seen.add(len(times))
    assert len(seen) > 1
    assert len(store.files.on_disk()) < 20


def test_deleting_a_sweep_keeps_the_runs_that_others_plan(store):
    points = [point(), point(units=3)]
    doomed, kept = add_sweep(store, points, 6), add_sweep(store, points[:1], 4)
    store.runs.commit([results(doomed, each, range(6)) for each in points])
    assert upkeep.delete_sweep(store, doomed) == 8
    assert (store.sweeps.find(doomed), stored_times(store, kept)) == (None, [0, 1, 2, 3])
    store.runs.commit([results(doomed, points[1], [7])])
    assert store.sweeps.find(add_sweep(store, points, 6)).runs_done == 4
    assert [file.runs for file in store.listed_files()] == [4]


def test_compaction_does_not_launder_a_damaged_file(store):
    sweep = add_sweep(store, [point()], 9)
    for replicate in range(9):
        store.runs.commit([run(sweep, replicate)])
    victim = store.listed_files()[0]
    (store.root / victim.name).write_bytes(b"PAR1")
    upkeep.compact(store)
    assert upkeep.repair(store) == [victim]
    assert len(stored_times(store, sweep)) == store.sweeps.find(sweep).runs_done == 8
