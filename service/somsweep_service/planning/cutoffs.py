"""Derive runs from those that are stored under another cap on a run's length.

The cap is the parameter that a model declares as its cutoff. A run that ended by itself ends alike
under every cap that allows it. One that outlasted a cap also outlasts every lower one.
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
"""For each stored point's id, the planned points that differ from it only in their cap."""


def reuse(store: Store, model: Model[Any], sweep: Sweep) -> None:
    """Store those of a sweep's missing runs that follow from stored ones."""
    points = store.sweeps.incomplete_points(sweep)
    fixed = sweep.spec.get("params", {})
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
    """Yield the points' runs that follow from stored ones, a file at a time. Some may repeat."""
    cutoff = model.cutoff
    if not cutoff:
        return
    cap = "varied" if cutoff.parameter in swept else fixed.get(cutoff.parameter)
    if not has_other_caps(store.database, model.name, seed, cutoff.parameter, cap):
        return
    defaults = {name: field.default for name, field in model.params.model_fields.items()}
    family = partial(_family, defaults, cutoff)
    heirs_by_id = heirs(
        store.database, model.name, seed, points, family, partial(present_version, store, model)
    )
    spans = []
    for stored_id, planned in heirs_by_id.items():
        replicates = max(point.replicates for point in planned)
        spans.append(Span(stored_id, seed, range(replicates)))
    for runs in store.runs.read(spans):
        if all(output.name in runs.column_names for output in model.outputs):
            usable = _usable_runs(runs, heirs_by_id, cutoff)
            yield [_results_under_cap(cap, model, cutoff, rows) for cap, rows in usable]


def _family(defaults: dict[str, Any], cutoff: Cutoff, params: dict[str, Any]) -> str:
    """Return a key that is equal for points that differ only in their cap."""
    chosen = {
        name: value for name, value in params.items() if value not in (None, defaults.get(name))
    }
    return json.dumps(chosen | {cutoff.parameter: None}, sort_keys=True)


def _usable_runs(
    runs: pa.Table, heirs_by_id: _Heirs, cutoff: Cutoff
) -> Iterator[tuple[int, pa.Table]]:
    """Yield each new cap with the runs whose result under it is known, under the new point ids."""
    ended = runs[cutoff.time].is_valid().to_numpy(zero_copy_only=False)
    stored_caps = runs[cutoff.parameter].to_numpy()
    first = 0
    picked: defaultdict[int, list[tuple[str, Any]]] = defaultdict(list)
    for point_id, _, replicates in spans_of(runs):
        for point in heirs_by_id[point_id]:
            cap = point.params[cutoff.parameter]
            rows = first + np.arange(min(replicates.stop, point.replicates) - replicates.start)
            is_known = ended[rows] | (stored_caps[first] >= cap)
            picked[cap].append((point.id, rows[is_known]))
        first += len(replicates)
    for cap, parts in picked.items():
        ids, rows_by_point = zip(*parts, strict=True)
        counts = list(map(len, rows_by_point))
        column = pa.array(ids).take(np.repeat(np.arange(len(ids)), counts))
        table = runs.take(np.concatenate(rows_by_point)).drop_columns("point_id")
        yield cap, table.append_column("point_id", column)


def _results_under_cap(cap: int, model: Model[Any], cutoff: Cutoff, runs: pa.Table) -> Results:
    """Return the runs' outputs under a cap: unchanged if they ended in time, or else censored."""
    in_time = pc.less_equal(runs[cutoff.time], cap).fill_null(False)
    censored = cutoff.outputs(cap)
    outputs = {}
    for output in model.outputs:
        column = runs[output.name]
        censored_value = pa.scalar(censored[output.name], column.type)
        outputs[output.name] = pc.if_else(in_time, column, censored_value)
    return Results(None, model.name, spans_of(runs), pa.table(outputs))
