"""Bringing a catalog, new or old, to the current format in one transaction."""

import json
import sqlite3
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

from somsweep_storage.errors import StoreError
from somsweep_storage.records import FORMAT

_OLDEST_SQLITE = (3, 33)  # For UPDATE ... FROM.


def check_sqlite() -> None:
    """Raise StoreError if this Python's SQLite is too old."""
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise StoreError(
            f"somsweep needs SQLite 3.33 or later, and this Python has {sqlite3.sqlite_version}. "
            "Use a Python with a newer one, such as conda's or uv's"
        )


def migrate(db: sqlite3.Connection, root: Path, may_be_damaged: bool = False) -> None:
    """Bring a catalog to the current format. Raise StoreError if it has a later one."""
    (version,) = db.execute("PRAGMA user_version").fetchone()
    if version > FORMAT:
        remedy = "Upgrade somsweep"
        if may_be_damaged:
            remedy += ". If no later one wrote it, catalog.sqlite is damaged: move it, and repair"
        raise StoreError(
            f"The store {root} has format {version}, and this somsweep reads up to "
            f"format {FORMAT}. {remedy}"
        )
    db.execute("PRAGMA journal_mode = WAL")
    if version == FORMAT:
        return
    scripts = (files(__package__) / "formats" / f"{n + 1}.sql" for n in range(version, FORMAT))
    db.executescript("BEGIN;" + "".join(script.read_text(encoding="utf-8") for script in scripts))
    if version == 1:
        _tie_datasets_to_sweeps(db)
    db.execute(f"PRAGMA user_version = {FORMAT}")
    db.commit()


def empty_catalog() -> sqlite3.Connection:
    """Return a catalog of the current format, in memory."""
    db = sqlite3.connect(":memory:", isolation_level=None)
    migrate(db, Path())
    return db


def _tie_datasets_to_sweeps(db: sqlite3.Connection) -> None:
    """Record which upload each sweep used, which format 1 did not.

    Of the uploads of a sweep's numbers, take the one that its spec names, or else the latest.
    """
    uploads = db.execute("SELECT id, name, record FROM datasets ORDER BY number").fetchall()
    for sweep_id, spec in db.execute("SELECT id, spec FROM sweeps").fetchall():
        rows = db.execute(
            "SELECT params FROM sweep_points JOIN points ON id = point_id "
            """WHERE sweep_id = ? AND instr(params, '"dataset"')""",
            (sweep_id,),
        )
        used = {json.loads(params).get("dataset") for (params,) in rows}
        named = set(_dataset_names(json.loads(spec)))
        for dataset_id, _, record in sorted(uploads, key=lambda upload: upload[1] in named):
            if dataset_id in used:
                db.execute(
                    "REPLACE INTO sweep_datasets VALUES (?, ?, ?)", (sweep_id, dataset_id, record)
                )


def _dataset_names(section: Any, key: str | None = None) -> Iterator[str]:
    """Yield every value that a part of a spec gives for "dataset"."""
    if isinstance(section, dict):
        for name, value in section.items():
            yield from _dataset_names(value, name)
    elif isinstance(section, list):
        for item in section:
            yield from _dataset_names(item, key)
    elif key == "dataset":
        yield str(section)
