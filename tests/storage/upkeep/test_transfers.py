import dataclasses
import io
import tarfile

import numpy as np
import pyarrow as pa
import pytest

from crashing import crash_images, stamps
from somsweep_storage.datasets.options import Matrix, Remarks
from somsweep_storage.errors import QueryError
from somsweep_storage.files.rows import differences
from somsweep_storage.store import Store
from somsweep_storage.upkeep.deleting import delete_sweep
from somsweep_storage.upkeep.merging import merge_small_files
from somsweep_storage.upkeep.packing import pack
from somsweep_storage.upkeep.repairing import repair
from somsweep_storage.upkeep.unpacking import unpack
from synthetic import LAYOUT, add_sweep, filled_sweep, point, results, runs_in_files, stored_times


@pytest.fixture
def theirs(tmp_path):
    with Store(tmp_path / "theirs") as other:
        yield other


def upload(store, name, value):
    return store.datasets.add(name, Matrix(["a"], np.array([[value]]), [], Remarks()))


def test_importing_adds_what_is_new_once_and_keeps_our_copy_of_a_run(store, theirs):
    ours = filled_sweep(store, [(point(), [0, 1, 2])])
    sweep = filled_sweep(theirs, [(point(), [0, 7, 2, 3]), (point(units=3), [4, 5, 6, 7])])
    first, again = (unpack(store, pack(theirs)) for _ in range(2))
    assert (first.sweeps, first.runs, first.runs_known, first.runs_differing) == (1, 5, 3, 1)
    assert (again.sweeps, again.runs, again.runs_known, again.runs_differing) == (0, 0, 8, 1)
    (difference,) = first.differences
    assert [difference[key] for key in ("replicate", "ours", "theirs")] == [1, "1", "7"]
    assert (stored_times(store, ours), stored_times(store, sweep)) == ([0, 1, 2], [*range(8)])
    assert store.sweeps.find(sweep) == theirs.sweeps.find(sweep)
    assert len(runs_in_files(store.root)) == 8


@pytest.mark.parametrize(
    ("ours", "other", "differs"),
    [(0.0, -0.0, True), (1.0, 1 + 2**-52, True), (np.nan, np.nan, False), (None, 0.0, True)],
)
@pytest.mark.parametrize("kind", [pa.float64(), pa.list_(pa.float64())])
def test_runs_are_compared_bit_for_bit(ours, other, differs, kind):
    def run(value):
        cell = [1.0, value] if pa.types.is_list(kind) else value
        return pa.table(
            {"point_id": ["p"], "seed": [0], "replicate": [0], "y": pa.array([cell], kind)}
        )

    assert len(differences(run(ours), run(other))) == differs


def test_a_named_sweep_travels_with_its_own_runs_alone(store, theirs):
    small, large = add_sweep(theirs, [point()], 2), add_sweep(theirs, [point(), point(units=3)], 4)
    theirs.runs.commit([results(large, each, range(4)) for each in (point(), point(units=3))])
    upload(theirs, "private", 1.0)
    unpack(store, pack(theirs, [small]))
    assert (list(store.sweeps.names()), store.datasets.all()) == ([small], [])
    assert runs_in_files(store.root) == {(point().id, 0, 0), (point().id, 0, 1)}


def test_a_backup_holds_one_moment_whatever_happens_meanwhile(store, theirs):
    sweep, doomed = add_sweep(store, [point()], 9), filled_sweep(store, [(point(units=3), [1])])
    for replicate in range(7):
        store.runs.commit([results(sweep, point(), [replicate], replicate)])
    archive = pack(store)
    first = next(archive)
    store.runs.commit([results(sweep, point(), [7, 8], 7)])
    merge_small_files(store)
    delete_sweep(store, doomed)
    assert unpack(theirs, [first, *archive], is_backup=True).left_out == []
    assert (stored_times(theirs, sweep), stored_times(theirs, doomed)) == ([*range(7)], [1])
    assert theirs.sweeps.find(sweep).state == "cancelled"
    unpack(theirs, pack(store), is_backup=True)
    assert (theirs.sweeps.find(sweep).state, stored_times(theirs, sweep)) == ("done", [*range(9)])


def test_a_source_whose_owner_merges_meanwhile_is_read_whole_and_left_untouched(store, theirs):
    sweep = add_sweep(theirs, [point()], 8)
    for replicate in range(8):
        theirs.runs.commit([results(sweep, point(), [replicate], replicate)])
    before = stamps(theirs.root)
    with Store(theirs.root, read_only=True) as source:
        first = next(archive := pack(source))
        assert stamps(theirs.root) == before
        merge_small_files(theirs)
        assert unpack(store, [first, *archive]).left_out == []
    assert stored_times(store, sweep) == list(range(8))


def test_an_import_killed_at_any_line_can_be_repeated(store, theirs, tmp_path):
    filled_sweep(store, [(point(), [0, 1])])
    sweep = filled_sweep(theirs, [(point(), range(4))])
    table = upload(theirs, "table", 1.0)
    archive = list(pack(theirs))
    images = crash_images(store.root, lambda: unpack(store, archive), tmp_path / "images")
    assert len(images) >= 8
    for image in images:
        with Store(image) as reopened:
            assert getattr(reopened.sweeps.find(sweep), "state", "done") == "done"
            unpack(reopened, archive)
            assert (stored_times(reopened, sweep), len(runs_in_files(image))) == ([*range(4)], 4)
            assert table in reopened.datasets.all()


def test_a_damaged_file_is_named_at_the_source_and_healed_at_the_receiver(store, theirs):
    sweep = filled_sweep(theirs, [(point(), range(3))])
    unpack(store, pack(theirs))
    (theirs.root / (name := theirs.listed_files()[0].name)).write_bytes(b"PAR1")
    assert unpack(store, pack(theirs)).left_out == [
        f"3 runs are in the missing or damaged file {name}"
    ]
    assert unpack(theirs, pack(store)).runs == 3
    assert (stored_times(theirs, sweep), theirs.sweeps.find(sweep).state) == ([0, 1, 2], "done")


def test_an_imported_dataset_does_not_take_over_a_name(store, theirs, tmp_path):
    ours, other = upload(store, "wine", 1.0), upload(theirs, "wine", 2.0)
    (warning,) = unpack(store, pack(theirs)).warnings
    assert other.id in warning
    assert (store.datasets.find("wine"), store.datasets.find(other.id)) == (ours, other)
    store.close()
    (store.root / "catalog.sqlite").unlink()
    with Store(store.root) as rebuilt:
        repair(rebuilt)
        assert rebuilt.datasets.all() == [ours, other]


def test_a_model_of_the_same_name_with_other_columns_is_left_out(store, theirs):
    filled_sweep(theirs, [(point(), [1])])
    store.sweeps.register(dataclasses.replace(LAYOUT, outputs={"steps": "number"}, lower_bounds={}))
    transfer = unpack(store, pack(theirs))
    assert (transfer.runs, transfer.sweeps, len(transfer.left_out)) == (0, 0, 2)
    assert "Its column steps" in transfer.left_out[0]


def test_a_cut_archive_is_refused_and_no_name_in_one_is_a_path(store, theirs, tmp_path):
    filled_sweep(theirs, [(point(), [1])])
    whole = b"".join(pack(theirs))
    for length in range(0, len(whole) - 2048, 512):
        with pytest.raises(QueryError, match="not a complete archive"):
            unpack(store, [whole[:length]])
    with tarfile.open(fileobj=(archive := io.BytesIO()), mode="w") as tar:
        tar.addfile(tarfile.TarInfo("../outside"))
    (reason,) = unpack(store, [archive.getvalue()[:512], whole]).left_out
    assert ("not a file of a store" in reason, (tmp_path / "outside").exists()) == (True, False)
