"""Telling a catalog that can be trusted from one that is damaged, or is a mix of two."""

import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from somsweep_storage.catalog.database import CATALOG
from somsweep_storage.catalog.rows import RUNS_STORED
from somsweep_storage.errors import StoreError
from somsweep_storage.records import FORMAT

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


def unsound_files(root: Path) -> list[str]:
    """The catalog's files that must not be used.

    A log is left by a kill. If an older catalog has been put beside it since, SQLite would mix
    the two without a word, so they are tried on a copy first.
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


def copy_catalog(root: Path, folder: Path, without: list[str]) -> None:
    """Copy the bytes as they stood at one moment, without letting SQLite touch them."""
    paths = [root / name for name in (CATALOG, LOG) if name not in without]
    for _ in range(_COPY_ATTEMPTS):
        before = _stamp(root)
        for path in paths:
            (folder / path.name).unlink(missing_ok=True)
            with suppress(FileNotFoundError):
                shutil.copyfile(path, folder / path.name)
        if _stamp(root) == before:
            return
    raise StoreError(f"The store {root} keeps changing. Read a `somsweep backup` of it instead")


def _stamp(root: Path) -> tuple[int, bytes]:
    """Changes unless the log has merely grown, which leaves a copy whole."""
    changed, log_header = 0, b""
    with suppress(FileNotFoundError):
        changed = (root / CATALOG).stat().st_mtime_ns
        with (root / LOG).open("rb") as log:
            log_header = log.read(32)
    return changed, log_header


def _opens(root: Path) -> bool:
    return not (root / CATALOG).exists() or _passes(
        root, "?immutable=1", "SELECT 1 FROM sqlite_master WHERE 0"
    )


def _passes(folder: Path, options: str, *flaws: str) -> bool:
    try:
        with closing(sqlite3.connect((folder / CATALOG).as_uri() + options, uri=True)) as db:
            # The tables of a later format are not ours to judge.
            is_later = db.execute("PRAGMA user_version").fetchone()[0] > FORMAT
            return is_later or not any(db.execute(flaw).fetchone() for flaw in flaws)
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
            return False
        raise
