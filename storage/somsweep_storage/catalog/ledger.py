"""The catalog's record of which file holds which runs, and of what that means to each sweep."""

import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator

from somsweep_storage.catalog.batches import gather, insert_all, select_for_each
from somsweep_storage.ranges import RunSet
from somsweep_storage.records import File, Span

Plans = dict[tuple[str, int], dict[str, int]]
"""For each point and seed, the number of replicates that each sweep plans."""

_PLANS = "sweep_points AS plan ON point_id = $0 JOIN sweeps ON sweeps.id = sweep_id AND seed = $1"
_FILES_OF_SWEEP = """SELECT file FROM sweeps JOIN sweep_points AS plan ON id = sweep_id
    JOIN spans USING (point_id, seed) WHERE id = ? AND start < plan.replicates"""


def listed_files(db: sqlite3.Connection, sweep_id: str | None = None) -> list[File]:
    """Return all files, or those with runs of a sweep."""
    if sweep_id is None:
        return [File(*row) for row in db.execute("SELECT * FROM files")]
    rows = db.execute(f"SELECT * FROM files WHERE name IN ({_FILES_OF_SWEEP})", (sweep_id,))
    return [File(*row) for row in rows]


def spans_in(db: sqlite3.Connection, file: File) -> list[Span]:
    rows = select_for_each(db, "point_id, seed, start, stop", "spans ON file = $0", [(file.name,)])
    return [Span(point_id, seed, range(start, stop)) for point_id, seed, start, stop in rows]


def stored_near(db: sqlite3.Connection, spans: Iterable[Span]) -> Iterator[tuple[Span, str]]:
    """Yield stored spans with their files: all that overlap the given ones, and any between."""
    bounds: dict[tuple[str, int], tuple[int, int]] = {}
    for point_id, seed, replicates in spans:
        start = replicates.start
        stop = replicates.stop
        earlier = bounds.get((point_id, seed))
        if earlier:
            start = min(start, earlier[0])
            stop = max(stop, earlier[1])
        bounds[point_id, seed] = start, stop
    rows = select_for_each(
        db,
        "point_id, seed, start, stop, file",
        "spans ON point_id = $0 AND seed = $1 AND stop > $2 AND start < $3",
        [(*key, *ends) for key, ends in bounds.items()],
    )
    return (
        (Span(point, seed, range(start, stop)), file) for point, seed, start, stop, file in rows
    )


def unstored(db: sqlite3.Connection, spans: list[Span]) -> list[list[range]]:
    """Return, for each span, the replicates that are neither stored nor in an earlier span."""
    return list(map(RunSet(span for span, _ in stored_near(db, spans)).add, spans))


def files_holding(db: sqlite3.Connection, spans: list[Span]) -> list[File]:
    """Return the files that hold any run of the spans."""
    wanted = RunSet(spans)
    names = {file for span, file in stored_near(db, spans) if wanted.inside(span)}
    return [file for file in listed_files(db) if file.name in names]


def plans(db: sqlite3.Connection, spans: Iterable[Span]) -> Plans:
    """Return the sweeps that plan the spans' points under their seeds."""
    planned: Plans = {span[:2]: {} for span in spans}
    for point_id, seed, sweep_id, replicates in select_for_each(
        db, "point_id, seed, sweep_id, plan.replicates", _PLANS, planned
    ):
        planned[point_id, seed][sweep_id] = replicates
    return planned


def planned_part(span: Span, planned: Plans) -> Span:
    """Return as much of a span as any sweep plans."""
    point_id, seed, replicates = span
    most = max([0, *planned[point_id, seed].values()])
    return span if replicates.stop <= most else Span(point_id, seed, range(replicates.start, most))


def shares(db: sqlite3.Connection, spans: list[Span]) -> Counter[str]:
    """Return how many of these runs each sweep plans."""
    counts = Counter[str]()
    for sweep_id, runs in select_for_each(
        db,
        "sweep_id, min($3, plan.replicates) - $2",
        f"{_PLANS} AND plan.replicates > $2",
        [(point_id, seed, runs.start, runs.stop) for point_id, seed, runs in spans if runs],
    ):
        counts[sweep_id] += runs
    return counts


def credit(db: sqlite3.Connection, spans: list[Span], computed_for: str | None = None) -> None:
    """Count new runs as done, and as reused for all sweeps but the one they were computed for."""
    for sweep_id, runs in shares(db, spans).items():
        db.execute(
            "UPDATE sweeps SET runs_done = runs_done + ?, runs_reused = runs_reused + ? "
            "WHERE id = ?",
            (runs, 0 if sweep_id == computed_for else runs, sweep_id),
        )
        db.execute(
            "UPDATE sweeps SET state = 'done', detail = NULL, runs_failed = 0 "
            "WHERE id = ? AND runs_done = runs_total AND coalesce(precision, search) IS NULL",
            (sweep_id,),
        )


def debit(db: sqlite3.Connection, spans: list[Span], reason: str) -> None:
    """Count runs as missing again. A sweep that was done has then failed."""
    db.executemany(
        """UPDATE sweeps SET
            runs_done = runs_done - :lost,
            runs_reused = max(0, runs_reused - :lost),
            detail = iif(state = 'done', :reason, detail),
            state = iif(state = 'done', 'failed', state)
        WHERE id = :id""",
        (
            {"id": sweep, "lost": runs, "reason": reason}
            for sweep, runs in shares(db, spans).items()
        ),
    )


def record(db: sqlite3.Connection, file: File, spans: Iterable[Span]) -> None:
    """Add a file and its spans to the catalog, joining spans that adjoin."""
    rows: list[tuple[str, int, int, int]] = []
    for point_id, seed, start, stop in sorted(
        (span.point_id, span.seed, span.replicates.start, span.replicates.stop) for span in spans
    ):
        if rows and rows[-1][3] == start and rows[-1][:2] == (point_id, seed):
            start = rows.pop()[2]
        rows.append((point_id, seed, start, stop))
    db.execute("INSERT INTO files VALUES (?, ?, ?, ?, ?)", file)
    insert_all(db, "spans", [(*row, file.name) for row in rows])


def forget(db: sqlite3.Connection, file: File) -> list[Span]:
    """Remove a file from the catalog, and return the spans that it held."""
    spans = spans_in(db, file)
    db.execute("DELETE FROM files WHERE name = ?", (file.name,))
    db.execute("DELETE FROM spans WHERE file = ?", (file.name,))
    return spans


def replace(
    db: sqlite3.Connection, old: File, new: File, removed: list[Span], added: list[Span]
) -> None:
    """List a new file in place of an old one, with the same spans but for `removed` and `added`."""
    keys = [(span.point_id, span.seed, span.replicates.start) for span in removed]
    db.executemany("DELETE FROM spans WHERE point_id = ? AND seed = ? AND start = ?", keys)
    record(db, new, added)
    db.execute("UPDATE spans SET file = ? WHERE file = ?", (new.name, old.name))
    db.execute("DELETE FROM files WHERE name = ?", (old.name,))


def move(db: sqlite3.Connection, files: list[File], merged: File, points: int) -> None:
    """List a merged file in place of `files`. `points` is the number of distinct points in it."""
    names = [(file.name,) for file in files]
    if sum(gather(db, "count(*)", "spans ON file = $0", names)) > points:
        record(db, merged, [span for file in files for span in forget(db, file)])
        return
    # No spans can join, so they need not pass through Python.
    record(db, merged, [])
    db.executemany(
        "UPDATE spans SET file = ? WHERE file = ?", [(merged.name, *name) for name in names]
    )
    db.executemany("DELETE FROM files WHERE name = ?", names)


def retired_files(db: sqlite3.Connection) -> set[str]:
    """Return the names of the files that have been replaced, and may be deleted."""
    return {name for (name,) in db.execute("SELECT name FROM retired")}


def set_retired(db: sqlite3.Connection, names: Iterable[str]) -> None:
    """Note the files that may be deleted, should this process not live to do it."""
    db.execute("DELETE FROM retired")
    db.executemany("INSERT INTO retired VALUES (?)", ((name,) for name in names))
