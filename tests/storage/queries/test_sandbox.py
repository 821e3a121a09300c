from contextlib import closing
from pathlib import Path

import pytest

from somsweep_storage.errors import DamagedFiles, QueryError
from somsweep_storage.queries import statistics
from somsweep_storage.queries.sandbox import Sandbox, SqlLimits
from somsweep_storage.store import Store
from synthetic import LAYOUT, filled_sweep, point

LIMITS = SqlLimits(rows=100, seconds=30, memory_mb=300)


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    with Store(tmp_path_factory.mktemp("sandbox") / "store") as store:
        filled_sweep(store, [(point(units=n), [n, 2 * n, 4 * n]) for n in (2, 4)], name="it's")
        (store.root.parent / "secret.csv").write_text("a\n1\n")
        yield store


@pytest.fixture(scope="module")
def sandbox(filled):
    with closing(Sandbox(filled, LIMITS)) as sandbox:
        yield sandbox


def test_an_empty_store_has_its_views(store):
    with closing(Sandbox(store, LIMITS)) as sandbox:
        assert sandbox.query("FROM toy_runs").table == LAYOUT.schema().empty_table()
        assert sandbox.query("FROM sweeps").table.num_rows == 0
        with pytest.raises(QueryError, match="No sweep has the id or name 'x'"):
            sandbox.query("FROM ordering_times('x')")


@pytest.mark.parametrize("macro", ["sweep_runs", "summary", "ordering_times", "exponents"])
def test_sql_gives_the_same_bits_as_the_routes(filled, sandbox, macro):
    arguments, text = ({"x": "units"}, ", 'units'") if macro == "exponents" else ({}, "")
    expected = statistics.table(filled, macro, filled.sweeps.find("it's").id, **arguments)
    assert sandbox.query(f"FROM {macro}('it''s'{text})").table == expected


@pytest.mark.parametrize(
    "sql",
    [
        "DESCRIBE toy_runs",
        "SUMMARIZE toy_runs",
        "EXPLAIN FROM sweeps",
        "PIVOT toy_runs ON units USING avg(steps) GROUP BY replicate",
        "-- a comment\nSELECT ';' FROM sweep_points('it''s');",
    ],
)
def test_every_way_of_reading_works(sandbox, sql):
    assert sandbox.query(sql).table.num_rows > 0


@pytest.mark.parametrize(
    "sql",
    [
        "COPY toy_runs TO '{root}/out.csv'",
        "WITH c AS (COPY toy_runs TO '{root}/out.csv') SELECT 1",
        "WITH c AS (COPY (SELECT 1) TO '{parquet}' (USE_TMP_FILE false)) SELECT 1",
        "EXPLAIN ANALYZE COPY toy_runs TO '{root}/out.csv'",
        "FROM read_csv('{root}/../secret.csv')",
        "FROM read_blob('{root}/catalog.sqlite')",
        "FROM glob('{root}/*')",
        "ATTACH '{root}/new.db'",
        "LOAD '{root}/mine.duckdb_extension'",
        "SET enable_external_access = true",
        "EXPLAIN ANALYZE SET enable_external_access = true",
        "DROP VIEW toy_runs",
        "CREATE TABLE mine AS SELECT 1",
        "SELECT 1; DROP VIEW toy_runs",
        "",
    ],
)
def test_sql_cannot_write_or_reach_files(filled, sandbox, sql):
    def contents():
        paths = filled.root.parent.rglob("*")
        return {p: p.read_bytes() for p in paths if p.is_file() and "catalog" not in p.name}

    before = contents()
    with pytest.raises(QueryError, match=r"read-only|disabled|locked|statements"):
        sandbox.query(sql.format(root=filled.root, parquet=next(filled.root.rglob("*.parquet"))))
    assert contents() == before
    assert sandbox.query("FROM toy_runs").table.num_rows == 6


@pytest.mark.parametrize(("rows", "truncated"), [(100, False), (101, True), (10**12, True)])
def test_long_results_are_cut_and_say_so(sandbox, rows, truncated):
    answer = sandbox.query(f"FROM range({rows})")
    assert (answer.table.num_rows, answer.truncated) == (100, truncated)


def test_repeated_column_names_are_told_apart(sandbox):
    assert sandbox.query("SELECT 1 a, 2 a").table.to_pylist() == [{"a": 1, "a_1": 2}]


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT length(repeat('x', n)) FROM (VALUES (2000000000)) t(n)",
        "SELECT list(range) FROM range(1e9::INT)",
    ],
)
def test_a_greedy_query_is_stopped(sandbox, sql):
    with pytest.raises(QueryError, match="300 MB"):
        sandbox.query(sql)
    assert sandbox.query("SELECT 1").table.num_rows == 1


def test_an_endless_query_is_stopped(filled):
    with closing(Sandbox(filled, SqlLimits(100, 0.5, 300))) as sandbox:
        with pytest.raises(QueryError, match=r"0\.5 seconds") as refusal:
            sandbox.query("SELECT sum(hash(range)) FROM range(1e15::BIGINT)")
        assert "SOMSWEEP_SQL_SECONDS" in refusal.value.fix


def test_a_damaged_file_blocks_only_the_queries_that_need_it(store):
    filled_sweep(store, [(point(), [1, 2])], "harmed")
    (victim,) = store.listed_files()
    filled_sweep(store, [(point(units=3), [3, 4])], "sound")
    (store.root / victim.name).write_bytes(b"PAR1")
    with closing(Sandbox(store, LIMITS)) as sandbox:
        for sql in ("sweeps", "sweep_runs('sound')", "summary('sound')", "sweep_points('harmed')"):
            assert sandbox.query(f"FROM {sql}").table.num_rows
        for sql in (
            "FROM toy_runs LIMIT 1",
            "SELECT count(*) FROM toy_runs",
            "FROM toy_runs WHERE units = 10",
            "FROM toy_runs WHERE point_id != ''",
            "FROM summary('harmed')",
            "FROM exponents('harmed', 'units')",
        ):
            with pytest.raises(DamagedFiles, match=Path(victim.name).name):
                sandbox.query(sql)
