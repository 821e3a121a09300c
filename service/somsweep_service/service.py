"""The operations on sweeps (preview, submit, resume, cancel, delete), independent of HTTP."""

import hashlib
import logging
import secrets
import shlex
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from somsweep_kernels.model import Model
from somsweep_kernels.models import all_models, plugins
from somsweep_service.cluster_options import service_cluster
from somsweep_service.models import layout
from somsweep_service.planning import cutoffs
from somsweep_service.planning.plan import Plan
from somsweep_service.planning.shards import Shard, Share, refuse_rounds
from somsweep_service.planning.spec import Spec
from somsweep_service.planning.versions import outdated_version
from somsweep_service.problems import Fault, Problem, near_names
from somsweep_service.scheduling.scheduler import Scheduler
from somsweep_service.settings import Settings
from somsweep_storage.catalog.drafts import Draft
from somsweep_storage.errors import StoreClosed, StoreError
from somsweep_storage.queries.sandbox import Sandbox, SqlLimits
from somsweep_storage.records import PlannedPoint, Point, Span, Sweep
from somsweep_storage.store import Store
from somsweep_storage.upkeep import repairing
from somsweep_storage.upkeep.deleting import delete_sweep
from somsweep_workers.cluster import Cluster

_UNLISTED_FILES_WARNING = (
    "The catalog of %s lacks some of its files (%d), so results may be missing. "
    "`somsweep repair --store %s` adds them to it"
)
_DAMAGED_CATALOG_WARNING = (
    "The catalog of %s is damaged or has been replaced, so results may be missing or wrong. "
    "`somsweep repair --store %s` rebuilds it"
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Preview:
    """The points and runs that a spec needs. With a precision or a search, its first round's."""

    name: str
    model: str
    points: int
    runs_total: int
    runs_stored: int
    runs_to_compute: int

    @classmethod
    def of(cls, name: str, model: str, share: Share) -> "Preview":
        _, points, total, missing = share
        return cls(name, model, points, total, total - missing, missing)


class Service:
    """An open store, with the scheduler that computes its runs and the sandbox for users' SQL."""

    def __init__(
        self, settings: Settings, cluster: Cluster | None = None, read_only: bool = False
    ) -> None:
        self.settings = settings
        self.stopping = False
        with ExitStack() as opened:
            self.store = opened.enter_context(Store(settings.store, read_only))
            for reason in plugins().refused.values():
                _log.warning("%s", reason)
            for model in all_models().values():
                self.store.sweeps.register(layout(model))
            _warn_of_catalog(self.store)
            limits = SqlLimits(settings.sql_rows, settings.sql_seconds, settings.sql_memory_mb)
            self.sandbox = Sandbox(self.store, limits)
            opened.callback(self.sandbox.close)
            cluster = cluster or service_cluster(settings.workers)
            self.scheduler = Scheduler(self.store, cluster, settings)
            opened.callback(self.scheduler.close)
            self._opened = opened.pop_all()

    def close(self) -> None:
        self._opened.close()

    def refresh(self) -> bool:
        """Reload a store that another process owns, and tell whether any run file has gone."""
        before = set(self.store.listed_files())
        try:
            self.store.refresh()
        except (StoreError, OSError, sqlite3.Error) as error:
            raise Problem(Fault(None, f"Cannot read {self.store.root} again: {error}")) from None
        self.scheduler.note_interruptions()
        return not before.issubset(self.store.listed_files())

    def preview(self, spec: Spec, shard: Shard | None = None) -> Preview:
        """Check a spec and count its points and runs, without recording anything."""
        if shard:
            return self._preview_shard(spec, shard)
        with self._draft(spec) as (plan, draft):
            total = draft.runs_total
            stored = draft.runs_stored()
            implied = cutoffs.implied(
                self.store,
                plan.model,
                spec.seed,
                spec.params,
                plan.swept(),
                draft.incomplete_points(),
            )
            implied_spans: list[Span] = []
            for results in implied:
                for part in results:
                    implied_spans.extend(part.spans)
        # Runs that follow from stored ones need no computing, so they count as stored.
        stored += sum(map(len, self.store.runs.missing(*implied_spans)))
        name = spec.name or spec.model
        return Preview(name, spec.model, draft.points, total, stored, total - stored)

    def submit(
        self, spec: Spec, idempotency_key: str | None = None, shard: Shard | None = None
    ) -> Sweep:
        """Record a sweep and start computing it.

        Submitting the same spec with the same key again returns the same sweep. All shards of a
        spec also get the same sweep id, in any store where the spec has the same points.
        """
        if shard:
            refuse_rounds(spec.precision, spec.search)
        self.recover()
        points_hash = hashlib.sha256()
        with self._draft(spec, points_hash.update) as (plan, draft), self.store.writing():
            for dataset in plan.datasets():
                if not self.store.datasets.find(dataset.upload_id):
                    message = "Was deleted while the sweep was being submitted"
                    raise Problem(Fault("dataset", message, dataset.name))
            written = spec.model_dump(exclude_unset=True)
            key = points_hash.hexdigest() if shard else (idempotency_key or secrets.token_hex())
            identity = f"{key} {written!r}"
            sweep_id = hashlib.sha256(identity.encode()).hexdigest()[:12]
            name = spec.name or spec.model
            draft.save(
                sweep_id, name, plan.swept(), written, plan.precision, plan.datasets(), plan.search
            )
            with suppress(OSError):  # The catalog has it, and the next opening tries again.
                self.store.manifests.save(sweep_id)
        sweep = self.find(sweep_id)
        # Repeating a submission must not undo a cancellation, but a shard is resumed that way.
        if_queued = sweep.state != "done" and not shard
        return self.resume(sweep, if_queued, shard)

    def share(self, sweep: Sweep, shard: Shard) -> Share:
        """Count the points and runs of a sweep that belong to a shard."""
        refuse_rounds(sweep.precision, sweep.search)
        return Share.of(self.store, shard, sweep.seed, shard.parts_of(self.store, sweep))

    def find(self, key: str, examples: Callable[[], Mapping[str, str]] | None = None) -> Sweep:
        """Return the sweep with this id, or else the latest with this name.

        `examples` returns a mapping from each example's name to its sweep's name. If it is given,
        the key can also be the name of an example or of a model.
        """
        sweeps = self.store.sweeps
        found = sweeps.find(key)
        if examples and not found:
            found = sweeps.find(examples().get(key, key)) or sweeps.latest_of(key)
        if found:
            return self.scheduler.states.current(found)
        fault = Fault("sweep", "No sweep has this id or name", key, near_names(key, sweeps.names()))
        raise Problem(fault, status=HTTPStatus.NOT_FOUND)

    def page(self, limit: int, offset: int) -> list[Sweep]:
        """Return one page of the list of sweeps, the latest first."""
        return list(map(self.scheduler.states.current, self.store.sweeps.page(limit, offset)))

    def cancel(self, sweep: Sweep) -> Sweep:
        self.store.require_writable()
        self.scheduler.cancel(sweep.id)
        return self.find(sweep.id)

    def resume(self, sweep: Sweep, if_queued: bool = False, shard: Shard | None = None) -> Sweep:
        """Start computing the runs that a sweep lacks, and return the sweep as it then is.

        With `if_queued`, start it only if it is queued and nobody is working on it.
        """
        if if_queued and (sweep.state != "queued" or self.scheduler.is_on(sweep.id)):
            return sweep
        if if_queued and self.store.is_owned_elsewhere():
            return sweep
        if not if_queued and self.store.read_only and sweep.state == "done":
            return sweep
        _log_repairs(repairing.repair(self.store, sweep.id))
        sweep = self.find(sweep.id)
        if sweep.state != "done":
            cutoffs.reuse(self.store, self.refuse_if_outdated(sweep), sweep)
            share = self.share(sweep, shard) if shard else None
            self.scheduler.start(sweep.id, if_queued, share)
        return self.find(sweep.id)

    def delete(self, sweep: Sweep) -> int:
        """Delete a sweep and the runs that no other sweep plans, and return their number."""
        self.recover()  # A sweep that the catalog lacks may share its runs.
        self.scheduler.cancel(sweep.id)
        runs = delete_sweep(self.store, sweep.id)
        self.scheduler.checkpoints.prune()
        _log.info("Deleted sweep %s and %d runs", sweep.id, runs)
        return runs

    def recover(self) -> list[repairing.Finding]:
        """Add the store's unlisted files to its catalog, and return what was found."""
        findings = repairing.recover(self.store)
        _log_repairs(findings)
        return findings

    def resume_interrupted(self) -> None:
        """Resume the sweeps that were unfinished when the last service stopped."""
        if self.store.read_only:
            return
        for sweep in self.store.sweeps.unfinished():
            try:
                self.resume(sweep, if_queued=True)
            except Problem as problem:
                self.store.sweeps.set_state(sweep.id, "failed", str(problem))

    def refuse_if_outdated(self, sweep: Sweep) -> Model[Any]:
        """Return the sweep's model, or raise a Problem if the version it needs is not installed.

        New kernels must not add their results to the points of old ones.
        """
        model = all_models().get(sweep.model)
        planned = outdated_version(self.store, model, sweep)
        if not model or planned is not None:
            message = f"Needs version {planned} of the {sweep.model} model, which is not installed"
            fault = Fault("sweep", message, sweep.id, "Submit its spec again")
            raise Problem(fault, status=HTTPStatus.CONFLICT)
        return model

    def _preview_shard(self, spec: Spec, shard: Shard) -> Preview:
        refuse_rounds(spec.precision, spec.search)
        plan = Plan(spec, self.settings, self.store.datasets)

        def distinct() -> Iterator[PlannedPoint]:
            seen = set()
            for point in self._unless_stopping(plan.points()):
                if point.id not in seen:
                    seen.add(point.id)
                    yield PlannedPoint(point.id, point.params, spec.replicates)

        share = Share.of(self.store, shard, spec.seed, shard.parts(distinct(), plan.swept()))
        return Preview.of(spec.name or spec.model, spec.model, share)

    @contextmanager
    def _draft(
        self, spec: Spec, note_id: Callable[[bytes], object] = lambda _: None
    ) -> Iterator[tuple[Plan, Draft]]:
        """Plan a spec without saving it as a sweep. `note_id` is called with each point's id."""
        plan = Plan(spec, self.settings, self.store.datasets)
        sweeps = self.store.sweeps
        replicates = spec.first_replicates()

        def points() -> Iterator[Point]:
            for point in self._unless_stopping(plan.points()):
                note_id(point.id.encode())
                yield point

        with sweeps.draft(layout(plan.model), points(), spec.seed, replicates) as draft:
            yield plan, draft

    def _unless_stopping(self, points: Iterable[Point]) -> Iterator[Point]:
        """Yield the points, but raise StoreClosed as soon as the service is stopping.

        Closing waits for a draft, and a million points take minutes.
        """
        for point in points:
            if self.stopping:
                raise StoreClosed
            yield point


def _warn_of_catalog(store: Store) -> None:
    """Log a warning if the catalog is damaged or does not list all of the store's files."""
    quoted = shlex.quote(str(store.root))
    if store.catalog_is_damaged:
        _log.warning(_DAMAGED_CATALOG_WARNING, store.root, quoted)
    # Another host's newest files are unlisted only in this process's copy of the catalog.
    elif not store.is_owned_elsewhere():
        unlisted = repairing.unlisted(store)
        if unlisted:
            _log.warning(_UNLISTED_FILES_WARNING, store.root, len(unlisted), quoted)


def _log_repairs(findings: list[repairing.Finding]) -> None:
    for file, runs, finding, detail in findings:
        if finding == "unlisted":
            _log.info("Took in %s, with %d runs. %s", file, runs, detail or "")
        else:
            _log.warning("The file %s is %s. %s", file, finding, detail or "It is set aside")
