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
"""The name and content of a file in the archive."""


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
    """The runs of the chosen sweeps, or None for a whole store."""
    left_out: list[str] = field(default_factory=list)

    def wanted_part(self, span: Span) -> list[range]:
        return self.wanted.inside(span) if self.wanted else [span.replicates]


def pack(
    store: Store, sweep_ids: list[str] | None = None, left_out: Iterable[str] = ()
) -> Generator[bytes, None, None]:
    """Yield the bytes of an archive of the store, or of some of its sweeps.

    Sweeps come last, so that an interrupted reader never has one without its runs. `left_out` holds
    messages about what is already known to be missing.
    """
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
        files = ledger.listed_files(db)
        wanted = None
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
            # After a rebuild, a sweep can use a dataset that has no upload, as its file is lost.
            uploaded = {dataset.id for dataset in uploads.values()}
            others = {dataset.id: (0, dataset) for dataset in used if dataset.id not in uploaded}
            datasets = [*others.values(), *uploads.items()]
        packed = [dataset for _, dataset in datasets]
        labelled = [dataset for dataset in (*used, *packed) if dataset.label]
        return _Contents(
            rows.read_layouts(db),
            {file.name: (file, ledger.spans_in(db, file)) for file in files},
            [(manifest_name(sweep.id), encode_manifest(db, sweep)) for sweep in sweeps],
            datasets,
            {labels_name(dataset): dataset for dataset in labelled},
            wanted,
        )


def _datasets(store: Store, contents: _Contents) -> Iterator[_Member]:
    """Yield the files of the datasets, and note those that are lost in `contents.left_out`."""
    for name, dataset in contents.labelled.items():
        labels = store.datasets.read_labels(name)
        if labels:
            yield name, labels
        else:
            contents.left_out.append(f"The labels of {dataset.name} are missing or damaged")
    is_sound: dict[str, bool] = {}
    for number, dataset in contents.datasets:
        if dataset.id not in is_sound:
            numbers = store.datasets.read_numbers(dataset.id)
            is_sound[dataset.id] = bool(numbers)
            if numbers:
                yield f"datasets/{dataset.id}.npy", numbers
        if is_sound[dataset.id]:
            yield record_name(dataset), encode_record(number, dataset)
        else:
            contents.left_out.append(f"The dataset {dataset.name} is missing or damaged")


def _runs(store: Store, contents: _Contents) -> Iterator[_Member]:
    """Yield the files of the wanted runs, and note those that are lost in `contents.left_out`."""
    # The owner of a store lists all its files. A mere reader has to look beyond the catalog,
    # which may be an old one, and look again if the owner has merged files meanwhile.
    pending = [*contents.files, *(unlisted_runs(store) if store.read_only else [])]
    seen = set()
    unread = list[str]()
    packed = RunSet()
    while pending:
        seen.update(pending)
        unread_before = len(unread)
        for name in pending:
            listed = contents.files.get(name)
            try:
                opened = store.files.open(name, listed[0].sha256 if listed else None)
                if not opened:
                    unread.append(name)
                    continue
                member = _wanted_runs(opened, contents, packed)
                if member:
                    yield member
            except UnusableFile as error:
                contents.left_out.append(f"{name}: {error}")
        look_again = store.read_only and len(unread) > unread_before
        pending = [name for name in unlisted_runs(store) if name not in seen] if look_again else []

    for name in unread:
        spans = contents.files[name][1] if name in contents.files else []
        wanted = (part for span in spans for part in span.narrowed(contents.wanted_part(span)))
        lost = sum(len(missing) for span in wanted for missing in packed.outside(span))
        if lost:
            contents.left_out.append(f"{lost:,} runs are in the missing or damaged file {name}")
        elif not spans and (store.root / name).exists():
            contents.left_out.append(f"The file {name} is damaged")


def _wanted_runs(opened: Opened, contents: _Contents, packed: RunSet) -> _Member | None:
    """Return a file of just the wanted runs, if there are any, and add them to `packed`."""
    table = only(opened.table, contents.wanted_part)
    model = opened.file.model
    content = opened.content
    if not len(table):
        return None
    # A file of format 1 gains its description here, if the catalog has one.
    layout = opened.layout or contents.layouts.get(model)
    if layout and (table is not opened.table or not opened.layout):
        sink = io.BytesIO()
        encode(sink, layout, table.schema, [table])
        content = sink.getvalue()
    for span in spans_of(table):
        packed.add(span)
    return new_name(model, hashlib.sha256(content).hexdigest()), content


def _archived(name: str, content: bytes) -> Iterator[bytes]:
    """Yield one file as tar has it: header, content and padding."""
    header = tarfile.TarInfo(name)
    header.size = len(content)
    yield header.tobuf()
    for start in range(0, len(content), 2**20):
        yield content[start : start + 2**20]
    yield bytes(-len(content) % tarfile.BLOCKSIZE)
