import io

import numpy as np
import pandas as pd
import pytest

from reading_tables import read
from somsweep_storage.datasets.dataset_store import labels_name
from somsweep_storage.errors import QueryError
from somsweep_storage.store import Store
from somsweep_storage.upkeep.packing import pack
from somsweep_storage.upkeep.repairing import repair
from somsweep_storage.upkeep.unpacking import unpack
from synthetic import LAYOUT, point

TABLE = "kind,site,a,b\nx,1,1.5,2\ny,2,,\n,1,3,4\nNone,,5,6\n"
SIZES = [3.5, 1.25, 8, 2, 5, 7]


def test_a_label_is_no_feature_and_stays_with_its_row():
    found = read(TABLE, label="kind", exclude=["site"])
    assert (found.columns, found.labels, found.empty_rows) == (["a", "b"], ["x", None, "None"], [1])
    assert found.remarks.left_out == {"site": "excluded", "kind": "the label"}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([2, None, 1], [2, None, 1]),
        ([0.5, 1, None], [0.5, 1.0, None]),
        (["1", "2", "3b"], ["1", "2", "3b"]),
        (["007", "7", "NA"], ["007", "7", None]),
    ],
)
def test_labels_are_the_same_in_every_format(given, expected):
    frame = pd.DataFrame({"a": SIZES[:3], "b": SIZES[3:], "kind": given})
    frame.to_parquet(parquet := io.BytesIO())
    for data in (parquet.getvalue(), frame.to_csv(index=False)):
        assert repr(read(data, label="kind").labels) == repr(expected)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"label": "knd"}, "There is no 'knd'"),
        ({"exclude": ["c"]}, "There is no 'c'"),
        ({"label": "a", "columns": ["a", "b"]}, "also the label"),
        ({"label": "a", "exclude": ["b", "site"]}, "no column of measurements"),
    ],
)
def test_senseless_options_are_refused(options, words):
    with pytest.raises(QueryError, match=words):
        read(TABLE, **options)


@pytest.mark.parametrize(
    ("name", "values", "is_kept"),
    [
        ("Id", [1, 2, 3, 4, 5, 6], False),
        ("patientID", [842302, 84, 84, 9001, 17, 5], False),
        ("Sample No.", [3, 1, 2, 6, 5, 4], False),
        ("customer_no", [70, 12, 9001, 4, 55, 18], False),
        ("NO2", [70, 12, 90, 4, 55, 18], True),
        ("year", [2001, 2002, 2003, 2004, 2005, 2006], True),
        ("mass", [3750, 3800, 3250, 3450, 3650, 3625], True),
        ("acid", [1, 2, 3, 4, 5, 6], True),
        ("atomic_number", [1, 6, 8, 26, 29, 79], True),
        ("pipe_id", [0.5, 0.75, 1, 1.5, 2, 3], True),
    ],
)
def test_an_identifier_needs_both_the_name_and_the_values(name, values, is_kept):
    data = pd.DataFrame({name: values, "size": SIZES}).to_csv(index=False)
    found = read(data, skip_identifiers=True)
    assert (name in found.columns, name in found.remarks.left_out) == (is_kept, not is_kept)
    assert name in read(data).columns


def submit(store, dataset):
    with store.sweeps.draft(LAYOUT, [point()], 0, 1) as draft:
        draft.save("s", "s", [], {}, datasets=[dataset])
    store.manifests.save("s")


def labels_of_the_sweep(store):
    (dataset,) = store.sweeps.datasets(store.sweeps.find("s"))
    return store.datasets.labels(dataset)


@pytest.mark.parametrize("sweeps", [None, ["s"]])
def test_a_sweep_keeps_its_labels_through_a_new_upload_a_backup_and_a_repair(
    store, tmp_path, sweeps
):
    first = store.datasets.add("t", read(TABLE, label="kind", exclude=["site"]))
    submit(store, first)
    second = store.datasets.add("t", read(TABLE, label="site"))
    assert (second.id, store.datasets.labels(second)) == (first.id, [1, 1, None])
    with Store(tmp_path / "backup") as backup:
        assert unpack(backup, pack(store, sweeps)).left_out == []
    (tmp_path / "backup/catalog.sqlite").unlink()
    with Store(tmp_path / "backup") as backup:
        repair(backup)
        assert labels_of_the_sweep(backup) == labels_of_the_sweep(store) == ["x", None, "None"]


def test_uploads_with_one_name_are_kept_apart_even_once_the_catalog_is_lost(tmp_path):
    with Store(tmp_path) as store:
        uploads = [
            store.datasets.add("t", read("x,a,b\n1.5,p,q\n", label=label)) for label in "aba"
        ]
    (tmp_path / "catalog.sqlite").unlink()
    with Store(tmp_path) as store:
        repair(store)
        found = [store.datasets.find(each.upload_id) for each in uploads]
        assert list(map(store.datasets.labels, found)) == [["p"], ["q"], ["p"]]
        assert store.datasets.delete("t") == [uploads[0]]
        assert list(store.root.glob("datasets/*")) == []


def test_damaged_labels_are_named_and_come_back_with_an_upload_and_go_with_the_dataset(store):
    dataset = store.datasets.add("t", matrix := read(TABLE, label="site"))
    path = store.root / labels_name(dataset)
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(LookupError, match="Upload it again"):
        store.datasets.labels(dataset)
    assert [(each.file, each.finding) for each in repair(store)] == [
        (labels_name(dataset), "damaged")
    ]
    assert store.datasets.labels(store.datasets.add("t", matrix)) == [1, 1, None]
    assert np.array_equal(np.load(store.datasets.path(dataset.id)), matrix.values)
    store.datasets.delete("t")
    assert list(store.root.glob("datasets/*")) == []
