"""Making the catalog agree with the files. Nothing here deletes one."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from somsweep_storage.catalog import soundness
from somsweep_storage.catalog.database import CATALOG
from somsweep_storage.datasets.dataset_store import NUMBERS, RECORD, decode_record, record_name
from somsweep_storage.errors import UnusableFile
from somsweep_storage.files.durable import set_aside
from somsweep_storage.manifests import Manifest, manifest_name
from somsweep_storage.records import Dataset
from somsweep_storage.store import DAMAGED, Store
from somsweep_storage.upkeep import checking
from somsweep_storage.upkeep.checking import Finding as Finding
from somsweep_storage.upkeep.checking import unlisted_runs
from somsweep_storage.upkeep.intake import drop_damaged, take_in_runs, take_in_sweep

_REWRITTEN = "It has been written again"
_DUPLICATES = "duplicates"
_DAMAGED_IN_USE = "Stop the service, move this file out of the store, and repair again"


def unlisted(store: Store) -> list[str]:
    """Return the finished files of every kind that the catalog does not know."""
    sweeps = sorted(store.manifests.on_disk() - store.sweeps.names().keys())
    return [*unlisted_runs(store), *map(manifest_name, sweeps), *_unlisted_datasets(store)]


def diagnose(store: Store) -> list[Finding]:
    """Return what `repair` would find, and change nothing."""
    findings = checking.damaged_files(store)
    damaged = {finding.file for finding in findings}
    with store.files.kept():
        for name in unlisted(store):
            if name not in damaged:
                opened = store.files.open(name) if name.startswith("runs/") else None
                findings.append(Finding(name, opened.file.runs if opened else 0, "unlisted"))
    return findings


def repair(store: Store, sweep_id: str | None = None) -> list[Finding]:
    """Take in what is unlisted, and set aside or rewrite what is damaged.

    Given a sweep, it checks only that sweep's run files, which is what resuming it needs.
    """
    with store.writing():
        findings = _rebuild_if_damaged(store)
    # Reading every file takes long, and need not hold up the writer.
    if sweep_id:
        suspects = {damaged.file for damaged in checking.damaged_runs(store, sweep_id)}
        with store.writing():
            return findings + _drop_damaged_runs(store, suspects) + recover(store)
    suspects = {damaged.file for damaged in checking.damaged_files(store)}
    if CATALOG in suspects:
        return [Finding(CATALOG, 0, "damaged", _DAMAGED_IN_USE)]
    with store.writing():
        findings += _drop_damaged_runs(store, suspects)
        findings += _rewrite_descriptions(store, suspects)
        taken_in = _take_in_unlisted(store)
        # What has just been taken in can be rewritten now, and may name a dataset that is lost.
        among = None if taken_in else suspects
        findings += (
            taken_in + _rewrite_descriptions(store, among) + _lost_descriptions(store, among)
        )
        for finding in checking.damaged_checkpoints(store):
            set_aside(store.root / finding.file, store.root / DAMAGED)
            findings.append(finding)
        return findings


def recover(store: Store) -> list[Finding]:
    """Take in what is unlisted. This goes before any change that relies on the catalog."""
    with store.writing():
        findings = _rebuild_if_damaged(store)
        return findings + _take_in_unlisted(store) if unlisted(store) else findings


def _take_in_unlisted(store: Store) -> list[Finding]:
    # The largest first: a merged file then stays whole, and its parts are the duplicates.
    names = sorted(unlisted_runs(store), key=lambda name: -(store.root / name).stat().st_size)
    findings = [_take_in_file(store, name) for name in names] + list(learn_descriptions(store))
    for name, _, finding, _ in findings:
        if finding == "damaged":
            set_aside(store.root / name, store.root / DAMAGED)
    store.save_descriptions()
    return findings


def _drop_damaged_runs(store: Store, suspects: set[str]) -> list[Finding]:
    files = [file for file in sorted(store.listed_files()) if file.name in suspects]
    findings = {file: checking.lost(store, file.name, file.runs) for file in files}
    return [findings[file] for file in drop_damaged(store, files)]


def _rebuild_if_damaged(store: Store) -> list[Finding]:
    """Make the catalog anew from the files, if it has failed its checksum.

    No sweep can be running, because starting one comes here first.
    """
    if not store.catalog_is_damaged:
        return []
    # The old catalog is still asked for what the files cannot tell.
    suspects = {damaged.file for damaged in checking.damaged_runs(store)}
    findings = _drop_damaged_runs(store, suspects) + _rewrite_descriptions(store, None)
    sweeps = store.sweeps.page(store.sweeps.count())
    known = _described(store) | {file.name for file in store.listed_files()}
    with store.database.connection() as db:
        soundness.save_copy(db, store.root / DAMAGED)

    store.empty_catalog()
    for finding in _take_in_unlisted(store):
        if finding.finding != "unlisted" or finding.file not in known:
            findings.append(finding)
    for sweep in sweeps:
        if sweep.state in ("queued", "cancelled", "failed"):
            store.sweeps.set_state(sweep.id, sweep.state, sweep.detail)
    store.trust_catalog()
    return [Finding(CATALOG, 0, "damaged", _REWRITTEN), *findings]


def _described(store: Store) -> set[str]:
    """Return the names of the files whose content the catalog holds too."""
    return {*map(manifest_name, store.sweeps.names()), *map(record_name, store.datasets.all())}


def _rewrite_descriptions(store: Store, among: set[str] | None) -> list[Finding]:
    """Write those damaged files of sweeps and datasets again whose content is still known."""
    sweeps = {manifest_name(sweep_id): sweep_id for sweep_id in store.sweeps.names()}
    uploads = {record_name(upload[1]): upload for upload in store.datasets.numbered().items()}
    rewritten = []
    for finding in checking.damaged_descriptions(store, among=among):
        name = finding.file
        labels = store.datasets.read_labels(name)  # They are whole if only the header is damaged.
        if not (name in sweeps or name in uploads or labels):
            continue
        if finding.finding == "damaged":
            set_aside(store.root / name, store.root / DAMAGED)
        if labels:
            store.datasets.save_labels(name, labels)
        elif name in sweeps:
            store.manifests.save(sweeps[name])
        else:
            store.datasets.save_record(*uploads[name])
        rewritten.append(finding._replace(detail=_REWRITTEN))
    return rewritten


def _lost_descriptions(store: Store, among: set[str] | None) -> list[Finding]:
    """Return the damaged files that cannot be rewritten, and set aside those that nothing needs.

    A dataset's numbers and labels stay, until an upload replaces them.
    """
    findings = checking.damaged_descriptions(store, among=among)
    for finding in findings:
        if not finding.detail:
            set_aside(store.root / finding.file, store.root / DAMAGED)
    return findings


def learn_descriptions(store: Store) -> Iterator[Finding]:
    """Add to the catalog the uploads and sweeps that have files, even in a read-only store."""
    yield from _learn_datasets(store)
    manifests = []
    for sweep_id in sorted(store.manifests.on_disk()):
        # An unfinished sweep's manifest may know of later rounds.
        known = store.sweeps.find(sweep_id)
        if not known or known.id != sweep_id or known.state != "done":
            try:
                with suppress(FileNotFoundError):
                    manifests.append(Manifest(store.manifests.path(sweep_id).read_bytes()))
            except ValueError:
                yield Finding(manifest_name(sweep_id), 0, "damaged")
            except UnusableFile as error:
                yield Finding(manifest_name(sweep_id), 0, "unusable", str(error))
    for manifest in sorted(manifests, key=lambda item: (item.sweep.created_at, item.number)):
        name = manifest_name(manifest.sweep.id)
        try:
            if take_in_sweep(store, manifest):
                yield Finding(name, 0, "unlisted", f"The sweep {manifest.sweep.name}")
        except UnusableFile as error:
            yield Finding(name, 0, "unusable", str(error))


def unreadable(store: Store, findings: Iterable[Finding]) -> list[str]:
    """Say which of the files that were found could not be taken in, and so will not be packed."""
    failed = [
        finding for finding in findings if finding.finding != "unlisted" and finding.file != CATALOG
    ]
    known = _described(store)
    return [
        f"The file {finding.file} is {finding.finding}"
        for finding in failed
        if finding.file not in known
    ]


def _take_in_file(store: Store, name: str) -> Finding:
    """Take in one unlisted run file. If some of its runs were known, set it aside afterward."""
    try:
        opened = store.files.open(name)
        if not opened:
            return Finding(name, 0, "damaged")
        new, known, unequal = take_in_runs(store, opened, lambda: opened.file)
    except UnusableFile as error:
        return Finding(name, 0, "unusable", str(error))
    if not known:
        return Finding(name, new, "unlisted")
    set_aside(store.root / name, store.root / _DUPLICATES)
    differing = f", and {len(unequal):,} of those differ from ours" if unequal else ""
    detail = f"{known:,} runs were already stored{differing}. It is now in {_DUPLICATES}/"
    return Finding(name, new, "unlisted", detail)


def _unlisted_datasets(store: Store) -> list[str]:
    """Return the unlisted records whose numbers are there, and numbers with no record at all."""
    on_disk = store.datasets.on_disk()
    listed = store.datasets.all()
    numbers: dict[str, str] = {}  # The file of each dataset's numbers, by its id.
    records: dict[str, str] = {}  # The id of each record's dataset, by its file.
    for name in on_disk:
        match = NUMBERS.fullmatch(name)
        if match:
            numbers[match["id"]] = name
        match = RECORD.fullmatch(name)
        if match:
            records[name] = match["id"]
    nameless = numbers.keys() - records.values() - {dataset.id for dataset in listed}
    new_records = records.keys() - map(record_name, listed)
    names = [name for name in new_records if records[name] in numbers]
    names += [numbers[numbers_id] for numbers_id in nameless]
    return sorted(names)


def _learn_datasets(store: Store) -> Iterator[Finding]:
    uploads = []
    for name in _unlisted_datasets(store):
        try:
            numbers = NUMBERS.fullmatch(name)
            if numbers:
                uploads.append((0, _nameless(store, numbers["id"]), name))
            else:
                uploads.append((*decode_record(name, (store.root / name).read_bytes()), name))
        except ValueError:
            yield Finding(name, 0, "damaged")
    for number, dataset, name in sorted(uploads, key=lambda upload: abs(upload[0])):
        number = store.datasets.enter(dataset, latest=number > 0)
        if not store.read_only:
            with suppress(OSError):  # Its place in the order of uploads has changed.
                store.datasets.save_record(number, dataset)
        yield Finding(name, 0, "unlisted", f"The dataset {dataset.name}")


def _nameless(store: Store, numbers_id: str) -> Dataset:
    """Describe numbers that have no record. Format 1 kept their names in the catalog alone."""
    if not store.datasets.read_numbers(numbers_id):
        raise ValueError("Its content has changed")
    rows, features = np.load(store.datasets.path(numbers_id), mmap_mode="r").shape
    columns = [f"column_{number}" for number in range(1, features + 1)]
    return Dataset(numbers_id, numbers_id, rows, columns, {}, ["Its names were lost"], [])
