"""Merging a packed store into this one. Every step is whole by itself, and can be repeated."""

import io
import json
import tarfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from somsweep_storage.datasets.dataset_store import (
    LABELS,
    NUMBERS,
    RECORD,
    dataset_id,
    decode_labels,
    decode_record,
    labels_name,
    record_name,
)
from somsweep_storage.errors import QueryError, UnusableFile
from somsweep_storage.files.parquet import RUN_FILE, opened
from somsweep_storage.manifests import MANIFEST, Manifest
from somsweep_storage.records import Dataset, Sweep
from somsweep_storage.store import Store
from somsweep_storage.upkeep.checking import lacks_dataset
from somsweep_storage.upkeep.intake import take_in_runs, take_in_sweep
from somsweep_storage.upkeep.merging import merge_small_files
from somsweep_storage.upkeep.packing import LAST_MEMBER
from somsweep_storage.upkeep.repairing import recover

_DIFFERENCES_LISTED = 20


@dataclass
class Transfer:
    """What a backup or an import has added, and what it has not."""

    sweeps: int = 0
    runs: int = 0
    datasets: int = 0
    runs_known: int = 0
    """Those that the receiving store already had."""
    runs_differing: int = 0
    """Those among the known ones whose two copies differ. The receiver keeps its own."""
    differences: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


def unpack(store: Store, chunks: Iterable[bytes], is_backup: bool = False) -> Transfer:
    """Add the content of an archive from `pack` to a store, and return what came of it.

    In a backup, a dataset's name follows the source. Otherwise it keeps its meaning here.
    """
    recover(store)
    taken: set[str] = set()  # The ids and names of datasets that keep their meaning.
    if not is_backup:
        for existing in store.datasets.all():
            taken |= {existing.id, existing.name}
    transfer = Transfer()
    numbers = dict[str, bytes]()
    needed: list[tuple[Sweep, Dataset]] = []
    for name, content in _members(chunks):
        if name == LAST_MEMBER:
            transfer.left_out += map(str, json.loads(content))
            continue
        try:
            with store.writing():
                if RUN_FILE.fullmatch(name):
                    _add_runs(store, name, content, transfer)
                elif MANIFEST.fullmatch(name):
                    manifest = Manifest(content)
                    transfer.sweeps += take_in_sweep(store, manifest)
                    store.manifests.save(manifest.sweep.id)
                    needed += [(manifest.sweep, used) for used in manifest.datasets]
                elif NUMBERS.fullmatch(name):
                    numbers = {dataset_id(content): content}  # Kept until their record comes.
                elif LABELS.fullmatch(name):
                    if not decode_labels(name, content):
                        raise ValueError(name)
                    if not store.datasets.read_labels(name):
                        store.datasets.save_labels(name, content)
                elif RECORD.fullmatch(name):
                    _, dataset = decode_record(name, content)
                    _add_dataset(store, dataset, numbers.pop(dataset.id, None), taken, transfer)
                else:
                    raise UnusableFile("It is not a file of a store")
        except UnusableFile as error:
            transfer.left_out.append(f"{name}: {error}")
        except ValueError:
            transfer.left_out.append(f"The file {name} is damaged")
    transfer.left_out += _lacking(store, needed)
    if transfer.runs_differing:
        runs = f"{transfer.runs_differing:,} of the runs that both stores have"
        transfer.warnings.append(f"{runs} differ. The copies in {store.root} were kept")
    merge_small_files(store)
    return transfer


def _lacking(store: Store, needed: list[tuple[Sweep, Dataset]]) -> Iterator[str]:
    """Name each sweep that has arrived without its dataset."""
    distinct = {labels_name(dataset): dataset for _, dataset in needed}
    lacking = {name for name, dataset in distinct.items() if lacks_dataset(store, dataset)}
    for sweep, dataset in needed:
        if labels_name(dataset) in lacking:
            yield f"The sweep {sweep.name} lacks its dataset {dataset.name} ({dataset.id})"


def _add_runs(store: Store, name: str, content: bytes, transfer: Transfer) -> None:
    run_file = opened(name, content)
    if not run_file:
        raise ValueError(name)
    same = (file for file in store.listed_files() if file.sha256 == run_file.file.sha256)
    if any(map(store.files.is_sound, same)):
        transfer.runs_known += run_file.file.runs
        return
    new, known, unequal = take_in_runs(store, run_file, lambda: store.files.write_copy(run_file))
    transfer.runs += new
    transfer.runs_known += known
    transfer.runs_differing += len(unequal)
    room = _DIFFERENCES_LISTED - len(transfer.differences)
    transfer.differences += [difference._asdict() for difference in unequal[:room]]


def _add_dataset(
    store: Store, dataset: Dataset, numbers: bytes | None, taken: set[str], transfer: Transfer
) -> None:
    """Record an upload, and store its numbers if this store lacks them."""
    if not store.datasets.read_numbers(dataset.id):
        if not numbers:
            raise UnusableFile("Its numbers are missing or damaged")
        store.datasets.save_numbers(numbers)
    is_new = not (store.root / record_name(dataset)).exists()
    is_taken = not taken.isdisjoint((dataset.id, dataset.name))
    if is_new or not is_taken:
        store.datasets.save_record(store.datasets.enter(dataset, latest=not is_taken), dataset)
    transfer.datasets += is_new
    ours = store.datasets.find(dataset.name)
    if ours and ours.id != dataset.id and is_new:
        transfer.warnings.append(
            f"The name {dataset.name} stands for another dataset here. "
            f"The imported one has the id {dataset.id}"
        )


def _members(chunks: Iterable[bytes]) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of each file in an archive. Raise QueryError if it is cut off.

    Nothing is extracted: a member's name is only ever matched against a store's own.
    """
    name = None
    try:
        with tarfile.open(
            fileobj=io.BufferedReader(_Stream(chunks)), mode="r|", bufsize=2**20
        ) as tar:
            for member in tar:
                file = tar.extractfile(member) if member.isreg() else None
                if file:
                    name = member.name
                    yield name, file.read()
    except tarfile.TarError:
        name = None
    if name != LAST_MEMBER:
        raise QueryError(
            "body", "Is not a complete archive of a store", "Send what /v1/backup gives"
        )


class _Stream(io.RawIOBase):
    """A readable file over chunks of bytes."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size] = self._rest[:size]
        self._rest = self._rest[size:]
        return size
