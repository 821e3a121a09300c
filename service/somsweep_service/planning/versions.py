"""Tell whether stored points still have the results that the installed model would give them."""

import json
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from somsweep_kernels.data import DatasetParams, Table
from somsweep_kernels.model import Model
from somsweep_storage.datasets.dataset_store import Datasets
from somsweep_storage.records import Sweep
from somsweep_storage.store import Store
from somsweep_workers.compute.datasets import load_dataset


def stored_table(datasets: Datasets, dataset_id: str) -> Table | None:
    """Return a stored dataset's values, or None if its file is missing or damaged."""
    path = datasets.path(dataset_id)
    return _table(path, path.stat().st_mtime_ns) if path.exists() else None


@lru_cache(maxsize=4)
def _table(path: Path, _written: int) -> Table | None:
    """Load a dataset. `_written`, its modification time, is only part of the cache's key."""
    values = load_dataset(path)
    return None if values is None else Table(len(values), values.shape[1], values, notes={})


def is_current(store: Store, model: Model[Any], point: Mapping[str, Any], version: int) -> bool:
    """Tell whether the installed model gives a point the same results as this version did."""
    if version >= model.version or not model.earliest_version:
        return version == model.version
    return model.gives(_restored(store, model, point), version)


def present_version(store: Store, model: Model[Any], point: Mapping[str, Any]) -> int:
    """Return the version under which a new sweep stores a point's runs."""
    if not model.earliest_version:
        return model.version
    return model.version_of(_restored(store, model, point))


def _restored(store: Store, model: Model[Any], point: Mapping[str, Any]) -> Any:
    """Rebuild a stored point's parameters, bound to their dataset if it can be read."""
    given = {name: point.get(name) for name in model.params.model_fields}
    params = model.params(**{name: value for name, value in given.items() if value is not None})
    if isinstance(params, DatasetParams) and params.dataset:
        table = stored_table(store.datasets, params.dataset)
        if table:
            params.bind(table)
    return params


def outdated_version(store: Store, model: Model[Any] | None, sweep: Sweep) -> int | None:
    """Return the version of a point whose runs the installed model does not give, if any."""
    if not model or not model.earliest_version:
        planned = store.sweeps.model_version(sweep)
        return None if model and model.version == planned else planned
    with store.database.connection() as db:
        points = db.execute(
            "SELECT params, model_version FROM sweep_points JOIN points ON id = point_id "
            "WHERE sweep_id = ? AND model_version != ?",
            (sweep.id, model.version),
        ).fetchall()
    for params, version in points:
        if not is_current(store, model, json.loads(params), version):
            return int(version)
    return None
