"""A stored run's map, trained again, with its table's names and labels."""

from collections.abc import Callable
from dataclasses import replace
from http import HTTPStatus
from typing import Any
from weakref import WeakKeyDictionary

from somsweep_kernels.maps.trained import TrainedMap
from somsweep_kernels.model import Fitting
from somsweep_service.answers.answer import answer
from somsweep_service.answers.provenance import provenance
from somsweep_service.answers.replay import dataset_of, rerun
from somsweep_service.models import find_model
from somsweep_service.problems import Fault, Problem
from somsweep_service.service import Service
from somsweep_storage.records import PlannedPoint, Sweep

# A map is mostly asked for several times in a row: for its file, its report and its pictures.
_latest = WeakKeyDictionary[Service, tuple[tuple[str, str, int], TrainedMap]]()


def fitting_of(sweep: Sweep) -> Fitting:
    """Return how the sweep's model makes maps, or refuse if it makes none."""
    fitting = find_model(sweep.model).fitting
    if not fitting:
        message = f"Is of the {sweep.model} model, which makes no maps of tables"
        raise Problem(Fault("sweep", message, sweep.name, "`somsweep fit` makes one"))
    return fitting


def final_spec(service: Service, sweep: Sweep, point: PlannedPoint) -> dict[str, Any]:
    """Return the spec of the one run that trains a point's map on the whole table."""
    params = fitting_of(sweep).on_all_rows(point.params)
    dataset = dataset_of(service, sweep, point)
    if dataset:
        params |= {"dataset": dataset.upload_id}
    head = {"name": f"{sweep.name[:190]}-map", "model": sweep.model}
    return head | {"params": params, "replicates": 1, "seed": sweep.seed}


def trained_map(
    service: Service,
    sweep: Sweep,
    point: PlannedPoint,
    replicate: int,
    clusters: int | None,
    abandoned: Callable[[], bool],
) -> TrainedMap:
    """Return a stored run's map. It is trained again, unless it was the last one asked for.

    `abandoned` tells whether the caller has left, which stops the training.
    """
    key = (sweep.id, point.id, replicate)
    latest_key, trained = _latest.get(service, (None, None))
    if trained is None or latest_key != key:
        trained = _train_again(service, sweep, point, replicate, abandoned)
        _latest[service] = (key, trained)
    try:
        return trained.with_clusters(clusters) if clusters else trained
    except ValueError as error:
        raise Problem(Fault("clusters", str(error))) from None


def with_reasons(service: Service, trained: TrainedMap, chooser: Sweep) -> TrainedMap:
    """Return the map with the answer and spec of the sweep that chose its parameters."""
    its_answer = answer(service, chooser)
    reasons = {
        "headline": its_answer.headline,
        "warnings": its_answer.warnings,
        "spec": chooser.spec,
    }
    return replace(trained, origin=trained.origin | {"chosen_by": {"id": chooser.id} | reasons})


def _train_again(
    service: Service,
    sweep: Sweep,
    point: PlannedPoint,
    replicate: int,
    abandoned: Callable[[], bool],
) -> TrainedMap:
    """Have a worker repeat the run, and add its table's names, labels and origin to the map."""
    fitting_of(sweep)  # Refuses a model that makes no maps.
    dataset = dataset_of(service, sweep, point)
    try:
        labels = service.store.datasets.labels(dataset) if dataset else None
    except LookupError as error:
        raise Problem(Fault(None, str(error)), status=HTTPStatus.CONFLICT) from None
    outcome = rerun(service, sweep, point, replicate, abandoned, function="fitting.outcome")
    origin = provenance(service.store, sweep) | {
        "point_id": point.id,
        "replicate": replicate,
        "params": {name: value for name, value in point.params.items() if value is not None},
        # The columns that were dropped, and the guesses that were made, in reading the table.
        "left_out": dataset.left_out if dataset else {},
        "assumed": dataset.assumed if dataset else [],
    }
    if not dataset:
        return TrainedMap.of(outcome, None, origin)
    return TrainedMap.of(outcome, dataset.columns, origin, dataset.label, labels, dataset.recipe)
