"""Sweeps and layouts as rows of the catalog."""

import json
import sqlite3
from collections.abc import Iterable
from dataclasses import asdict, fields
from datetime import datetime
from typing import Any

from somsweep_storage.records import (
    Dataset,
    Layout,
    LimitPrecision,
    Point,
    Precision,
    Search,
    Sweep,
)

RUNS_STORED = """(
    SELECT coalesce(sum(min(stop, {replicates}) - start), 0) FROM spans
    WHERE point_id = {point} AND spans.seed = {seed} AND start < {replicates}
)"""
"""SQL that counts the stored runs among a point's first replicates."""

_FIELDS = [field.name for field in fields(Sweep)]
_JSON_FIELDS = ("swept", "spec", "precision", "search")


def read_sweeps(db: sqlite3.Connection, clause: str, **values: Any) -> list[Sweep]:
    """Return the sweeps that an SQL clause selects. `values` fills its placeholders."""
    rows = db.execute(f"SELECT {', '.join(_FIELDS)} FROM sweeps {clause}", values)
    return [_sweep(dict(zip(_FIELDS, row, strict=True))) for row in rows]


def insert_sweep(db: sqlite3.Connection, sweep: Sweep, datasets: Iterable[Dataset]) -> None:
    values = asdict(sweep) | {"created_at": sweep.created_at.isoformat(timespec="seconds")}
    values |= {name: json.dumps(values[name]) for name in _JSON_FIELDS if values[name] is not None}
    marks = ", ".join(f":{name}" for name in values)
    db.execute(f"INSERT INTO sweeps ({', '.join(values)}) VALUES ({marks})", values)
    db.executemany(
        "INSERT OR IGNORE INTO sweep_datasets VALUES (?, ?, ?)",
        ((sweep.id, dataset.id, json.dumps(asdict(dataset))) for dataset in datasets),
    )


def as_row(point: Point) -> tuple[str, int, str, str]:
    """Return a point's id, model version, parameters and theory, the last two as JSON."""
    theory = json.dumps(point.theory) if point.theory else "{}"
    return point.id, point.model_version, json.dumps(point.params), theory


def plan_point(
    db: sqlite3.Connection, sweep: Sweep, position: int, point: Point, replicates: int
) -> None:
    """Put a point at a position of a sweep's plan."""
    row = *as_row(point), sweep.model
    db.execute("INSERT OR IGNORE INTO points VALUES (?1, ?5, ?2, ?3, ?4, NULL)", row)
    db.execute(
        "REPLACE INTO sweep_points VALUES (?, ?, ?, ?)", (sweep.id, position, point.id, replicates)
    )


def recount(db: sqlite3.Connection, sweep_id: str) -> None:
    """Count a sweep's points and runs anew, after a change of its plan.

    Stored runs that it now includes count as reused.
    """
    stored = RUNS_STORED.format(
        point="plan.point_id",
        seed="(SELECT seed FROM sweeps WHERE id = :id)",
        replicates="replicates",
    )
    db.execute(
        f"""UPDATE sweeps
        SET points = plan_points, runs_total = planned, runs_done = stored,
            runs_reused = max(0, runs_reused + stored - runs_done)
        FROM (
            SELECT count(*) AS plan_points, sum(replicates) AS planned, sum({stored}) AS stored
            FROM sweep_points AS plan WHERE sweep_id = :id
        )
        WHERE id = :id""",
        {"id": sweep_id},
    )


def read_datasets(db: sqlite3.Connection, sweep_id: str) -> list[Dataset]:
    rows = db.execute("SELECT record FROM sweep_datasets WHERE sweep_id = ?", (sweep_id,))
    return [Dataset(**json.loads(record)) for (record,) in rows]


def read_layouts(db: sqlite3.Connection) -> dict[str, Layout]:
    rows = db.execute("SELECT name, layout FROM models ORDER BY name")
    return {name: Layout(**json.loads(layout)) for name, layout in rows}


def save_layout(db: sqlite3.Connection, layout: Layout) -> None:
    """Record a model's layout, and give its new parameters to its older points.

    Without them, those would not line up with newer points.
    """
    if read_layouts(db).get(layout.model) == layout:
        return  # Writing only a change lets a store on a full disk still be opened.
    db.execute("REPLACE INTO models VALUES (?, ?)", (layout.model, json.dumps(asdict(layout))))
    db.create_function("completed", 1, lambda text: json.dumps(layout.completed(json.loads(text))))
    db.execute(
        "UPDATE points SET params = completed(params) "
        "WHERE model = ? AND params != completed(params)",
        (layout.model,),
    )


def _sweep(values: dict[str, Any]) -> Sweep:
    values |= {name: values[name] and json.loads(values[name]) for name in _JSON_FIELDS}
    values["created_at"] = datetime.fromisoformat(values["created_at"])
    precision = values["precision"]
    if precision:
        values["precision"] = (LimitPrecision if "limit_error" in precision else Precision)(
            **precision
        )
    values["search"] = values["search"] and Search(**values["search"])
    return Sweep(**values)
