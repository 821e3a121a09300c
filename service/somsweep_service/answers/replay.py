"""Doing one stored run again for its states, which are cheaper to recompute than to store."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from http import HTTPStatus
from typing import Any, TypeVar

import numpy as np

from somsweep_kernels.data import DatasetParams, restore
from somsweep_kernels.model import Replay, Words
from somsweep_service.models import find_model
from somsweep_service.problems import Fault, Problem
from somsweep_service.service import Service
from somsweep_storage.errors import StoreClosed
from somsweep_storage.records import Dataset, PlannedPoint, Span, Sweep
from somsweep_workers.datasets import load_dataset

T = TypeVar("T")


def replay(
    service: Service,
    sweep: Sweep,
    point: PlannedPoint,
    replicate: int,
    abandoned: Callable[[], bool],
) -> Replay:
    if not (work := find_model(sweep.model).replay):
        raise Problem(Fault("sweep", f"The {sweep.model} model cannot replay its runs"))
    found = rerun(service, sweep, point, replicate, abandoned, work)
    dataset = dataset_of(service, sweep, point)
    # Rows that had no number get -1, so that the results line up with the user's table.
    gaps = [row - before for before, row in enumerate(dataset.empty_rows if dataset else [])]
    per_row = {name: np.insert(values, gaps, -1, axis=0) for name, values in found.per_row.items()}
    columns = {"columns": np.array(dataset.columns if dataset else [], str)} if per_row else {}
    return replace(found, arrays={**found.arrays, **columns}, per_row=per_row)


def dataset_of(service: Service, sweep: Sweep, point: PlannedPoint) -> Dataset | None:
    """As it was when the sweep was submitted."""
    as_submitted = {each.id: each for each in service.store.sweeps.datasets(sweep)}
    return as_submitted.get(point.params.get("dataset") or "")


def rerun(
    service: Service,
    sweep: Sweep,
    point: PlannedPoint,
    replicate: int,
    abandoned: Callable[[], bool],
    work: Callable[[Any, Words], Iterator[T | None]],
) -> T:
    """What the work yields in the end, given the run's parameters and random stream."""
    from somsweep_kernels.streams import replicate_streams

    service.refuse_if_outdated(sweep)
    model, datasets = find_model(sweep.model), service.store.datasets
    dataset = dataset_of(service, sweep, point)
    try:
        params = restore(model.params, point.params, lambda each: load_dataset(datasets.path(each)))
        if dataset and isinstance(params, DatasetParams) and params.table:
            params.bind(params.table._replace(names=tuple(dataset.columns)))
        key = model.stream_key(params, sweep.seed)
        progress = work(params, replicate_streams(key, replicate, replicate + 1)[0])
        found = next(state for state in progress if state or service.stopping or abandoned())
        del progress  # An error's traceback would keep it, and its arrays, alive.
    except (LookupError, ArithmeticError) as error:
        raise Problem(Fault(None, str(error)), status=HTTPStatus.CONFLICT) from None
    if not found:
        raise StoreClosed
    return found


def stored_point(service: Service, sweep: Sweep, point_id: str, replicate: int) -> PlannedPoint:
    if not (point := service.store.sweeps.point(sweep, point_id)):
        fix = "Take one from its tables"
        raise Problem(Fault("point_id", "Is not in this sweep", point_id, fix))
    if replicate >= point.replicates:
        fix = f"Stay under {point.replicates}"
        raise Problem(Fault("replicate", "Is not planned", replicate, fix))
    if service.store.runs.missing(Span(point_id, sweep.seed, range(replicate, replicate + 1))):
        fault = Fault("replicate", "Is not stored yet", replicate, "Wait for it, or take another")
        raise Problem(fault, status=HTTPStatus.CONFLICT)
    return point
