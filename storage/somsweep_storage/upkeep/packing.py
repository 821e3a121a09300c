"""A store, or some of its sweeps, as a stream: a tar archive of files that describe themselves."""

import hashlib
import io
import json
import tarfile
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field

from somsweep_storage.catalog import ledger, rows
from somsweep_storage.datasets.dataset_store import encode_record, labels_name, record_name
from somsweep_storage.errors import UnusableFile
from somsweep_storage.files.encoding import encode
from somsweep_storage.files.parquet import Opened, new_name
from somsweep_storage.files.rows import only, spans_of
from somsweep_storage.manifests import encode_manifest, manifest_name
from somsweep_storage.ranges import RunSet
from somsweep_storage.records import Dataset, File, Layout, Span
from somsweep_storage.store import Store
from somsweep_storage.upkeep.checking import unlisted_runs

LAST_MEMBER = "left-out.json"
"""Lists what could not be packed, and shows that the archive is complete."""

_Member = tuple[str, bytes]


@dataclass
class _Contents:
    """What is to be packed, as the catalog had it at one moment."""

    layouts: dict[str, Layout]
    files: dict[str, tuple[File, list[Span]]]
    manifests: list[_Member]
    datasets: list[tuple[int, Dataset]]
    """Each with its place in the order of uploads."""
    labelled: dict[str, Dataset]
    """By the name of their labels' file. A sweep's may be of an upload that has been replaced."""
    wanted: RunSet | None
    left_out: list[str] = field(default_factory=list)

    def wanted_part(self, span: Span) -> list[range]:
        return self.wanted.inside(span) if self.wanted else [span.replicates]


def pack(
    store: Store, sweep_ids: list[str] | None = None, left_out: Iterable[str] = ()
) -> Generator[bytes, None, None]:
    """Sweeps come last, so that an interrupted reader never has one without its runs."""
    with store.files.kept():
        contents = _contents(store, sweep_ids)
        for members in (_datasets(store, contents), _runs(store, contents), contents.manifests):
            for name, content in members:
                yield from _archived(name, content)
    yield from _archived(LAST_MEMBER, json.dumps([*left_out, *contents.left_out]).encode())
    yield bytes(2 * tarfile.BLOCKSIZE)


def _contents(store: Store, sweep_ids: list[str] | None) -> _Contents:
    with store.database.at_one_moment() as db:
        sweeps = rows.read_sweeps(db, "ORDER BY number")
        files, wanted = ledger.listed_files(db), None
        if sweep_ids is not None:
            sweeps = [sweep for sweep in sweeps if sweep.id in sweep_ids]
            files = [file for sweep in sweeps for file in ledger.listed_files(db, sweep.id)]
            plan = "SELECT point_id, replicates FROM sweep_points WHERE sweep_id = ?"
            wanted = RunSet(
                Span(point_id, sweep.seed, range(replicates))
                for sweep in sweeps
                for point_id, replicates in db.execute(plan, (sweep.id,))
            )
        used = [dataset for sweep in sweeps for dataset in rows.read_datasets(db, sweep.id)]
        datasets = list(enumerate(used, 1))
        if sweep_ids is None:
            uploads = store.datasets.numbered()
            # A catalog that was rebuilt knows no upload of numbers that are lost.
            uploaded = {dataset.id for dataset in uploads.values()}
            others = {dataset.id: (0, dataset) for dataset in used if dataset.id not in uploaded}
            datasets = [*others.values(), *uploads.items()]
        labelled = [each for each in (*used, *(each for _, each in datasets)) if each.label]
        return _Contents(
            rows.read_layouts(db),
            {file.name: (file, ledger.spans_in(db, file)) for file in files},
            [(manifest_name(sweep.id), encode_manifest(db, sweep)) for sweep in sweeps],
            datasets,
            {labels_name(each): each for each in labelled},
            wanted,
        )


def _datasets(store: Store, contents: _Contents) -> Iterator[_Member]:
    for name, dataset in contents.labelled.items():
        if labels := store.datasets.read_labels(name):
            yield name, labels
        else:
            contents.left_out.append(f"The labels of {dataset.name} are missing or damaged")
    is_sound: dict[str, bool] = {}
    for number, dataset in contents.datasets:
        if dataset.id not in is_sound:
            is_sound[dataset.id] = bool(numbers := store.datasets.read_numbers(dataset.id))
            if numbers:
                yield f"datasets/{dataset.id}.npy", numbers
        if is_sound[dataset.id]:
            yield record_name(dataset), encode_record(number, dataset)
        else:
            contents.left_out.append(f"The dataset {dataset.name} is missing or damaged")


def _runs(store: Store, contents: _Contents) -> Iterator[_Member]:
    # The owner of a store lists all its files. A mere reader has to look beyond the catalog,
    # which may be an old one, and look again if the owner has merged files meanwhile.
    pending = [*contents.files, *(unlisted_runs(store) if store.read_only else [])]
    seen, unread, packed = set(), list[str](), RunSet()
    while pending:
        seen.update(pending)
        unread_before = len(unread)
        for name in pending:
            listed = contents.files.get(name)
            try:
                if not (found := store.files.open(name, listed[0].sha256 if listed else None)):
                    unread.append(name)
                elif member := _wanted_runs(found, contents, packed):
                    yield member
            except UnusableFile as error:
                contents.left_out.append(f"{name}: {error}")
        look_again = store.read_only and len(unread) > unread_before
        pending = [name for name in unlisted_runs(store) if name not in seen] if look_again else []

    for name in unread:
        spans = contents.files[name][1] if name in contents.files else []
        wanted = (part for span in spans for part in span.narrowed(contents.wanted_part(span)))
        if lost := sum(len(gap) for span in wanted for gap in packed.outside(span)):
            contents.left_out.append(f"{lost:,} runs are in the missing or damaged file {name}")
        elif not spans and (store.root / name).exists():
            contents.left_out.append(f"The file {name} is damaged")


def _wanted_runs(found: Opened, contents: _Contents, packed: RunSet) -> _Member | None:
    table, model, content = only(found.table, contents.wanted_part), found.file.model, found.content
    if not len(table):
        return None
    # A file of format 1 gains its description here, if the catalog has one.
    layout = found.layout or contents.layouts.get(model)
    if layout and (table is not found.table or not found.layout):
        encode(sink := io.BytesIO(), layout, table.schema, [table])
        content = sink.getvalue()
    for span in spans_of(table):
        packed.add(span)
    return new_name(model, hashlib.sha256(content).hexdigest()), content


def _archived(name: str, content: bytes) -> Iterator[bytes]:
    header = tarfile.TarInfo(name)
    header.size = len(content)
    yield header.tobuf()
    for start in range(0, len(content), 2**20):
        yield content[start : start + 2**20]
    yield bytes(-len(content) % tarfile.BLOCKSIZE)
