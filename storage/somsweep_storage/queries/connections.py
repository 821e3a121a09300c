"""DuckDB connections that hold a snapshot's views and the statistics macros."""

import glob
import json
from contextlib import suppress
from functools import cache
from importlib.resources import files
from tempfile import TemporaryDirectory
from typing import Any

import duckdb

from somsweep_storage.queries import functions
from somsweep_storage.queries.snapshot import Snapshot
from somsweep_storage.records import Layout

_SQL_TYPES = {"integer": "BIGINT", "number": "DOUBLE", "boolean": "BOOLEAN", "string": "VARCHAR"}
_MACROS = (
    "sweeps.sql",
    "statistics.sql",
    "series.sql",
    "lines.sql",
    "exponents.sql",
    "comparison.sql",
    "critical_points.sql",
    "ranking.sql",
    "optima.sql",
    "rounds.sql",
    "figures.sql",
)
_SELF_CONTAINED: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "allow_community_extensions": False,
    "allow_persistent_secrets": False,
    "python_enable_replacements": False,
}


@cache
def _shared_database() -> tuple[duckdb.DuckDBPyConnection, TemporaryDirectory[str]]:
    """Return the database that all trusted connections share, and its temporary directory.

    Defining the macros takes longer than a small query, so it is done once.
    """
    spill = TemporaryDirectory(prefix="somsweep-")
    return _with_macros({"temp_directory": spill.name, "enable_external_file_cache": False}), spill


def reset() -> None:
    """Discard the shared database, which refuses all queries after an internal error."""
    _shared_database.cache_clear()


def trusted(snapshot: Snapshot) -> duckdb.DuckDBPyConnection:
    """Connect for this package's own queries. DuckDB reads the files itself, which is fastest."""
    db = _shared_database()[0].cursor()
    for model, layout in snapshot.layouts.items():
        db.register(f"_{model}_columns", layout.schema().empty_table())
        source = f"FROM _{model}_columns"
        paths = ", ".join(_literal(glob.escape(path)) for path in snapshot.paths(model))
        if paths:
            source += (
                " UNION ALL BY NAME"
                f" FROM read_parquet([{paths}], union_by_name = true, hive_partitioning = false)"
            )
        db.execute(f"CREATE TEMP VIEW _{model}_runs AS {source}")
    _define(db, snapshot)
    return db


def confined(snapshot: Snapshot, memory_bytes: int) -> duckdb.DuckDBPyConnection:
    """Connect for users' SQL. DuckDB may touch no file at all, and Arrow hands it the runs.

    Allowing it the store's directory would not do: a SELECT can hold a COPY that writes there.
    """
    import pyarrow.dataset

    db = _with_macros({"temp_directory": "", "memory_limit": f"{memory_bytes}B"})
    for model, layout in snapshot.layouts.items():
        runs = pyarrow.dataset.dataset(snapshot.paths(model), layout.schema(), "parquet")
        db.register(f"_{model}_runs", runs)
    _define(db, snapshot)
    db.execute("SET enable_external_access = false; SET lock_configuration = true")
    return db


def _with_macros(config: dict[str, Any]) -> duckdb.DuckDBPyConnection:
    """Create a database in memory that has the Python functions and the SQL macros."""
    db = duckdb.connect(config=_SELF_CONTAINED | config)
    functions.define(db)
    # A macro can only be defined where the tables that it names exist.
    with db.cursor() as definer:
        _define(definer, Snapshot.empty())
        for name in _MACROS:
            definer.execute(_script(name))
    return db


def _define(db: duckdb.DuckDBPyConnection, snapshot: Snapshot) -> None:
    """Define a snapshot's tables, variables and views on a connection."""
    db.execute("SET TimeZone = 'UTC'")
    # A notebook without widgets has no progress bar, and refuses even to turn it off.
    with suppress(duckdb.InvalidInputException):
        db.execute("SET enable_progress_bar = false")
    for name, table in snapshot.tables.items():
        db.register(name, table)
    facts = {model: _facts(layout) for model, layout in snapshot.layouts.items()}
    db.execute(f"SET VARIABLE models = {_literal(json.dumps(facts))}")
    _set_damaged(db, {})
    for layout in snapshot.layouts.values():
        db.execute(_model_views(layout))
    _set_damaged(db, snapshot.damaged)
    db.execute(_script("connection.sql"))


def _set_damaged(db: duckdb.DuckDBPyConnection, files: dict[str, str]) -> None:
    """Tell the views which models and sweeps have a damaged file, so that they raise an error."""
    db.execute(f"SET VARIABLE damaged = {_literal(json.dumps(files))}::JSON::MAP(VARCHAR, VARCHAR)")


def _facts(layout: Layout) -> dict[str, Any]:
    """Return what the macros need to know of a model, which they read with `_model(sweep)`."""
    metrics = [name for name, kind in layout.outputs.items() if kind != "series"]
    main, *others = dict.fromkeys([*layout.lower_bounds.values(), *metrics])
    ranking = {"y": main, "against": (others or [main])[0], "maximize": False}
    undeclared: dict[str, Any] = {"x": [], "y": main, "ranking": [ranking], "critical": None}
    defaults = {key: layout.defaults.get(key) or usual for key, usual in undeclared.items()}
    ranking_defaults = dict.fromkeys(("requires", "size", "pairing"))
    return {
        "params": list(layout.params),
        "numeric": [name for name, kind in layout.params.items() if kind in ("integer", "number")],
        "caps": layout.caps,
        "metrics": metrics,
        "series": list(layout.axes),
        "axes": layout.axes,
        "lower_bounds": layout.lower_bounds,
        "added_later": layout.added_later,
        "laws": layout.defaults.get("laws", {}),
        "defaults": defaults | {"ranking": [ranking_defaults | way for way in defaults["ranking"]]},
    }


def _model_views(layout: Layout) -> str:
    """Return the SQL of the views that let the macros treat all models alike."""
    model = layout.model
    types = json.dumps({name: _SQL_TYPES[kind] for name, kind in layout.params.items()})
    series = "".join(
        f""" UNION ALL SELECT point_id, seed, replicate, '{name}', '{axis}', "{axis}", "{name}"
        FROM _{model}_runs"""
        for name, axis in layout.axes.items()
    )
    damaged_file = f"getvariable('damaged')['model:{model}']"
    # A view is bound again at each use, and no filter can skip an error that is raised there.
    return f"""
        CREATE TEMP VIEW {model}_runs AS FROM query_table(CASE
            WHEN {damaged_file} IS NULL THEN '_{model}_runs'
            ELSE error('damaged file: ' || {damaged_file})
        END);
        CREATE TEMP VIEW _{model}_series AS
            SELECT '' AS point_id, 0::BIGINT AS seed, 0::BIGINT AS replicate, '' AS series,
                '' AS axis, []::DOUBLE[] AS xs, []::DOUBLE[] AS ys
            WHERE false {series};
        CREATE TEMP VIEW _{model}_points AS
            SELECT id AS point_id, unnest(json_transform(params, '{types}'))
            FROM _points WHERE model = '{model}';
    """


def _script(name: str) -> str:
    return files(__package__).joinpath("sql", name).read_text(encoding="utf-8")


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
