"""Doing one run again for its final state, which is cheaper to recompute than to store."""

from http import HTTPStatus
from typing import Any

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.data import restore
from somsweep_service.models import find_model
from somsweep_service.problems import Fault, Problem
from somsweep_service.service import Service
from somsweep_storage.records import Sweep
from somsweep_workers.datasets import load_dataset


def replay(
    service: Service, sweep: Sweep, point_id: str, replicate: int
) -> dict[str, NDArray[Any]]:
    from somsweep_kernels.streams import replicate_streams

    service.refuse_if_outdated(sweep)
    model, datasets = find_model(sweep.model), service.store.datasets
    if not model.replay:
        raise Problem(Fault("sweep", f"The {model.name} model has no map to replay"))
    if not (point := service.store.sweeps.point(sweep, point_id)):
        raise Problem(
            Fault("point_id", "Is not in this sweep", point_id, "Take one from its tables")
        )
    if replicate >= point.replicates:
        raise Problem(
            Fault("replicate", "Is not planned", replicate, f"Stay under {point.replicates}")
        )

    try:
        params = restore(model.params, point.params, lambda each: load_dataset(datasets.path(each)))
        (stream,) = replicate_streams(
            model.stream_key(params, sweep.seed), replicate, replicate + 1
        )
        found = next(state for state in model.replay(params, stream) if state or service.stopping)
    except (LookupError, ArithmeticError) as error:
        raise Problem(Fault(None, str(error)), status=HTTPStatus.CONFLICT) from None
    if not found:
        raise Problem(Fault(None, "The service is stopping"), status=HTTPStatus.SERVICE_UNAVAILABLE)

    # Rows that had no number get -1, so that the results line up with the user's table.
    dataset = datasets.find(point.params.get("dataset") or "")
    gaps = [row - before for before, row in enumerate(dataset.empty_rows if dataset else [])]
    per_row = {name: np.insert(values, gaps, -1, axis=0) for name, values in found.per_row.items()}
    return {**found.arrays, **per_row, "columns": np.array(dataset.columns if dataset else [], str)}
