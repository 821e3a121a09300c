"""Telling a catalog that can be trusted from one that is damaged, or is a mix of two."""

import hashlib
import json
import os
import secrets
import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from somsweep_storage.catalog.database import CATALOG
from somsweep_storage.catalog.migration import empty_catalog
from somsweep_storage.catalog.rows import RUNS_STORED, read_layouts, read_sweeps
from somsweep_storage.errors import StoreError
from somsweep_storage.files.durable import durable_file
from somsweep_storage.records import FORMAT, Dataset

LOG = f"{CATALOG}-wal"
_COPY_ATTEMPTS = 50
_STORED = RUNS_STORED.format(
    point="plan.point_id", seed="sweeps.seed", replicates="plan.replicates"
)
# Each query gives no row in a sound catalog.
_FLAWS = (
    "SELECT 1 FROM pragma_integrity_check(1) WHERE integrity_check != 'ok'",
    "SELECT name, runs FROM files EXCEPT SELECT file, sum(stop - start) FROM spans GROUP BY file",
    "SELECT file FROM spans EXCEPT SELECT name FROM files",
    "SELECT sweep_id FROM sweep_points EXCEPT SELECT id FROM sweeps",
    "SELECT point_id FROM sweep_points EXCEPT SELECT id FROM points",
    "SELECT model FROM sweeps EXCEPT SELECT name FROM models",
    f"""SELECT id, points, runs_total, runs_done FROM sweeps EXCEPT
    SELECT id, count(*), sum(plan.replicates), sum({_STORED})
    FROM sweeps JOIN sweep_points AS plan ON id = sweep_id GROUP BY id""",
)


class Stamp(NamedTuple):
    """What tells one state of the catalog's files from another."""

    modified: int = 0
    log_header: bytes = b""
    log_modified: tuple[int, int] = (0, 0)
    """The log's size and time."""


def unsound_files(root: Path) -> list[str]:
    """Return the names of the catalog's files that must not be used.

    A kill leaves a write-ahead log. If an older catalog has been put beside it since, SQLite would
    mix the two without a word, so they are tried on a copy first.
    """
    if not ((root / LOG).exists() and (root / LOG).stat().st_size):
        return [] if _opens(root) else [CATALOG]
    for discarded in ([], [LOG]):
        try:
            with tempfile.TemporaryDirectory(prefix="somsweep-") as folder:
                copy_catalog(root, Path(folder), without=discarded)
                if _passes(Path(folder), "", *_FLAWS):
                    return discarded
        except (OSError, sqlite3.OperationalError):
            return discarded  # There is no room for the copy, and the store must still open.
    return [LOG, CATALOG]


def is_sound(db: sqlite3.Connection) -> bool:
    """Tell whether a catalog's structure is whole, and its rows are legible and consistent."""
    db.execute("PRAGMA shrink_memory")  # Or cached pages would be checked in place of the file.
    try:
        if any(db.execute(flaw).fetchone() for flaw in _FLAWS):
            return False
        if db.execute("PRAGMA user_version").fetchone()[0] == FORMAT:
            read_layouts(db)
            read_sweeps(db, "")
            query = "SELECT record FROM datasets UNION ALL SELECT record FROM sweep_datasets"
            for (record,) in db.execute(query):
                Dataset(**json.loads(record))
    except sqlite3.DatabaseError as error:
        _raise_unless_damage(error)
        return False
    except (ValueError, LookupError, TypeError, AttributeError):
        return False
    return True


def is_usable(folder: Path) -> bool:
    """Tell whether a closed catalog that has failed its checksum can serve until it is rebuilt."""
    try:
        uri = (folder / CATALOG).as_uri() + "?immutable=1"
        with closing(sqlite3.connect(uri, uri=True)) as db:
            (format,) = db.execute("PRAGMA user_version").fetchone()
            if format > FORMAT:
                return True  # It is refused, and left as it is.
            return format == FORMAT and _schema(db) == _current_schema() and is_sound(db)
    except (sqlite3.DatabaseError, ValueError):
        return False


def checksum(folder: Path) -> str | None:
    """Return the catalog's SHA-256, or None if there is no catalog."""
    with suppress(FileNotFoundError), (folder / CATALOG).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def copy_catalog(root: Path, folder: Path, without: list[str]) -> None:
    """Copy the bytes as they stood at one moment, without letting SQLite touch them."""
    paths = [root / name for name in (CATALOG, LOG) if name not in without]
    for _ in range(_COPY_ATTEMPTS):
        before = stamp(root)
        for path in paths:
            (folder / path.name).unlink(missing_ok=True)
            with suppress(FileNotFoundError):
                shutil.copyfile(path, folder / path.name)
        # A log that has merely grown leaves the copy whole.
        if stamp(root)._replace(log_modified=before.log_modified) == before:
            return
    raise StoreError(f"The store {root} keeps changing. Read a `somsweep backup` of it instead")


def save_copy(db: sqlite3.Connection, folder: Path) -> None:
    """Keep a copy of a catalog that is about to be replaced."""
    folder.mkdir(exist_ok=True)
    with closing(sqlite3.connect(folder / f"{secrets.token_hex(4)}-{CATALOG}")) as copy:
        db.backup(copy)


def detach_catalog(root: Path) -> None:
    """Replace the catalog's files with copies, so that an owner who wakes up cannot reach them.

    It then writes to files without a name, and SQLite deletes no log when it closes those.
    """
    for name in (CATALOG, LOG):
        if (root / name).exists():
            with (root / name).open("rb") as original, durable_file(root / name) as copy:
                shutil.copyfileobj(original, copy)
    (root / f"{CATALOG}-shm").unlink(missing_ok=True)


def stamp(root: Path) -> Stamp:
    """Return a value that changes whenever the catalog does."""
    current = Stamp()
    with suppress(FileNotFoundError):
        current = Stamp((root / CATALOG).stat().st_mtime_ns)
        with (root / LOG).open("rb") as log:
            status = os.fstat(log.fileno())
            current = Stamp(current.modified, log.read(32), (status.st_size, status.st_mtime_ns))
    return current


def _schema(db: sqlite3.Connection) -> list[tuple[str, str]]:
    query = """SELECT t.name, c.name FROM sqlite_master AS t, pragma_table_info(t.name) AS c
        ORDER BY t.name, c.cid"""
    return db.execute(query).fetchall()


def _current_schema() -> list[tuple[str, str]]:
    with closing(empty_catalog()) as db:
        return _schema(db)


def _raise_unless_damage(error: sqlite3.DatabaseError) -> None:
    """Raise the error again, unless it means that the catalog is damaged."""
    # Text that is no UTF-8 is refused by Python, with an error that has no name.
    name = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
    if not name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
        raise error


def _opens(root: Path) -> bool:
    """Tell whether SQLite can open the catalog, or there is none."""
    return not (root / CATALOG).exists() or _passes(
        root, "?immutable=1", "SELECT 1 FROM sqlite_master WHERE 0"
    )


def _passes(folder: Path, options: str, *flaws: str) -> bool:
    """Tell whether the catalog opens with these URI options, and none of `flaws` gives a row."""
    try:
        with closing(sqlite3.connect((folder / CATALOG).as_uri() + options, uri=True)) as db:
            # The tables of a later format are not ours to judge.
            is_later = db.execute("PRAGMA user_version").fetchone()[0] > FORMAT
            return is_later or not any(db.execute(flaw).fetchone() for flaw in flaws)
    except UnicodeDecodeError:  # SQLite's complaint quotes a damaged name.
        return False
    except sqlite3.DatabaseError as error:
        _raise_unless_damage(error)
        return False
