import random
import threading

import pytest

from crashing import crash_images
from somsweep_storage.store import Store
from somsweep_storage.upkeep import repairing
from somsweep_storage.upkeep.checking import damaged_files
from somsweep_storage.upkeep.deleting import delete_sweep
from somsweep_storage.upkeep.merging import merge_small_files
from synthetic import add_sweep, point, results, runs_in_files, stored_times


def run(sweep_id, replicate):
    return results(sweep_id, point(), [replicate], start=replicate)


@pytest.mark.parametrize("step", ["commit", "compact", "delete"])
def test_a_crash_at_any_line_loses_and_doubles_nothing(store, tmp_path, step):
    kept, other = add_sweep(store, [point()], 9), add_sweep(store, [point()], 12)
    for replicate in range(8):
        store.runs.commit([run(kept, replicate)])
    if step == "delete":
        store.runs.commit([run(other, replicate) for replicate in range(8, 12)])
    action = {
        "commit": lambda: store.runs.commit([run(kept, 8)]),
        "compact": lambda: merge_small_files(store),
        "delete": lambda: delete_sweep(store, other),
    }[step]
    images = crash_images(store.root, action, tmp_path / "images")
    assert len(images) >= 5
    for image in images:
        with Store(image) as reopened:
            survivors = stored_times(reopened, kept)
            assert survivors in (list(range(8)), list(range(9)))
            assert reopened.sweeps.find(kept).runs_done == len(survivors)
            repairing.repair(reopened)
            assert len(stored_times(reopened, kept)) >= len(survivors)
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
            merge_small_files(store)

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
    assert delete_sweep(store, doomed) == 8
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
    merge_small_files(store)
    assert repairing.repair(store) == [(victim.name, 1, "damaged", None)]
    assert len(stored_times(store, sweep)) == store.sweeps.find(sweep).runs_done == 8


def test_deleting_from_a_file_of_many_seeds_leaves_exactly_what_the_others_plan(store):
    chance = random.Random(0)
    points = [point(units=units) for units in (2, 3, 4)]
    plans = {}
    parts = []
    for _ in range(12):
        chosen = chance.sample(points, 2)
        seed = chance.choice([0, 1, 2**62 + 1])
        count = chance.randint(1, 6)
        sweep = add_sweep(store, chosen, count, seed=seed)
        plans[sweep] = {(each.id, seed, number) for each in chosen for number in range(count)}
        parts += [results(sweep, each, range(count), seed=seed) for each in chosen]
    store.runs.commit(parts)
    for sweep in list(plans):
        own = plans.pop(sweep)
        left = set().union(*plans.values())
        assert delete_sweep(store, sweep) == len(own - left)
        assert runs_in_files(store.root) == left
        assert damaged_files(store) == []
