"""Where a sweep's numbers came from, to go with them wherever they are exported."""

from importlib.metadata import version
from typing import Any

from somsweep_storage.records import Sweep
from somsweep_storage.store import Store


def provenance(store: Store, sweep: Sweep) -> dict[str, Any]:
    """Return the spec, seed, versions and datasets that would reproduce a sweep."""
    return {
        "sweep": {"id": sweep.id, "name": sweep.name, "created_at": sweep.created_at.isoformat()},
        "spec": sweep.spec,
        "seed": sweep.seed,
        "model": sweep.model,
        "model_version": store.sweeps.model_version(sweep),
        "somsweep_version": version("somsweep"),
        "datasets": [
            {key: getattr(dataset, key) for key in ("id", "upload_id", "name", "rows", "columns")}
            for dataset in store.sweeps.datasets(sweep)
        ],
    }
