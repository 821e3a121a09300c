import sqlite3
import threading

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processes import eventually
from somsweep_storage.errors import StoreBusy, StoreClosed, StoreError
from somsweep_storage.queries import statistics
from somsweep_storage.ranges import RunSet, subtract
from somsweep_storage.records import Layout, Point, Results, Span
from somsweep_storage.store import Store
from somsweep_storage.upkeep.merging import merge_small_files
from synthetic import LAYOUT, add_sweep, point, results, stored_times

ranges = st.builds(lambda start, size: range(start, start + size), *[st.integers(0, 30)] * 2)


def commit_one_by_one(store, sweep_id, replicates):
    for replicate in replicates:
        store.runs.commit([results(sweep_id, point(), [replicate], start=replicate)])


@given(ranges, st.lists(ranges, max_size=5))
def test_subtracting_ranges_is_subtracting_sets(wanted, taken):
    left = [replicate for gap in subtract(wanted, taken) for replicate in gap]
    assert left == sorted(set(wanted).difference(*taken))


@given(ranges, st.lists(ranges, max_size=8))
def test_a_set_of_runs_is_a_set(asked, added):
    runs, expected = RunSet([Span("other", 0, range(99))]), set()
    for each in added:
        assert [r for gap in runs.add(Span("p", 0, each)) for r in gap] == sorted(
            set(each) - expected
        )
        expected |= set(each)
    inside = [r for part in runs.inside(Span("p", 0, asked)) for r in part]
    assert inside == sorted(expected & set(asked))


def test_runs_that_arrive_twice_are_stored_once(store):
    sweep = add_sweep(store, [point()], 10)
    store.runs.commit([results(sweep, point(), range(a, b), a) for a, b in [(2, 5), (4, 6)]])
    assert store.runs.missing(Span(point().id, 0, range(10))) == [range(2), range(6, 10)]
    for _ in range(2):
        store.runs.commit([results(sweep, point(), range(10))])
    assert stored_times(store, sweep) == list(range(10))
    assert store.sweeps.find(sweep).runs_done == 10


def test_a_run_counts_for_every_sweep_that_plans_it(store):
    ours, theirs = add_sweep(store, [point()], 10), add_sweep(store, [point(), point(units=3)], 4)
    store.runs.commit([results(ours, point(), range(10))])
    later = add_sweep(store, [point(), point()], 6)
    found = [store.sweeps.find(sweep) for sweep in (ours, theirs, later)]
    assert [(s.state, s.runs_total, s.runs_done, s.runs_reused) for s in found] == [
        ("done", 10, 10, 0),
        ("queued", 8, 4, 4),
        ("done", 6, 6, 6),
    ]
    assert [p.id for p in store.sweeps.incomplete_points(found[1])] == [point(units=3).id]


def test_a_name_finds_its_latest_sweep_and_an_id_comes_first(store):
    first, second = (add_sweep(store, [point()], 1, name="twice") for _ in range(2))
    add_sweep(store, [point()], 1, name=first)
    assert store.sweeps.find("twice").id == second
    assert store.sweeps.find(first).id == first
    assert store.sweeps.find("nothing") is None


def test_a_plan_that_fails_halfway_leaves_nothing(store):
    def points():
        yield point()
        raise ValueError("the second point is bad")

    with pytest.raises(ValueError, match="second point"):
        add_sweep(store, points(), 1)
    assert store.sweeps.count() == 0
    assert store.sweeps.find(add_sweep(store, [point(units=4)], 1)).points == 1


def test_files_are_ordinary_typed_parquet(tmp_path):
    with Store(tmp_path) as store:
        sweep = add_sweep(store, [point(max_steps=5)], 2)
        store.runs.commit([results(sweep, point(max_steps=5), [3, 9])])
    assert pq.read_table(tmp_path / "runs/toy").schema == LAYOUT.schema()
    query = f"SELECT units, shape, ordering_time FROM '{tmp_path}/runs/toy/*.parquet'"
    assert duckdb.sql(query).fetchall() == [(10, "flat", 3), (10, "flat", None)]


def test_compaction_merges_small_files_and_keeps_every_run(store):
    sweep = add_sweep(store, [point()], 65)
    commit_one_by_one(store, sweep, reversed(range(65)))
    merge_small_files(store)
    assert len(store.files.on_disk()) == 2
    assert stored_times(store, sweep) == list(range(65))
    assert store.runs.missing(Span(point().id, 0, range(66))) == [range(65, 66)]


def test_merged_files_outlive_the_queries_that_began_before(store):
    sweep = add_sweep(store, [point()], 8)
    commit_one_by_one(store, sweep, range(8))
    with statistics.open_tables(store, sweep) as tables:
        rows = tables.stream("sweep_runs")
        merge_small_files(store)
        assert len(store.files.on_disk()) == 9
        assert rows.read_all().num_rows == 8
    assert len(store.files.on_disk()) == 1


def test_opening_removes_no_file_but_a_half_written_one_of_its_own(tmp_path):
    with Store(tmp_path) as store:
        sweep = add_sweep(store, [point()], 1)
        commit_one_by_one(store, sweep, [0])
        unlisted = tmp_path / store.files.write(LAYOUT, LAYOUT.schema(), []).name
    names = ["mine.parquet", "mine.tmp", "0123456789abcdef.parquet", ".new.0123abcd.tmp"]
    for path in (paths := [unlisted, *map(unlisted.with_name, names)]):
        path.touch()
    with Store(tmp_path) as store:
        assert [path.exists() for path in paths] == [True, True, True, True, False]
        assert stored_times(store, sweep) == [0]


def test_closing_waits_for_a_write_and_refuses_the_next(tmp_path):
    store, writing, done = Store(tmp_path), threading.Event(), []

    def write():
        with store.writing():
            writing.set()
            eventually(lambda: store.writing.__self__._closing)
            with pytest.raises(StoreBusy):
                Store(tmp_path)
            done.append(add_sweep(store, [point()], 1))

    threading.Thread(target=write).start()
    writing.wait()
    store.close()
    assert done
    with pytest.raises(StoreClosed):
        add_sweep(store, [point()], 1)


def test_an_old_sqlite_is_refused_before_anything_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 26, 0))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.26.0")
    with pytest.raises(StoreError, match=r"needs SQLite 3\.33 or later, and this Python has 3\.26"):
        Store(tmp_path / "store")
    assert not (tmp_path / "store").exists()


def test_a_store_has_one_writer(store):
    with pytest.raises(StoreBusy):
        Store(store.root)


def test_a_newer_format_is_refused(tmp_path):
    Store(tmp_path).close()
    db = sqlite3.connect(tmp_path / "catalog.sqlite")
    db.execute("PRAGMA user_version = 99")
    db.close()
    with pytest.raises(StoreError, match="format 99"):
        Store(tmp_path)


def test_what_is_no_store_is_refused(tmp_path):
    (tmp_path / "catalog.sqlite").write_text("something else entirely" * 10)
    with pytest.raises(StoreError, match="not a database"):
        Store(tmp_path)
    with pytest.raises(StoreError, match="is a file"):
        Store(tmp_path / "catalog.sqlite")


@pytest.mark.parametrize("others", [[], ["threshold", "length", "variance", "cost", "z", "place"]])
def test_the_macros_take_whatever_parameters_a_model_has(store, others):
    outputs = {"time": "number", "k": "series", "power": "series"}
    params = dict.fromkeys(["size", *others], "integer")
    layout = Layout("other", params, outputs, [], {}, {"power": "k"})
    points = [Point(str(n), 1, dict.fromkeys(others, 7) | {"size": n}, {}) for n in (1, 2)]
    with store.sweeps.draft(layout, points, 0, 2) as draft:
        draft.save("other", "other", [], {})
    runs = pa.table({"time": [1.0, 3.0, 4.0, 12.0], "k": [[1.0]] * 4, "power": [[1.0]] * 4})
    store.runs.commit([Results("other", "other", [Span(p.id, 0, range(2)) for p in points], runs)])

    fit = {"x": "size", "y": "time"}
    assert statistics.table(store, "exponents", "other", **fit)["exponent"][
        0
    ].as_py() == pytest.approx(2)
    for macro, arguments in {
        "local_slopes": fit,
        "series": {},
        "critical_points": {"x": "size", "y": "power"},
        "ranking": {"y": "time", "against": "time"},
    }.items():
        row = statistics.table(store, macro, "other", **arguments).to_pylist()[0]
        assert [row[name] for name in others] == [7] * len(others)
