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
    if not (fitting := find_model(sweep.model).fitting):
        message = f"Is of the {sweep.model} model, which makes no maps of tables"
        raise Problem(Fault("sweep", message, sweep.name, "`somsweep fit` makes one"))
    return fitting


def final_spec(service: Service, sweep: Sweep, point: PlannedPoint) -> dict[str, Any]:
    """The one run that trains a point's map on the whole table."""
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
    key, kept = (sweep.id, point.id, replicate), _latest.get(service)
    if not kept or kept[0] != key:
        kept = _latest[service] = key, _trained(service, sweep, point, replicate, abandoned)
    try:
        return kept[1].with_clusters(clusters) if clusters else kept[1]
    except ValueError as error:
        raise Problem(Fault("clusters", str(error))) from None


def with_reasons(service: Service, trained: TrainedMap, chooser: Sweep) -> TrainedMap:
    found = answer(service, chooser)
    why = {"headline": found.headline, "warnings": found.warnings, "spec": chooser.spec}
    return replace(trained, origin=trained.origin | {"chosen_by": {"id": chooser.id} | why})


def _trained(
    service: Service,
    sweep: Sweep,
    point: PlannedPoint,
    replicate: int,
    abandoned: Callable[[], bool],
) -> TrainedMap:
    fitting_of(sweep)
    dataset = dataset_of(service, sweep, point)
    try:
        labels = service.store.datasets.labels(dataset) if dataset else None
    except LookupError as error:
        raise Problem(Fault(None, str(error)), status=HTTPStatus.CONFLICT) from None
    outcome = rerun(service, sweep, point, replicate, abandoned, "fitting.outcome")
    origin = provenance(service.store, sweep) | {
        "point_id": point.id,
        "replicate": replicate,
        "params": {name: value for name, value in point.params.items() if value is not None},
        "left_out": dataset.left_out if dataset else {},
        "assumed": dataset.assumed if dataset else [],
    }
    if not dataset:
        return TrainedMap.of(outcome, None, origin)
    return TrainedMap.of(outcome, dataset.columns, origin, dataset.label, labels, dataset.recipe)
