import sqlite3

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somsweep_storage import upkeep
from somsweep_storage.errors import StoreBusy, StoreError
from somsweep_storage.queries import statistics
from somsweep_storage.ranges import subtract
from somsweep_storage.records import Layout, Point, Results, Span
from somsweep_storage.store import Store
from synthetic import LAYOUT, add_sweep, point, results

ranges = st.builds(lambda start, size: range(start, start + size), *[st.integers(0, 30)] * 2)


def stored_times(store, sweep_id):
    return statistics.table(store, "sweep_runs", sweep_id)["ordering_time"].to_pylist()


def commit_one_by_one(store, sweep_id, replicates):
    for replicate in replicates:
        store.runs.commit([results(sweep_id, point(), [replicate], start=replicate)])


@given(ranges, st.lists(ranges, max_size=5))
def test_subtracting_ranges_is_subtracting_sets(wanted, taken):
    left = [replicate for gap in subtract(wanted, taken) for replicate in gap]
    assert left == sorted(set(wanted).difference(*taken))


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
    upkeep.compact(store)
    assert len(store.files.on_disk()) == 2
    assert stored_times(store, sweep) == list(range(65))
    assert store.runs.missing(Span(point().id, 0, range(66))) == [range(65, 66)]


def test_merged_files_outlive_the_queries_that_began_before(store):
    sweep = add_sweep(store, [point()], 8)
    commit_one_by_one(store, sweep, range(8))
    with statistics.open_tables(store, sweep) as tables:
        rows = tables.stream("sweep_runs")
        upkeep.compact(store)
        assert len(store.files.on_disk()) == 9
        assert rows.read_all().num_rows == 8
    assert len(store.files.on_disk()) == 1


def test_opening_removes_only_our_own_unrecorded_files(tmp_path):
    with Store(tmp_path) as store:
        sweep = add_sweep(store, [point()], 1)
        commit_one_by_one(store, sweep, [0])
        orphan = tmp_path / store.files.write("toy", LAYOUT.schema(), []).name
    foreign = orphan.with_name("mine.parquet")
    foreign.touch()
    with Store(tmp_path) as store:
        assert (orphan.exists(), foreign.exists(), stored_times(store, sweep)) == (False, True, [0])


def test_runs_without_their_catalog_are_left_alone(tmp_path):
    with Store(tmp_path) as store:
        commit_one_by_one(store, add_sweep(store, [point()], 1), [0])
    (tmp_path / "catalog.sqlite").unlink()
    for _ in range(2):
        with pytest.raises(StoreError, match=r"no catalog\.sqlite"):
            Store(tmp_path)
    assert len(store.files.on_disk()) == 1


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
