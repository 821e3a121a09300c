"""Runs that need no computing, because they are stored under another value of a model's cutoff.

A run that ended by itself ends alike under every cap that allows it. One that outlasted a cap
also outlasts every lower one.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from somsweep_kernels.model import Cutoff, Model
from somsweep_service.planning.versions import present_version
from somsweep_storage.catalog.families import has_other_caps, heirs
from somsweep_storage.files.rows import spans_of
from somsweep_storage.records import PlannedPoint, Results, Span, Sweep
from somsweep_storage.store import Store
from somsweep_storage.upkeep.merging import merge_small_files

_Heirs = dict[str, list[PlannedPoint]]


def reuse(store: Store, model: Model[Any], sweep: Sweep) -> None:
    """Store those of a sweep's missing runs that follow from stored ones."""
    points, fixed = store.sweeps.incomplete_points(sweep), sweep.spec.get("params", {})
    for results in implied(store, model, sweep.seed, fixed, sweep.swept, points):
        store.runs.commit(results)
        merge_small_files(store)


def implied(
    store: Store,
    model: Model[Any],
    seed: int,
    fixed: dict[str, Any],
    swept: list[str],
    points: Iterable[PlannedPoint],
) -> Iterator[list[Results]]:
    """Runs of the points, for one file of stored runs at a time. Some may come twice."""
    if not (cutoff := model.cutoff):
        return
    cap = "varied" if cutoff.parameter in swept else fixed.get(cutoff.parameter)
    if not has_other_caps(store.database, model.name, seed, cutoff.parameter, cap):
        return
    defaults = {name: field.default for name, field in model.params.model_fields.items()}
    family = partial(_family, defaults, cutoff)
    found = heirs(
        store.database, model.name, seed, points, family, partial(present_version, store, model)
    )
    spans = [Span(other, seed, range(max(p.replicates for p in found[other]))) for other in found]
    for runs in store.runs.read(spans):
        if all(output.name in runs.column_names for output in model.outputs):
            yield [_under(cap, model, cutoff, rows) for cap, rows in _telling(runs, found, cutoff)]


def _family(defaults: dict[str, Any], cutoff: Cutoff, params: dict[str, Any]) -> str:
    chosen = {
        name: value for name, value in params.items() if value not in (None, defaults.get(name))
    }
    return json.dumps(chosen | {cutoff.parameter: None}, sort_keys=True)


def _telling(runs: pa.Table, found: _Heirs, cutoff: Cutoff) -> Iterator[tuple[int, pa.Table]]:
    """For each cap, the runs that tell what happens under it, with their new points' ids."""
    ended = runs[cutoff.time].is_valid().to_numpy(zero_copy_only=False)
    their_caps, first = runs[cutoff.parameter].to_numpy(), 0
    picked: defaultdict[int, list[tuple[str, Any]]] = defaultdict(list)
    for point_id, _, replicates in spans_of(runs):
        for point in found[point_id]:
            cap = point.params[cutoff.parameter]
            rows = first + np.arange(min(replicates.stop, point.replicates) - replicates.start)
            picked[cap].append((point.id, rows[ended[rows] | (their_caps[first] >= cap)]))
        first += len(replicates)
    for cap, parts in picked.items():
        ids, rows_of_each = zip(*parts, strict=True)
        column = pa.array(ids).take(np.repeat(np.arange(len(ids)), list(map(len, rows_of_each))))
        table = runs.take(np.concatenate(rows_of_each)).drop_columns("point_id")
        yield cap, table.append_column("point_id", column)


def _under(cap: int, model: Model[Any], cutoff: Cutoff, runs: pa.Table) -> Results:
    in_time = pc.less_equal(runs[cutoff.time], cap).fill_null(False)
    given_up = cutoff.outputs(cap)
    outputs = {
        name: pc.if_else(in_time, runs[name], pa.scalar(given_up[name], runs[name].type))
        for name in (output.name for output in model.outputs)
    }
    return Results(None, model.name, spans_of(runs), pa.table(outputs))
