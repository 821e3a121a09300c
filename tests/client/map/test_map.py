"""A map on its own, with no service."""

import csv
import io
import json
import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from drawing import words_of
from mapping import CENTRES, NAMES, blob_map, blobs, trained_map
from somsweep import Map, SomsweepError
from somsweep.cli import app
from somsweep.map.loading import read_rows
from somsweep.map.map import trained_of
from somsweep_kernels.maps.trained import Outcome, TrainedMap
from somsweep_storage.datasets.text import parsing


@pytest.fixture(scope="module")
def fitted():
    return blob_map()


@pytest.fixture
def saved(fitted, tmp_path):
    fitted.save(tmp_path / "map.npz")
    return tmp_path / "map.npz"


@pytest.fixture
def frame():
    """New rows, with other columns, in another order, with a gap and a row without numbers."""
    frame = pd.DataFrame(blobs(1)[0].round(3), columns=NAMES)[NAMES[::-1]]
    frame.iloc[3, 0] = frame.iloc[5] = np.nan
    return frame.assign(note="x")


def predicted(*arguments):
    done = CliRunner().invoke(app, ["predict", *map(str, arguments)], catch_exceptions=False)
    return list(csv.DictReader(io.StringIO(done.stdout)))


def test_new_rows_get_their_nearest_unit_class_and_cluster(fitted, frame):
    found = fitted.predict(frame).to_pylist()
    kinds = blobs(1)[1]
    assert set(found.pop(5).values()) == {None}
    assert [row["cluster"] for row in found] == np.delete(kinds, 5).tolist()
    assert [row["label"] for row in found] == ["abc"[kind] for kind in np.delete(kinds, 5)]
    assert fitted.predict(frame.iloc[3]).to_pylist() == [found[3]]
    gaps = (frame[NAMES].drop(5).to_numpy()[:, None, None] - fitted.weights) / blobs()[0].std(0)
    distances = np.sqrt(np.nansum(gaps**2, axis=3))
    for row, own in zip(found, distances, strict=True):
        assert row["unit"] == own.argmin() == 6 * row["row"] + row["col"]
        assert row["distance"] == pytest.approx(own.min())


def test_how_unusual_a_row_is(fitted):
    shares = np.sort(fitted.predict(blobs()[0])["unusual"])
    assert shares == pytest.approx(np.arange(180) / 180)
    assert fitted.predict(np.array([30, 30, 100]))["unusual"].to_pylist() == [1]


@pytest.mark.parametrize("scaling", ["standard", "asinh", "unit_length"])
def test_gaps_are_filled_in_the_datas_units(scaling):
    rows = np.array([[10, np.nan, 100], [np.nan, 10, 110], [np.nan] * 3])
    filled = blob_map(scaling=scaling).fill(rows).to_pandas()[NAMES].to_numpy()
    assert filled[:2] == pytest.approx(CENTRES[1:], abs=1.5)
    assert (filled[~np.isnan(rows)] == rows[~np.isnan(rows)]).all()
    assert np.isnan(filled[2]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.drop(columns="width"), "Lacks the map's column 'width'"),
        (lambda frame: frame.drop(columns="width").assign(Width=1, WIDTH=2), "Lacks .* 'width'"),
        (
            lambda frame: frame.assign(width="wide"),
            "Column 'width' is text, such as 'wide' in row 1",
        ),
        (lambda frame: frame.assign(width=np.inf), "Row 1, column 'width': inf"),
        (lambda frame: np.ones((4, 2)), "give just the map's 3 in order"),
        (lambda frame: "nowhere.csv", "Cannot read nowhere.csv"),
    ],
)
def test_a_table_that_does_not_fit_is_refused_with_the_cause(fitted, frame, change, message):
    with pytest.raises(SomsweepError, match=message):
        fitted.predict(change(frame))


@pytest.mark.parametrize(
    "write",
    [
        lambda frame, path: frame.to_csv(path, index=False),
        lambda frame, path: frame[NAMES].to_csv(path, index=False),
        lambda frame, path: frame[NAMES].to_csv(path, index=False, header=False),
        lambda frame, path: frame.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
        lambda frame, path: frame.rename(columns=str.upper).to_csv(path),
        lambda frame, path: frame.to_parquet(path),
        lambda frame, path: frame.to_excel(path, engine="openpyxl"),
        lambda frame, path: np.save(path, frame[NAMES].to_numpy().copy(order="C")),
        lambda frame, path: np.save(path, np.asfortranarray(frame[NAMES])),
    ],
)
def test_the_command_reads_every_format_in_parts(saved, fitted, frame, write, monkeypatch):
    monkeypatch.setattr(parsing, "BLOCK_BYTES", 2000)
    monkeypatch.setattr("somsweep_storage.datasets.table.CELLS_PER_PART", 100)
    table = saved.with_name("table")
    with table.open("wb") as file:
        write(frame, file)
    expected = fitted.predict(frame).drop_columns("unusual").to_pylist()
    as_text = [{name: "" if v is None else str(v) for name, v in row.items()} for row in expected]
    assert predicted(saved, table) == as_text


def test_the_commands_options(saved, frame):
    table = saved.with_name("table.csv")
    frame.to_csv(table)
    rows = predicted(saved, table, "--clusters", 2, "--fill", "--unusual")
    assert list(rows[0]) == [
        "unit",
        "row",
        "col",
        "distance",
        "cluster",
        "label",
        "unusual",
        *NAMES,
    ]
    assert {row["cluster"] for row in rows} == {"0", "1", ""}
    assert float(rows[3]["depth"]) == pytest.approx(100, abs=2)
    with pytest.raises(SomsweepError, match="would be written over"):
        predicted(saved, table, "-o", table)
    with pytest.raises(SomsweepError, match=r"can have 1 to \d+ clusters, not 99"):
        predicted(saved, table, "--clusters", 99)


def test_the_command_writes_no_formulas(tmp_path):
    values, kinds = blobs()
    names = ["=a", "@b", "c"]
    labels = ["=1+1", "-x", "y\r=2"]
    Map(trained_map(values, [labels[kind] for kind in kinds], names)).save(tmp_path / "map.npz")
    np.save(tmp_path / "rows.npy", CENTRES - 0.5)
    predicted(tmp_path / "map.npz", tmp_path / "rows.npy", "--fill", "-o", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header[-3:] == ["'=a", "'@b", "c"]
    assert [row[5:7] for row in rows] == [["'=1+1", "-0.5"], ["'-x", "9.5"], ["y\r=2", "-0.5"]]


def test_reading_keeps_no_earlier_rows(fitted, tmp_path, monkeypatch):
    monkeypatch.setattr(parsing, "BLOCK_BYTES", 11_999)
    (tmp_path / "long.csv").write_text("length,width,depth\n" + "1.5,2.5,3.5\n" * 30_000)
    tracemalloc.start()
    held = [
        tracemalloc.get_traced_memory()[0]
        for _ in read_rows(trained_of(fitted), tmp_path / "long.csv", {})
    ]
    tracemalloc.stop()
    assert len(held) == 30
    assert held[-5] < 1.2 * held[5]


def test_a_saved_map_is_whole_and_needs_no_service_ray_or_numba(saved, fitted, frame):
    table = saved.with_name("table.csv")
    frame.to_csv(table)
    program = f"""
import json, sys, somsweep
loaded = somsweep.Map.load({str(saved)!r})
loaded.with_clusters(2).fill({str(table)!r})
print(json.dumps([loaded.predict({str(table)!r}).to_pylist(), loaded.weights.tolist()]))
assert not {{"ray", "numba", "duckdb", "fastapi", "somsweep_service"}} & sys.modules.keys()
"""
    done = subprocess.run([sys.executable, "-c", program], stdout=subprocess.PIPE, check=True)
    assert json.loads(done.stdout) == [fitted.predict(frame).to_pylist(), fitted.weights.tolist()]
    with np.load(saved, allow_pickle=False) as arrays:
        assert (dict(arrays)["weights"] == fitted.weights).all()


def test_other_files_are_named_for_what_they_are(saved):
    content = saved.read_bytes()
    arrays = dict(np.load(saved))
    newer = np.array(str(arrays["about"]).replace('"format": 1', '"format": 2'))
    for write, message in [
        (lambda: saved.write_text("a,b\n1,2"), "is not a somsweep map"),
        (lambda: np.savez(saved, weights=np.ones(3)), "is not a somsweep map"),
        (lambda: np.savez(saved, **arrays | {"about": newer}), "format 2.*Upgrade"),
        (lambda: np.savez(saved, **arrays | {"hits": np.ones(2)}), "damaged: its array hits"),
        (lambda: np.savez(saved, **arrays | {"codes": np.array([{}])}), "is damaged"),
        (lambda: saved.write_bytes(content[:-200]), "is damaged"),
        (saved.unlink, "No such file"),
    ]:
        write()
        with pytest.raises(SomsweepError, match=message):
            Map.load(saved)


@pytest.mark.parametrize("params", [{}, {"training": "online", "learning_rate": 0.1}])
def test_training_goes_on_and_the_classes_keep_their_sides(saved, params):
    # Turned upside down, it has a layout that starting afresh would not give.
    upright = trained_of(Map.load(saved))
    (values, kinds) = blobs(1)
    turned = Outcome(
        upright.units._replace(codebook=upright.units.codebook[::-1]), blobs()[0], np.r_[:180]
    )
    old = Map(TrainedMap.of(turned, NAMES, upright.origin, "kind", ["abc"[k] for k in kinds]))
    moved = pd.DataFrame(values + 2, columns=NAMES).assign(kind=["abc"[kind] for kind in kinds])
    moved.iloc[0, :3] = np.nan
    old.train(moved, **params).save(saved)
    before, after = (each.predict(moved).to_pandas() for each in (old, Map.load(saved)))
    assert after.distance.mean() < 0.5 * before.distance.mean()
    assert (after.label == moved.kind)[1:].all()
    afresh = blob_map().predict(moved).to_pandas()
    sides = [
        np.sign(x.col[kinds == 1].mean() - x.col[kinds == 2].mean())
        for x in (before, after, afresh)
    ]
    assert sides[0] == sides[1] == -sides[2]
    with pytest.raises(SomsweepError, match="rows cannot change"):
        old.train(moved, rows=3)
    with pytest.raises(SomsweepError, match="sigma: Input should be greater"):
        old.train(moved, sigma=-1)
    with pytest.raises(SomsweepError, match="is of the wrong type"):
        old.train(moved, sigma="wide")


@pytest.mark.slow
def test_pictures_hold_the_maps_numbers(fitted):
    figure = fitted.plot(["hits", "classes"], "depth")
    assert "Classes of kind a b c" in words_of(figure.content)
    data = figure.data().to_pandas().groupby("picture")
    assert data.get_group("depth").value.tolist() == fitted.weights[..., 2].ravel().tolist()
    assert data.get_group("Rows in each unit (hits)").value.tolist() == list(fitted.hits.flat)
    assert data.get_group("Classes of kind").groupby("name").value.sum().tolist() == [90, 60, 30]
    assert data.get_group("depth").x.tolist()[5:7] == [5, 0.5]
    with pytest.raises(SomsweepError, match=re.escape("Did you mean depth?")):
        fitted.plot(feature="dept")


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "cols", "features"), [(1, 1, 1), (1, 9, 30)])
def test_odd_maps_can_be_drawn(rows, cols, features):
    values = np.random.default_rng(0).random((60, features))
    odd = trained_map(values, list(range(60)), None, rows=rows, cols=cols, topology="rectangular")
    assert "41 others" in words_of(Map(odd).plot().content)
