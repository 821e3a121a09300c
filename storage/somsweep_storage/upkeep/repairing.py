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
    """The finished files of every kind that the catalog does not know."""
    sweeps = sorted(store.manifests.on_disk() - store.sweeps.names().keys())
    return [*unlisted_runs(store), *map(manifest_name, sweeps), *_unlisted_datasets(store)]


def diagnose(store: Store) -> list[Finding]:
    """What `repair` would find."""
    found = checking.damaged_files(store)
    damaged = {finding.file for finding in found}
    with store.files.kept():
        for name in unlisted(store):
            if name not in damaged:
                opened = store.files.open(name) if name.startswith("runs/") else None
                found.append(Finding(name, opened.file.runs if opened else 0, "unlisted"))
    return found


def repair(store: Store, sweep_id: str | None = None) -> list[Finding]:
    """Take in what is unlisted, and set aside or rewrite what is damaged.

    Given a sweep, it checks only that sweep's run files, which is what resuming it needs.
    """
    with store.writing():
        found = _rebuild_if_damaged(store)
    # Reading every file takes long, and need not hold up the writer.
    if sweep_id:
        suspects = {each.file for each in checking.damaged_runs(store, sweep_id)}
        with store.writing():
            return found + _drop_damaged_runs(store, suspects) + recover(store)
    suspects = {each.file for each in checking.damaged_files(store)}
    if CATALOG in suspects:
        return [Finding(CATALOG, 0, "damaged", _DAMAGED_IN_USE)]
    with store.writing():
        found += _drop_damaged_runs(store, suspects)
        found += _rewrite_descriptions(store, suspects)
        taken_in = _take_in_unlisted(store)
        # What has just been taken in can be rewritten now, and may name a dataset that is lost.
        among = None if taken_in else suspects
        found += taken_in + _rewrite_descriptions(store, among) + _lost_descriptions(store, among)
        for finding in checking.damaged_checkpoints(store):
            set_aside(store.root / finding.file, store.root / DAMAGED)
            found.append(finding)
        return found


def recover(store: Store) -> list[Finding]:
    """Take in what is unlisted. This goes before any change that relies on the catalog."""
    with store.writing():
        found = _rebuild_if_damaged(store)
        return found + _take_in_unlisted(store) if unlisted(store) else found


def _take_in_unlisted(store: Store) -> list[Finding]:
    # The largest first: a merged file then stays whole, and its parts are the duplicates.
    names = sorted(unlisted_runs(store), key=lambda name: -(store.root / name).stat().st_size)
    found = [_take_in_file(store, name) for name in names] + list(learn_descriptions(store))
    for name, _, finding, _ in found:
        if finding == "damaged":
            set_aside(store.root / name, store.root / DAMAGED)
    store.save_descriptions()
    return found


def _drop_damaged_runs(store: Store, suspects: set[str]) -> list[Finding]:
    files = [file for file in sorted(store.listed_files()) if file.name in suspects]
    found = {file: checking.lost(store, file.name, file.runs) for file in files}
    return [found[file] for file in drop_damaged(store, files)]


def _rebuild_if_damaged(store: Store) -> list[Finding]:
    """Make the catalog anew from the files, if it has failed its checksum.

    No sweep can be running, because starting one comes here first.
    """
    if not store.catalog_is_damaged:
        return []
    # The old catalog is still asked for what the files cannot tell.
    suspects = {each.file for each in checking.damaged_runs(store)}
    found = _drop_damaged_runs(store, suspects) + _rewrite_descriptions(store, None)
    sweeps = store.sweeps.page(store.sweeps.count())
    known = _described(store) | {file.name for file in store.listed_files()}
    with store.database.connection() as db:
        soundness.save_copy(db, store.root / DAMAGED)

    store.empty_catalog()
    for finding in _take_in_unlisted(store):
        if finding.finding != "unlisted" or finding.file not in known:
            found.append(finding)
    for sweep in sweeps:
        if sweep.state in ("queued", "cancelled", "failed"):
            store.sweeps.set_state(sweep.id, sweep.state, sweep.detail)
    store.trust_catalog()
    return [Finding(CATALOG, 0, "damaged", _REWRITTEN), *found]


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
    """Name what cannot be rewritten. What is needed stays, until an upload replaces it."""
    found = checking.damaged_descriptions(store, among=among)
    for finding in found:
        if not finding.detail:
            set_aside(store.root / finding.file, store.root / DAMAGED)
    return found


def learn_descriptions(store: Store) -> Iterator[Finding]:
    """Enter the uploads and sweeps that have files. It works on a read-only store too."""
    yield from _learn_datasets(store)
    manifests = []
    for sweep_id in sorted(store.manifests.on_disk()):
        # An unfinished sweep's manifest may know of later rounds.
        if (
            not (known := store.sweeps.find(sweep_id))
            or known.id != sweep_id
            or known.state != "done"
        ):
            try:
                with suppress(FileNotFoundError):
                    manifests.append(Manifest(store.manifests.path(sweep_id).read_bytes()))
            except ValueError:
                yield Finding(manifest_name(sweep_id), 0, "damaged")
            except UnusableFile as error:
                yield Finding(manifest_name(sweep_id), 0, "unusable", str(error))
    for manifest in sorted(manifests, key=lambda each: (each.sweep.created_at, each.number)):
        name = manifest_name(manifest.sweep.id)
        try:
            if take_in_sweep(store, manifest):
                yield Finding(name, 0, "unlisted", f"The sweep {manifest.sweep.name}")
        except UnusableFile as error:
            yield Finding(name, 0, "unusable", str(error))


def unreadable(store: Store, findings: Iterable[Finding]) -> list[str]:
    """Say which of the files that were found could not be taken in, and so will not be packed."""
    failed = [each for each in findings if each.finding != "unlisted" and each.file != CATALOG]
    known = _described(store)
    return [f"The file {each.file} is {each.finding}" for each in failed if each.file not in known]


def _take_in_file(store: Store, name: str) -> Finding:
    try:
        if not (found := store.files.open(name)):
            return Finding(name, 0, "damaged")
        new, known, unequal = take_in_runs(store, found, lambda: found.file)
    except UnusableFile as error:
        return Finding(name, 0, "unusable", str(error))
    if not known:
        return Finding(name, new, "unlisted")
    set_aside(store.root / name, store.root / _DUPLICATES)
    differing = f", and {len(unequal):,} of those differ from ours" if unequal else ""
    detail = f"{known:,} runs were already stored{differing}. It is now in {_DUPLICATES}/"
    return Finding(name, new, "unlisted", detail)


def _unlisted_datasets(store: Store) -> list[str]:
    """Records of numbers that are there, and numbers that have no record at all."""
    on_disk, listed = store.datasets.on_disk(), store.datasets.all()
    numbers = {found["id"]: name for name in on_disk if (found := NUMBERS.fullmatch(name))}
    records = {name: found["id"] for name in on_disk if (found := RECORD.fullmatch(name))}
    nameless = numbers.keys() - records.values() - {dataset.id for dataset in listed}
    new_records = records.keys() - map(record_name, listed)
    return sorted(
        [*(n for n in new_records if records[n] in numbers), *map(numbers.__getitem__, nameless)]
    )


def _learn_datasets(store: Store) -> Iterator[Finding]:
    uploads = []
    for name in _unlisted_datasets(store):
        try:
            if numbers := NUMBERS.fullmatch(name):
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
    """Format 1 kept a dataset's names in the catalog alone."""
    if not store.datasets.read_numbers(numbers_id):
        raise ValueError("Its content has changed")
    rows, features = np.load(store.datasets.path(numbers_id), mmap_mode="r").shape
    columns = [f"column_{number}" for number in range(1, features + 1)]
    return Dataset(numbers_id, numbers_id, rows, columns, {}, ["Its names were lost"], [])
