"""Routes for monitoring: health checks, status and Prometheus metrics."""

from http import HTTPStatus
from typing import get_args

from fastapi import APIRouter, Depends, Response
from prometheus_client import CONTENT_TYPE_LATEST, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from somsweep_service.api.access import check_access
from somsweep_service.api.requests import TheService
from somsweep_service.problems import Fault, Problem
from somsweep_service.service import Service
from somsweep_storage.records import State

router = APIRouter()
_GUARDED = [Depends(check_access)]


@router.get("/healthz")
async def healthz() -> dict[str, str]:
    """Tell whether the service is alive. It needs no token."""
    return {"status": "ok"}


@router.get("/readyz")
def readyz(service: TheService) -> dict[str, str]:
    """Tell whether the catalog answers and workers can join. It needs no token."""
    service.store.sweeps.page(1)
    if service.stopping or not service.scheduler.assignments.is_ready:
        fault = Fault(None, "The service is stopping" if service.stopping else "Ray is not up")
        raise Problem(fault, status=HTTPStatus.SERVICE_UNAVAILABLE)
    return {"status": "ok"}


@router.get("/metrics", dependencies=_GUARDED, response_class=Response)
def metrics(service: TheService) -> Response:
    """Return the service's metrics in Prometheus's format."""
    return Response(generate_latest(_Metrics(service)), media_type=CONTENT_TYPE_LATEST)


@router.get("/v1/status", dependencies=_GUARDED)
def status(service: TheService) -> dict[str, int]:
    """Count the workers, the stored runs, and the runs computed since the service started."""
    return {
        "workers": len(service.scheduler.assignments.workers),
        "runs_stored": sum(file.runs for file in service.store.listed_files()),
        "runs_computed": service.scheduler.runs_computed,
    }


class _Metrics(Collector):
    """A Prometheus collector that reads the store and the scheduler when it is scraped."""

    def __init__(self, service: Service) -> None:
        self._store = service.store
        self._scheduler = service.scheduler

    def collect(self) -> list[Metric]:
        assignments = self._scheduler.assignments
        files = self._store.listed_files()
        sweeps = GaugeMetricFamily("somsweep_sweeps", "Sweeps by state.", labels=["state"])
        counts = self._store.sweeps.count_by_state()
        for state in get_args(State):
            sweeps.add_metric([state], counts.get(state, 0))
        gauges = {
            "workers": ("Workers in the pool.", len(assignments.workers)),
            "runs_stored": ("Runs in the store.", sum(file.runs for file in files)),
            "files": ("Parquet files in the store.", len(files)),
        }
        counters = {
            "runs_computed": ("Runs computed since the start.", self._scheduler.runs_computed),
            "workers_lost": ("Workers lost since the start.", assignments.workers_lost),
        }
        return [
            sweeps,
            *(GaugeMetricFamily(f"somsweep_{name}", *facts) for name, facts in gauges.items()),
            *(CounterMetricFamily(f"somsweep_{name}", *facts) for name, facts in counters.items()),
        ]
