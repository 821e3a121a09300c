"""Stores filled with made-up runs, so that the right statistics are known."""

import json
import uuid

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from somsweep_storage.files.rows import RUN_KEY
from somsweep_storage.queries import statistics
from somsweep_storage.records import Layout, Point, Results, Span

LAYOUT = Layout(
    model="toy",
    params={"units": "integer", "rate": "number", "shape": "string", "max_steps": "integer"},
    outputs={"ordering_time": "integer", "steps": "integer"},
    caps=["max_steps"],
    lower_bounds={"steps": "ordering_time"},
    axes={},
)


def point(theory=None, **params):
    params = {"units": 10, "rate": 0.1, "shape": "flat", "max_steps": 10**15} | params
    return Point(json.dumps(params), 1, params, theory or {})


def add_sweep(store, points, replicates, name="toy", seed=0):
    with store.sweeps.draft(LAYOUT, points, seed, replicates) as draft:
        draft.save(sweep_id := uuid.uuid4().hex, name, [], {})
    store.manifests.save(sweep_id)
    return sweep_id


def results(sweep_id, point, times, start=0, seed=0):
    """Runs with these true ordering times, censored at the point's cap."""
    times, cap = np.asarray(times).round().astype(np.int64), point.params["max_steps"]
    outputs = {"ordering_time": pa.array(times, mask=times > cap), "steps": np.minimum(times, cap)}
    span = Span(point.id, seed, range(start, start + len(times)))
    return Results(sweep_id, "toy", [span], pa.table(outputs))


def filled_sweep(store, samples, name="toy"):
    """A finished sweep from pairs of a point and its ordering times."""
    sweep_id = add_sweep(store, [p for p, _ in samples], max(len(t) for _, t in samples), name)
    store.runs.commit([results(sweep_id, p, times) for p, times in samples])
    return sweep_id


def stored_times(store, sweep_id):
    return statistics.table(store, "sweep_runs", sweep_id)["ordering_time"].to_pylist()


def runs_in_files(root):
    """Every run that a direct reader of the Parquet files finds, which must be there once."""
    files = [pq.read_table(path, columns=list(RUN_KEY)) for path in root.glob("runs/*/*.parquet")]
    runs = [tuple(row.values()) for table in files for row in table.to_pylist()]
    assert len(runs) == len(set(runs))
    return set(runs)
