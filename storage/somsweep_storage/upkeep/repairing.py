"""Making the catalog agree with the files. Nothing here deletes one."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from somsweep_storage.datasets.shelf import NUMBERS, RECORD, decode_record, labels_name, record_name
from somsweep_storage.errors import UnusableFile
from somsweep_storage.files.durable import set_aside
from somsweep_storage.manifests import Manifest, manifest_name
from somsweep_storage.records import Dataset, File
from somsweep_storage.store import DAMAGED, Store
from somsweep_storage.upkeep.intake import drop_damaged, take_in_runs, take_in_sweep

_DUPLICATES = "duplicates"


class Finding(NamedTuple):
    file: str
    runs: int
    finding: Literal["damaged", "missing", "unlisted", "unusable"]
    detail: str | None = None


def unlisted_runs(store: Store) -> list[str]:
    """Only while writing can this tell such a file from one that is about to be listed."""
    retired = store.files.retired()  # Before the disk, from which they may vanish at any time.
    return sorted(store.files.on_disk() - {file.name for file in store.listed_files()} - retired)


def unlisted(store: Store) -> list[str]:
    """The finished files of every kind that the catalog does not know."""
    sweeps = sorted(store.manifests.on_disk() - store.sweeps.names().keys())
    return [*unlisted_runs(store), *map(manifest_name, sweeps), *_unlisted_datasets(store)]


def diagnose(store: Store) -> list[Finding]:
    """What `repair` would find."""
    with store.files.kept():
        found = [_lost(store, f) for f in store.listed_files() if not store.files.is_sound(f)]
        runs = unlisted_runs(store)
        for name in unlisted(store):
            if name not in runs:
                found.append(Finding(name, 0, "unlisted"))
            elif opened := store.files.open(name):
                found.append(Finding(name, opened.file.runs, "unlisted"))
            else:
                found.append(Finding(name, 0, "damaged"))
    return found + _lost_labels(store)


def repair(store: Store, sweep_id: str | None = None) -> list[Finding]:
    """Take in what is unlisted, and set aside what is damaged in one sweep or in all."""
    with store.files.kept():  # Reading every file takes long, and need not hold up the writer.
        suspects = {f for f in store.listed_files(sweep_id) if not store.files.is_sound(f)}
    with store.writing():
        suspects &= set(store.listed_files())
        found = [_lost(store, file) for file in sorted(suspects)]
        drop_damaged(store, suspects)
        found += recover(store, thorough=sweep_id is None)
        return found if sweep_id else found + _lost_labels(store)


def recover(store: Store, thorough: bool = False) -> list[Finding]:
    """Take in what is unlisted. This goes before any change that relies on the catalog."""
    with store.writing():
        if not (thorough or unlisted(store)):
            return []
        # The largest first: a merged file then stays whole, and its parts are the duplicates.
        names = sorted(unlisted_runs(store), key=lambda name: -(store.root / name).stat().st_size)
        found = [_take_in_file(store, name) for name in names] + list(learn_descriptions(store))
        for name, _, finding, _ in found:
            if finding == "damaged":
                set_aside(store.root / name, store.root / DAMAGED)
        store.save_descriptions()
        return found


def learn_descriptions(store: Store) -> Iterator[Finding]:
    """Enter the uploads and sweeps that have files. It changes the catalog alone."""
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


def _lost(store: Store, file: File) -> Finding:
    return Finding(
        file.name, file.runs, "damaged" if (store.root / file.name).exists() else "missing"
    )


def _lost_labels(store: Store) -> list[Finding]:
    """Nothing in the store can bring these back."""
    return [
        Finding(
            name,
            0,
            "damaged" if (store.root / name).exists() else "missing",
            f"Upload {dataset.name} again with the label {dataset.label}, or import a backup",
        )
        for dataset in store.datasets.all()
        if dataset.label and not store.datasets.read_labels(name := labels_name(dataset))
    ]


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
        store.datasets.enter(dataset, latest=number > 0)
        yield Finding(name, 0, "unlisted", f"The dataset {dataset.name}")


def _nameless(store: Store, numbers_id: str) -> Dataset:
    """Format 1 kept a dataset's names in the catalog alone."""
    if not store.datasets.read_numbers(numbers_id):
        raise ValueError("Its content has changed")
    rows, features = np.load(store.datasets.path(numbers_id), mmap_mode="r").shape
    columns = [f"column_{number}" for number in range(1, features + 1)]
    return Dataset(numbers_id, numbers_id, rows, columns, {}, ["Its names were lost"], [])
