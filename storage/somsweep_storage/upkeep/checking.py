"""Finding the files of a store that are missing, or are no longer as they were written."""

import errno
import json
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import fields
from pathlib import Path
from typing import Literal, NamedTuple

from somsweep_storage.catalog import rows, soundness
from somsweep_storage.catalog.database import CATALOG
from somsweep_storage.datasets.dataset_store import (
    LABELS,
    NUMBERS,
    RECORD,
    decode_labels,
    decode_record,
    labels_name,
    record_name,
)
from somsweep_storage.errors import UnusableFile
from somsweep_storage.files import checksums
from somsweep_storage.files.checkpoints import CheckpointFiles
from somsweep_storage.manifests import MANIFEST, Manifest, manifest_name
from somsweep_storage.records import Dataset
from somsweep_storage.store import Store


class Finding(NamedTuple):
    """What is wrong with one file of a store, and how many runs that concerns."""

    file: str
    runs: int
    finding: Literal["damaged", "missing", "unlisted", "unusable"]
    detail: str | None = None


def damaged_files(store: Store, sweep_id: str | None = None) -> list[Finding]:
    """Check every file of the store, or those that one sweep needs. Changes nothing."""
    findings = _check_all(store, sweep_id)
    if not findings:
        return []
    # The first look held up no writer, so a file that was being replaced looked damaged too.
    suspects = {finding.file for finding in findings}
    store.refresh()
    with nullcontext() if store.read_only else store.writing():
        return [
            finding for finding in _check_all(store, sweep_id, suspects) if finding.file in suspects
        ]


def damaged_runs(store: Store, sweep_id: str | None = None) -> list[Finding]:
    """Check the run files that the catalog lists."""
    with store.files.kept():
        files = [file for file in store.listed_files(sweep_id) if not store.files.is_sound(file)]
        if store.catalog_is_damaged:
            files = [file for file in files if not store.files.matches_its_name(file.name)]
    return [lost(store, file.name, file.runs) for file in sorted(files)]


def damaged_descriptions(
    store: Store, sweep_id: str | None = None, among: set[str] | None = None
) -> list[Finding]:
    """Check the files of sweeps and datasets, or only those whose names are in `among`."""
    uploads = store.datasets.numbered()
    sweep_ids = [sweep_id] if sweep_id else list(store.sweeps.names())
    with store.database.at_one_moment() as db:
        datasets: list[Dataset] = []
        for checked_id in sweep_ids:
            datasets += rows.read_datasets(db, checked_id)
    if sweep_id:
        used = {dataset.id for dataset in datasets}
        uploads = {number: upload for number, upload in uploads.items() if upload.id in used}
    datasets += uploads.values()
    if store.catalog_is_damaged:  # Its names may be wrong, so each file must speak for itself.
        uploads.clear()
        datasets.clear()
    records = {record_name(dataset): (number, dataset) for number, dataset in uploads.items()}

    remedies = {name: remedy for dataset in datasets for name, remedy in _files_of(dataset)}
    names = {*map(manifest_name, sweep_ids), *records}
    if store.read_only:  # An owner writes these at once, but format 1 has none.
        names = {name for name in names if (store.root / name).exists()}
    names |= remedies.keys()
    if not sweep_id:
        paths = [*store.root.glob("sweeps/*"), *store.root.glob("datasets/*")]
        names |= {path.relative_to(store.root).as_posix() for path in paths}
    return [
        lost(store, name, detail=remedies.get(name))
        for name in sorted(names if among is None else names & among)
        if not _is_intact(store, name, records.get(name))
    ]


def damaged_checkpoints(store: Store) -> list[Finding]:
    """Check the checkpoints. Their checksums also cover the release that wrote them."""
    checkpoints = CheckpointFiles(store.root)
    unusable = [run for run in checkpoints.listed() if checkpoints.read(run) is None]
    detail = "It may also be another release's. Its run starts afresh"
    return [
        Finding(path.relative_to(store.root).as_posix(), 0, "damaged", detail)
        for path in sorted(map(checkpoints.path, unusable))
        if path.exists()
    ]


def catalog_is_sound(store: Store) -> bool:
    """Tell whether the catalog matched its checksum when it was opened, and is still consistent."""
    with store.database.at_one_moment() as db:
        return not store.catalog_is_damaged and soundness.is_sound(db)


def lacks_dataset(store: Store, dataset: Dataset) -> bool:
    """Tell whether a dataset's numbers or labels are missing or damaged."""
    if not store.datasets.read_numbers(dataset.id):
        return True
    return bool(dataset.label) and not store.datasets.read_labels(labels_name(dataset))


def unlisted_runs(store: Store) -> list[str]:
    """Return the run files on disk that the catalog does not list.

    Only inside `Store.writing()` can this tell such a file from one that is about to be listed.
    """
    retired = store.files.retired()  # Before the disk, from which they may vanish at any time.
    return sorted(store.files.on_disk() - {file.name for file in store.listed_files()} - retired)


def lost(store: Store, name: str, runs: int = 0, detail: str | None = None) -> Finding:
    """Describe a file that has failed its check."""
    return Finding(name, runs, "damaged" if (store.root / name).exists() else "missing", detail)


def _check_all(store: Store, sweep_id: str | None, among: set[str] | None = None) -> list[Finding]:
    findings = []
    if (among is None or CATALOG in among) and not catalog_is_sound(store):
        findings.append(Finding(CATALOG, 0, "damaged"))
    findings += damaged_runs(store, sweep_id)
    findings += damaged_descriptions(store, sweep_id, among)
    if not sweep_id:
        findings += _damaged_unlisted_runs(store)
        findings += damaged_checkpoints(store)
    return findings


def _damaged_unlisted_runs(store: Store) -> Iterator[Finding]:
    for name in unlisted_runs(store):
        try:
            if not store.files.open(name) and (store.root / name).exists():
                yield Finding(name, 0, "damaged")
        except UnusableFile:
            continue  # It matched its checksum.


def _files_of(dataset: Dataset) -> Iterator[tuple[str, str]]:
    """Yield the files that nothing in the store can bring back, each with its remedy."""
    yield f"datasets/{dataset.id}.npy", f"Upload {dataset.name} again, or import a backup"
    if dataset.label:
        remedy = f"Upload {dataset.name} again with the label {dataset.label}, or import a backup"
        yield labels_name(dataset), remedy


def _is_intact(store: Store, name: str, listed: tuple[int, Dataset] | None) -> bool:
    """Check one file by its kind. A file that is none of the store's own passes."""
    path = store.root / name
    try:
        if NUMBERS.fullmatch(name):
            return store.datasets.read_numbers(path.stem) is not None
        if LABELS.fullmatch(name):
            content = path.read_bytes()
            return checksums.gzip_is_intact(content) and bool(decode_labels(name, content))
        if RECORD.fullmatch(name):
            return _record_is_intact(name, path.read_bytes(), listed)
        if MANIFEST.fullmatch(name):
            return _manifest_is_intact(name, path)
    except ValueError:
        return False
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.EIO):
            raise
        return False
    return True


def _record_is_intact(name: str, content: bytes, listed: tuple[int, Dataset] | None) -> bool:
    record = decode_record(name, content)
    if checksums.json_has_checksum(content):
        return True
    # An older record can only be compared with the catalog.
    known_keys = {field.name for field in fields(Dataset)}
    return json.loads(content)[1].keys() <= known_keys and listed in (None, record)


def _manifest_is_intact(name: str, path: Path) -> bool:
    content = path.read_bytes()
    if not checksums.gzip_is_intact(content):
        return False
    try:
        return manifest_name(Manifest(content).sweep.id) == name
    except UnusableFile:
        return True  # It has a later format.
