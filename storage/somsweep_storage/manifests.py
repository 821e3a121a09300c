"""Each sweep's record and plan in a file of its own, from which a catalog can learn it again.

A manifest is gzipped JSON lines: a header, and then a line for each point.
"""

import gzip
import io
import json
import re
import sqlite3
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from somsweep_storage.catalog import rows
from somsweep_storage.catalog.database import Database
from somsweep_storage.files.checksums import gzip_with_checksum
from somsweep_storage.files.durable import durable_file
from somsweep_storage.files.encoding import described_layout, description
from somsweep_storage.records import Dataset, Layout, Point, State, Sweep

_SUFFIX = ".jsonl.gz"
MANIFEST = re.compile(r"sweeps/(?P<id>\w+)" + re.escape(_SUFFIX), re.ASCII)
_LINES_AT_ONCE = 1000
_INCOMPLETE = "It came here without all its runs. Resume it to compute the rest"


@dataclass(frozen=True)
class _Header:
    sweep: Sweep
    number: int
    datasets: list[Dataset]


_HEADER = TypeAdapter(_Header)
_POINT = TypeAdapter(tuple[str, int, int, dict[str, Any], dict[str, Any]])


def manifest_name(sweep_id: str) -> str:
    return f"sweeps/{sweep_id}{_SUFFIX}"


def encode_manifest(db: sqlite3.Connection, sweep: Sweep) -> bytes:
    """Return the content of a sweep's manifest, as the catalog has the sweep now."""
    (number,) = db.execute("SELECT number FROM sweeps WHERE id = ?", (sweep.id,)).fetchone()
    header = _HEADER.dump_python(
        _Header(sweep, number, rows.read_datasets(db, sweep.id)), mode="json"
    )
    points = db.execute(
        """SELECT CAST(printf(
            '[%s, %d, %d, %s, %s]' || char(10),
            json_quote(id), model_version, replicates, params, theory
        ) AS BLOB)
        FROM sweep_points JOIN points ON id = point_id WHERE sweep_id = ? ORDER BY position""",
        (sweep.id,),
    )
    content = io.BytesIO()
    with gzip.open(content, "wb", compresslevel=1) as lines:
        header = description(rows.read_layouts(db)[sweep.model]) | header
        lines.write(f"{json.dumps(header)}\n".encode())
        while True:
            page = points.fetchmany(_LINES_AT_ONCE)
            if not page:
                break
            lines.write(b"".join(line for (line,) in page))
    return gzip_with_checksum(content.getvalue())


class Manifest:
    """A manifest, parsed and checked. Raises ValueError if the content is damaged."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        try:
            header = json.loads(next(self._lines()))
            self.layout: Layout = described_layout(header)
            validated = _HEADER.validate_python(header)
            self.sweep = validated.sweep
            self.number = validated.number
            self.datasets = validated.datasets
            points = sum(1 for _ in self._points())
        except (OSError, EOFError, zlib.error, StopIteration, LookupError, TypeError) as error:
            raise ValueError(str(error)) from None
        is_named_well = MANIFEST.fullmatch(manifest_name(self.sweep.id))
        if not (
            is_named_well
            and 0 < points == self.sweep.points
            and self.layout.model == self.sweep.model
        ):
            raise ValueError("Its header does not fit its points")

    def enter(self, db: sqlite3.Connection) -> bool:
        """Add the sweep, or the rounds of it that the catalog lacks. Tell whether it was new."""
        incoming = self.sweep
        known = rows.read_sweeps(db, "WHERE id = :id", id=self.sweep.id)
        if known and (known[0].state == "done" or known[0].runs_total > incoming.runs_total):
            return False
        if not known:
            state: State = "failed" if incoming.state == "failed" else "cancelled"
            detail = incoming.detail if state == "failed" else _INCOMPLETE
            unfinished = replace(incoming, state=state, detail=detail, runs_failed=0)
            rows.insert_sweep(db, unfinished, self.datasets)
        if not known or known[0].runs_total < incoming.runs_total:
            self._enter_plan(db)
        db.execute(
            """UPDATE sweeps SET state = 'done', detail = iif(:done, :detail, NULL), runs_failed = 0
            WHERE id = :id AND runs_done = runs_total AND (:done OR NOT :in_rounds)""",
            {
                "id": incoming.id,
                "done": incoming.state == "done",
                "detail": incoming.detail,
                "in_rounds": incoming.in_rounds,
            },
        )
        return not known

    def _enter_plan(self, db: sqlite3.Connection) -> None:
        sweep = self.sweep
        layout = rows.read_layouts(db)[self.sweep.model]
        for position, (point_id, version, replicates, params, theory) in enumerate(self._points()):
            point = Point(point_id, version, layout.completed(params), theory)
            rows.plan_point(db, sweep, position, point, replicates)
        rows.recount(db, sweep.id)
        # Nothing says who computed the runs that were stored after the manifest was written.
        reused = "UPDATE sweeps SET runs_reused = min(runs_done, ?) WHERE id = ?"
        db.execute(reused, (sweep.runs_reused, sweep.id))

    def _lines(self) -> Iterator[bytes]:
        return iter(gzip.GzipFile(fileobj=io.BytesIO(self._content)))

    def _points(self) -> Iterator[tuple[str, int, int, dict[str, Any], dict[str, Any]]]:
        lines = self._lines()
        next(lines)  # The header.
        return map(_POINT.validate_json, lines)


class Manifests:
    """The manifests in a store's folder `sweeps`."""

    def __init__(self, root: Path, database: Database) -> None:
        self._root = root
        self._database = database

    def path(self, sweep_id: str) -> Path:
        return self._root / manifest_name(sweep_id)

    def save(self, sweep_id: str) -> None:
        """Write a sweep's manifest.

        Call it inside `Store.writing()`, whenever the sweep's plan has changed or become final.
        """
        with self._database.at_one_moment() as db:
            for sweep in rows.read_sweeps(db, "WHERE id = :id", id=sweep_id):
                with durable_file(self.path(sweep_id)) as file:
                    file.write(encode_manifest(db, sweep))

    def on_disk(self) -> set[str]:
        """Return the ids of the sweeps that have a manifest."""
        names = (f"sweeps/{path.name}" for path in self._root.glob("sweeps/*"))
        return {match["id"] for match in map(MANIFEST.fullmatch, names) if match}
