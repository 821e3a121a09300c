"""What the service does, apart from HTTP."""

import hashlib
import logging
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from http import HTTPStatus

from somsweep_kernels.models import all_models, plugins
from somsweep_service.cluster_options import service_cluster
from somsweep_service.models import layout
from somsweep_service.planning.plan import Plan
from somsweep_service.planning.spec import Spec
from somsweep_service.problems import Fault, Problem
from somsweep_service.scheduling.scheduler import Scheduler
from somsweep_service.settings import Settings
from somsweep_storage import upkeep
from somsweep_storage.catalog.sweeps import Draft
from somsweep_storage.queries.sandbox import Sandbox, SqlLimits
from somsweep_storage.records import File, Sweep
from somsweep_storage.store import Store
from somsweep_workers.cluster import Cluster

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Preview:
    """What a spec would take; under a precision, its first round."""

    name: str
    model: str
    points: int
    runs_total: int
    runs_stored: int
    runs_to_compute: int


class Service:
    def __init__(self, settings: Settings, cluster: Cluster | None = None) -> None:
        self.settings = settings
        self.stopping = False
        with ExitStack() as opened:
            self.store = opened.enter_context(Store(settings.store))
            for reason in plugins().refused.values():
                _log.warning("%s", reason)
            for model in all_models().values():
                self.store.sweeps.register(layout(model))
            limits = SqlLimits(settings.sql_rows, settings.sql_seconds, settings.sql_memory_mb)
            self.sandbox = Sandbox(self.store, limits)
            opened.callback(self.sandbox.close)
            self.scheduler = Scheduler(self.store, cluster or service_cluster(settings.workers))
            opened.callback(self.scheduler.close)
            self._opened = opened.pop_all()

    def close(self) -> None:
        self._opened.close()

    def preview(self, spec: Spec) -> Preview:
        with self._draft(spec) as (_, draft):
            total, stored = draft.runs_total, draft.runs_stored()
        name = spec.name or spec.model
        return Preview(name, spec.model, draft.points, total, stored, total - stored)

    def submit(self, spec: Spec, idempotency_key: str | None = None) -> Sweep:
        """Record a sweep and start on it. The same spec and key again give the same sweep."""
        with self._draft(spec) as (plan, draft):
            written = spec.model_dump(exclude_unset=True)
            identity = f"{idempotency_key or secrets.token_hex()} {written!r}"
            sweep_id = hashlib.sha256(identity.encode()).hexdigest()[:12]
            draft.save(sweep_id, spec.name or spec.model, plan.swept(), written, plan.precision)
        lost_runs = self.repair(sweep_id)
        return self.resume(self.find(sweep_id), if_queued=not lost_runs)

    def find(self, id_or_name: str) -> Sweep:
        if sweep := self.store.sweeps.find(id_or_name):
            return self.scheduler.states.current(sweep)
        fault = Fault("sweep", "No sweep has this id or name", id_or_name, "List the sweeps")
        raise Problem(fault, status=HTTPStatus.NOT_FOUND)

    def page(self, limit: int, offset: int) -> list[Sweep]:
        return list(map(self.scheduler.states.current, self.store.sweeps.page(limit, offset)))

    def cancel(self, sweep: Sweep) -> Sweep:
        self.scheduler.cancel(sweep.id)
        return self.find(sweep.id)

    def resume(self, sweep: Sweep, if_queued: bool = False) -> Sweep:
        if if_queued and sweep.state != "queued":
            return sweep
        if (not if_queued and self.repair(sweep.id)) or sweep.state != "done":
            self.refuse_if_outdated(sweep)
            self.scheduler.start(sweep.id, if_queued)
        return self.find(sweep.id)

    def delete(self, sweep: Sweep) -> int:
        """Gives the number of runs that went with it."""
        self.scheduler.cancel(sweep.id)
        runs = upkeep.delete_sweep(self.store, sweep.id)
        _log.info("Deleted sweep %s and %d runs", sweep.id, runs)
        return runs

    def repair(self, sweep_id: str | None = None) -> list[File]:
        """Set aside the damaged files of a sweep, or of the whole store."""
        for file in (damaged := upkeep.repair(self.store, sweep_id)):
            _log.warning("Set aside the damaged file %s, of %d runs", file.name, file.runs)
        return damaged

    def resume_interrupted(self) -> None:
        for sweep in self.store.sweeps.unfinished():
            try:
                self.resume(sweep, if_queued=True)
            except Problem as problem:
                self.store.sweeps.set_state(sweep.id, "failed", str(problem))

    def refuse_if_outdated(self, sweep: Sweep) -> None:
        """New kernels must not add their results to the points of old ones."""
        model, planned = all_models().get(sweep.model), self.store.sweeps.model_version(sweep)
        if not model or model.version != planned:
            message = f"Needs version {planned} of the {sweep.model} model, which is not installed"
            fault = Fault("sweep", message, sweep.id, "Submit its spec again")
            raise Problem(fault, status=HTTPStatus.CONFLICT)

    @contextmanager
    def _draft(self, spec: Spec) -> Iterator[tuple[Plan, Draft]]:
        plan, sweeps = Plan(spec, self.settings, self.store.datasets), self.store.sweeps
        replicates = spec.first_replicates()
        with sweeps.draft(layout(plan.model), plan.points(), spec.seed, replicates) as draft:
            yield plan, draft
