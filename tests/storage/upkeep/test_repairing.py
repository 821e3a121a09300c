import shutil

import pytest

from crashing import crash_images
from somsweep_storage.store import Store
from somsweep_storage.upkeep.deleting import delete_sweep
from somsweep_storage.upkeep.merging import merge_small_files
from somsweep_storage.upkeep.repairing import diagnose, repair, unlisted
from synthetic import add_sweep, point, results, runs_in_files, stored_times


def fill(store, sweep, replicates, **params):
    for replicate in replicates:
        store.runs.commit([results(sweep, point(**params), [replicate], start=replicate)])


@pytest.fixture
def history(tmp_path):
    """A store whose first sweep's files were merged after `old.sqlite` was saved."""
    root = tmp_path / "store"
    with Store(root) as store:
        fill(store, early := add_sweep(store, [point()], 5, "early"), range(5))
    shutil.copy(root / "catalog.sqlite", tmp_path / "old.sqlite")
    with Store(root) as store:
        fill(store, late := add_sweep(store, [point()], 9, "late"), range(5, 9))
        merge_small_files(store)
        shutil.copytree(root, tmp_path / "killed")
    return root, early, late


def assert_whole(store, early, late):
    assert (stored_times(store, early), stored_times(store, late)) == ([*range(5)], [*range(9)])
    assert [(s.name, s.state, s.runs_done) for s in store.sweeps.page(9)] == [
        ("late", "done", 9),
        ("early", "done", 5),
    ]
    assert len(runs_in_files(store.root)) == 9
    assert repair(store) == []


@pytest.mark.parametrize("catalog", ["old", "old beside a newer log", "none", "empty", "garbled"])
def test_repair_brings_everything_back_whatever_became_of_the_catalog(history, tmp_path, catalog):
    root, *sweeps = history
    root = tmp_path / "killed" if "log" in catalog else root
    old = (tmp_path / "old.sqlite").read_bytes()
    (root / "catalog.sqlite").write_bytes({"empty": b"", "garbled": old[::-1]}.get(catalog, old))
    if catalog == "none":
        (root / "catalog.sqlite").unlink()
    files = set(root.glob("runs/*/*"))
    with Store(root) as store:
        found = {finding.file for finding in diagnose(store)}
        assert {finding.file for finding in repair(store)} == found
        assert set(root.glob("runs/*/*")) == files
        assert_whole(store, *sweeps)


def test_a_log_that_belongs_to_another_catalog_is_not_mixed_in(history, tmp_path):
    root, mixed = history[0], tmp_path / "mixed"
    with Store(root) as store:
        wide = add_sweep(store, [point(units=units) for units in range(100, 400)], 1, "wide")
    with Store(root) as store:
        fill(store, wide, [0], units=100)
        shutil.copytree(root, mixed)
    shutil.copy(tmp_path / "old.sqlite", mixed / "catalog.sqlite")
    with Store(root) as store, Store(mixed) as restored:
        assert (mixed / "damaged/catalog.sqlite-wal").exists()
        repair(restored)
        found = [[(s.id, s.runs_done) for s in each.sweeps.page(9)] for each in (store, restored)]
        assert found[0] == found[1]


def test_a_kill_at_any_line_of_a_repair_loses_and_doubles_nothing(history, tmp_path):
    root, *sweeps = history
    shutil.copy(tmp_path / "old.sqlite", root / "catalog.sqlite")
    with Store(root) as store:
        images = crash_images(root, lambda: repair(store), tmp_path / "images")
    assert len(images) >= 5
    for image in images:
        with Store(image) as store:
            repair(store)
            assert_whole(store, *sweeps)


def test_overlapping_files_are_taken_in_once_and_none_is_deleted(store, tmp_path):
    fill(store, sweep := add_sweep(store, [point()], 8), range(3))
    with Store(tmp_path / "other") as other:
        other.runs.commit([results(add_sweep(other, [point()], 8), point(), [99, *range(2, 8)], 1)])
    (stray,) = other.root.glob("runs/toy/*")
    shutil.copy(stray, store.root / "runs/toy")
    (finding,) = repair(store)
    assert finding.runs == 5
    assert "2 runs were already stored, and 1 of those differ" in finding.detail
    assert stored_times(store, sweep) == list(range(8))
    assert len(runs_in_files(store.root)) == 8
    assert (store.root / "duplicates" / stray.name).read_bytes() == stray.read_bytes()


@pytest.mark.parametrize("pattern", ["runs/toy/*", "sweeps/*"])
def test_a_file_with_one_flipped_bit_is_not_taken_in(tmp_path, pattern):
    with Store(tmp_path) as store:
        fill(store, add_sweep(store, [point()], 1), [0])
    (tmp_path / "catalog.sqlite").unlink()
    (victim,) = tmp_path.glob(pattern)
    content = bytearray(victim.read_bytes())
    content[60] ^= 1
    victim.write_bytes(content)
    with Store(tmp_path) as store:
        assert (victim.relative_to(tmp_path).as_posix(), 0, "damaged", None) in repair(store)
        assert (tmp_path / "damaged" / victim.name).read_bytes() == content
        assert unlisted(store) == []


def test_deleting_a_sweep_spares_recovered_runs_that_no_sweep_plans(tmp_path):
    with Store(tmp_path) as store:
        doomed, lost = (
            add_sweep(store, [point()], 2),
            add_sweep(store, [point(), point(units=3)], 4),
        )
        store.runs.commit([results(lost, each, range(4)) for each in (point(), point(units=3))])
    (tmp_path / "catalog.sqlite").unlink()
    store.manifests.path(lost).unlink()
    with Store(tmp_path) as store:
        repair(store)
        assert delete_sweep(store, doomed) == 2
        assert len(runs_in_files(tmp_path)) == 6


def test_a_copy_that_lacks_a_merged_file_keeps_the_files_that_it_replaced(store, tmp_path):
    fill(store, sweep := add_sweep(store, [point()], 8), range(8))
    with store.files.kept():
        merge_small_files(store)
        shutil.copytree(store.root, copy := tmp_path / "copy")
    (copy / store.listed_files()[0].name).unlink()
    with Store(copy) as copied:
        repair(copied)
        assert (stored_times(copied, sweep), copied.sweeps.find(sweep).state) == (
            [*range(8)],
            "done",
        )
