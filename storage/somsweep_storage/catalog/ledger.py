"""The catalog's record of which file holds which runs."""

import sqlite3
from collections.abc import Iterable

from somsweep_storage.records import File, Span

_PLANNED_BY = "SELECT point_id, seed FROM sweep_points JOIN sweeps ON id = sweep_id WHERE id = ?"


def listed_files(db: sqlite3.Connection, sweep_id: str | None = None) -> list[File]:
    """All files, or those with runs of a sweep's points."""
    if sweep_id is None:
        return [File(*row) for row in db.execute("SELECT * FROM files")]
    names = f"SELECT file FROM ({_PLANNED_BY}) JOIN spans USING (point_id, seed)"
    rows = db.execute(f"SELECT * FROM files WHERE name IN ({names})", (sweep_id,))
    return [File(*row) for row in rows]


def spans_in(db: sqlite3.Connection, file: File) -> list[Span]:
    rows = db.execute("SELECT point_id, seed, start, stop FROM spans WHERE file = ?", (file.name,))
    return [Span(point_id, seed, range(start, stop)) for point_id, seed, start, stop in rows]


def stored_parts(db: sqlite3.Connection, span: Span) -> list[range]:
    """The stored ranges of replicates that overlap a span."""
    rows = db.execute(
        "SELECT start, stop FROM spans WHERE point_id = ? AND seed = ? AND stop > ? AND start < ?",
        (span.point_id, span.seed, span.replicates.start, span.replicates.stop),
    )
    return [range(*row) for row in rows]


def planners(db: sqlite3.Connection, span: Span) -> dict[str, range]:
    """Each sweep that plans the span's point and seed, with its part of the span."""
    rows = db.execute(
        "SELECT id, sweep_points.replicates FROM sweep_points JOIN sweeps ON id = sweep_id "
        "WHERE point_id = ? AND seed = ?",
        (span.point_id, span.seed),
    )
    start, stop = span.replicates.start, span.replicates.stop
    return {sweep_id: range(start, min(stop, replicates)) for sweep_id, replicates in rows}


def planned_part(db: sqlite3.Connection, span: Span) -> Span:
    """As much of a span as any sweep plans."""
    return span._replace(replicates=max(planners(db, span).values(), key=len, default=range(0)))


def record(db: sqlite3.Connection, file: File, spans: Iterable[Span]) -> None:
    """Enter a file, with its adjoining spans joined."""
    rows: list[tuple[str, int, int, int]] = []
    for point_id, seed, start, stop in sorted(
        (span.point_id, span.seed, span.replicates.start, span.replicates.stop) for span in spans
    ):
        if rows and (*rows[-1][:2], rows[-1][3]) == (point_id, seed, start):
            start = rows.pop()[2]
        rows.append((point_id, seed, start, stop))
    db.execute("INSERT INTO files VALUES (?, ?, ?, ?, ?)", file)
    db.executemany("INSERT INTO spans VALUES (?, ?, ?, ?, ?)", ((*row, file.name) for row in rows))


def forget(db: sqlite3.Connection, file: File) -> list[Span]:
    """Strike out a file, and give the spans it held."""
    spans = spans_in(db, file)
    db.execute("DELETE FROM files WHERE name = ?", (file.name,))
    db.execute("DELETE FROM spans WHERE file = ?", (file.name,))
    return spans
