"""Compute a stored run again to get its states, which are cheaper to recompute than to store."""

from collections.abc import Callable
from dataclasses import replace
from http import HTTPStatus
from typing import Any

import numpy as np

from somsweep_kernels.model import Replay
from somsweep_service.models import find_model
from somsweep_service.problems import Fault, Problem
from somsweep_service.service import Service
from somsweep_storage.errors import StoreClosed
from somsweep_storage.records import Dataset, PlannedPoint, Span, Sweep
from somsweep_workers.messages import Rerun, Task


def replay(
    service: Service,
    sweep: Sweep,
    point: PlannedPoint,
    replicate: int,
    abandoned: Callable[[], bool],
) -> Replay:
    """Return the states of one stored run. `abandoned` tells whether the caller has gone."""
    if not find_model(sweep.model).replay:
        raise Problem(Fault("sweep", f"The {sweep.model} model cannot replay its runs"))
    result: Replay = rerun(service, sweep, point, replicate, abandoned, "replay")
    dataset = dataset_of(service, sweep, point)
    # Rows that had no number get -1, so that the results line up with the user's table.
    empty_rows = dataset.empty_rows if dataset else []
    insert_at = [row - before for before, row in enumerate(empty_rows)]
    per_row = {
        name: np.insert(values, insert_at, -1, axis=0) for name, values in result.per_row.items()
    }
    columns = {"columns": np.array(dataset.columns if dataset else [], str)} if per_row else {}
    return replace(result, arrays={**result.arrays, **columns}, per_row=per_row)


def dataset_of(service: Service, sweep: Sweep, point: PlannedPoint) -> Dataset | None:
    """Return a point's dataset, if it has one, as it was when the sweep was submitted."""
    as_submitted = {dataset.id: dataset for dataset in service.store.sweeps.datasets(sweep)}
    return as_submitted.get(point.params.get("dataset") or "")


def rerun(
    service: Service,
    sweep: Sweep,
    point: PlannedPoint,
    replicate: int,
    abandoned: Callable[[], bool],
    function: str,
) -> Any:
    """Call the model's function of this name with a run's parameters and random stream.

    Return what it yields last. It runs on a worker if there is one.
    """
    service.refuse_if_outdated(sweep)
    dataset = dataset_of(service, sweep, point)
    task = Task(point.id, point.params, range(replicate, replicate + 1))
    request = Rerun(function, tuple(dataset.columns) if dataset else ())
    report = service.scheduler.reruns.compute(
        sweep.model, sweep.seed, task, lambda: service.stopping or abandoned(), request
    )
    if not report:
        raise StoreClosed
    if isinstance(report.outcome, Exception):
        is_expected = isinstance(report.outcome, LookupError)
        status = HTTPStatus.CONFLICT if is_expected else HTTPStatus.INTERNAL_SERVER_ERROR
        raise Problem(Fault(None, str(report.outcome)), status=status)
    return report.outcome


def stored_point(service: Service, sweep: Sweep, point_id: str, replicate: int) -> PlannedPoint:
    """Return a sweep's point, or raise a Problem unless this replicate of it is stored."""
    point = service.store.sweeps.point(sweep, point_id)
    if not point:
        fix = "Use a point_id from one of the sweep's tables"
        raise Problem(Fault("point_id", "Is not in this sweep", point_id, fix))
    if replicate >= point.replicates:
        fix = f"Use a replicate below {point.replicates}"
        raise Problem(Fault("replicate", "Is not planned", replicate, fix))
    if service.store.runs.missing(Span(point_id, sweep.seed, range(replicate, replicate + 1))):
        fault = Fault("replicate", "Is not stored yet", replicate, "Wait for it, or take another")
        raise Problem(fault, status=HTTPStatus.CONFLICT)
    return point
