"""Storing datasets: their numbers, their labels, and a record of each upload.

An id is a hash of the numbers alone, so equal tables share their runs. An upload id also covers the
name, the labels and the recipe, so a sweep that names it gets exactly that upload.
"""

import gzip
import hashlib
import io
import json
import re
import zlib
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from somsweep_storage.catalog.database import Database
from somsweep_storage.datasets.options import Label, Matrix
from somsweep_storage.datasets.table import listed
from somsweep_storage.errors import DatasetInUse
from somsweep_storage.files import checksums
from somsweep_storage.files.durable import durable_file
from somsweep_storage.ownership import Ownership
from somsweep_storage.records import Dataset as Dataset

NUMBERS = re.compile(r"datasets/(?P<id>[0-9a-f]{16})\.npy")
# What one upload of those numbers said of them; the second part is a hash of its upload id.
RECORD = re.compile(r"datasets/(?P<id>[0-9a-f]{16})\.[0-9a-f]{16}\.json")
# The labels that an upload gave their rows; the second part is a hash of the labels.
LABELS = re.compile(r"datasets/[0-9a-f]{16}\.[0-9a-f]{16}\.labels\.json\.gz")
_UPLOAD_ID = re.compile(r"(?P<id>[0-9a-f]{16})-[0-9a-f]{12}")
_RECORD_CONTENT = TypeAdapter(tuple[int, Dataset])


def dataset_id(*content: bytes | memoryview) -> str:
    """Return the first 16 hexadecimal digits of the content's SHA-256."""
    digest = hashlib.sha256()
    for piece in content:
        digest.update(piece)
    return digest.hexdigest()[:16]


def describe(name: str, matrix: Matrix) -> Dataset:
    """Return the record that a table would get, without storing it."""
    return Dataset(
        dataset_id(*_npy(matrix)),
        name,
        len(matrix.values),
        matrix.columns,
        matrix.remarks.left_out,
        matrix.remarks.assumed,
        matrix.empty_rows,
        matrix.label,
        dataset_id(json.dumps(matrix.labels).encode()) if matrix.label else None,
        matrix.recipe,
    )


def _npy(matrix: Matrix) -> tuple[bytes, memoryview]:
    """Return the header and the data that `np.save` would write, without copying the numbers."""
    values = np.ascontiguousarray(matrix.values, "<f8")
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(values))
    return header.getvalue(), values.data


def record_name(dataset: Dataset) -> str:
    """Return the path of an upload's record, relative to the store."""
    # Up to format 2, which kept no recipes, the file was named after the upload's name.
    key = dataset.name if dataset.recipe is None else dataset.upload_id
    return f"datasets/{dataset.id}.{dataset_id(key.encode())}.json"


def labels_name(dataset: Dataset) -> str:
    """Return the path of an upload's labels, relative to the store."""
    return f"datasets/{dataset.id}.{dataset.labels_id}.labels.json.gz"


def decode_labels(name: str, content: bytes) -> bytes | None:
    """Decompress a file of labels to a JSON list, or return None if it does not match its name."""
    try:
        text = gzip.decompress(content)
    except (OSError, EOFError, zlib.error):
        return None
    return text if name.split(".")[1] == dataset_id(text) else None


def encode_record(number: int, dataset: Dataset) -> bytes:
    return checksums.json_with_checksum(_RECORD_CONTENT.dump_json((number, dataset)))


def decode_record(name: str, content: bytes) -> tuple[int, Dataset]:
    """Return an upload's number in the order of uploads, and its record."""
    if not checksums.json_is_intact(content):
        raise ValueError("Its content has changed")
    number, dataset = _RECORD_CONTENT.validate_json(content)
    if record_name(dataset) != name:
        raise ValueError("It describes another dataset")
    return number, dataset


class Datasets:
    """The datasets of one store: their files, and their list in the catalog."""

    def __init__(self, root: Path, database: Database, ownership: Ownership) -> None:
        self._root = root
        self._database = database
        self._writing = ownership.writing

    def path(self, dataset_id: str) -> Path:
        """Return the path of a dataset's .npy file, whose SHA-256 starts with the id."""
        return self._root / "datasets" / f"{dataset_id}.npy"

    def add(self, name: str, matrix: Matrix) -> Dataset:
        """Store a table, and let the name stand for it from now on.

        Existing sweeps keep the table that they began with.
        """
        dataset = describe(name, matrix)
        with self._writing():
            with durable_file(self.path(dataset.id)) as file:
                file.writelines(_npy(matrix))
            if dataset.label:
                labels = json.dumps(matrix.labels).encode()
                self.save_labels(labels_name(dataset), gzip.compress(labels, 1, mtime=0))
            self.save_record(self.enter(dataset), dataset)
        return dataset

    def save_numbers(self, content: bytes) -> None:
        with durable_file(self.path(dataset_id(content))) as file:
            file.write(content)

    def read_numbers(self, numbers_id: str) -> bytes | None:
        """Return the content of a dataset's .npy file, or None if it is missing or damaged."""
        path = self.path(numbers_id)
        content = path.read_bytes() if path.exists() else b""
        return content if dataset_id(content) == numbers_id else None

    def save_labels(self, name: str, content: bytes) -> None:
        with durable_file(self._root / name) as file:
            file.write(checksums.gzip_with_checksum(content))

    def read_labels(self, name: str) -> bytes | None:
        """Return the content of a file of labels, or None if it is missing or damaged."""
        path = self._root / name
        content = path.read_bytes() if LABELS.fullmatch(name) and path.exists() else b""
        return content if decode_labels(name, content) else None

    def labels(self, dataset: Dataset) -> list[Label] | None:
        """Return a label for each row of the numbers, or None if the upload named no label."""
        if not dataset.label:
            return None
        content = self.read_labels(labels_name(dataset))
        if not content:
            raise LookupError(
                f"The labels of the dataset {dataset.name} are missing or damaged. Upload it again"
            )
        return list(json.loads(gzip.decompress(content)))

    def save_record(self, number: int, dataset: Dataset) -> None:
        with durable_file(self._root / record_name(dataset)) as file:
            file.write(encode_record(number, dataset))

    def enter(self, dataset: Dataset, latest: bool = True) -> int:
        """List an upload in the catalog as the latest or the earliest, and return its number."""
        with self._database.transaction() as db:
            namesakes = db.execute(
                "SELECT number, record FROM datasets WHERE id = ? AND name = ?",
                (dataset.id, dataset.name),
            )
            for number, record in namesakes.fetchall():
                if record_name(_decoded(record)) == record_name(dataset):
                    db.execute("DELETE FROM datasets WHERE number = ?", (number,))
            cursor = db.execute(
                """INSERT INTO datasets
                SELECT iif(?, NULL, min(coalesce(min(number), 0), 0) - 1), ?, ?, ? FROM datasets""",
                (latest, dataset.id, dataset.name, json.dumps(asdict(dataset))),
            )
            return cursor.lastrowid or 0

    def delete(self, key: str) -> list[Dataset]:
        """Delete all uploads of the numbers with an id, or just one of their names.

        `key` is as for `find`. The numbers go with their last name.
        """
        with self._writing():
            dataset = self.find(key)
            if not dataset:
                return []
            uploads = [upload for upload in self.all() if upload.id == dataset.id]
            deleted = [
                upload for upload in uploads if key == dataset.id or upload.name == dataset.name
            ]
            kept = [upload for upload in uploads if upload not in deleted]
            with self._database.transaction() as db:
                rows = db.execute(
                    "SELECT name, id, record FROM sweep_datasets JOIN sweeps ON id = sweep_id "
                    "WHERE dataset_id = ? ORDER BY number",
                    (dataset.id,),
                )
                used = {f"{name} ({sweep})": _decoded(record) for name, sweep, record in rows}
                users = [
                    sweep
                    for sweep, sweep_upload in used.items()
                    if not kept or sweep_upload.name == dataset.name
                ]
                if users:
                    raise DatasetInUse(f"Is used by these sweeps: {listed(users, 5)}")
                keys = [(upload.id, upload.name) for upload in deleted]
                db.executemany("DELETE FROM datasets WHERE id = ? AND name = ?", keys)
            if not kept:
                self.path(dataset.id).unlink(missing_ok=True)
            for upload in deleted:
                (self._root / record_name(upload)).unlink(missing_ok=True)
            needed = {self._root / labels_name(upload) for upload in (*kept, *used.values())}
            for path in set(self._root.glob(f"datasets/{dataset.id}.*.labels.json.gz")) - needed:
                path.unlink()
        return _latest_of_each(deleted)

    def find(self, key: str) -> Dataset | None:
        """Return the upload with this upload id, or else the latest with this id or name."""
        upload_id = _UPLOAD_ID.fullmatch(key)
        if upload_id:
            with self._database.connection() as db:
                # A sweep can have an upload that the list lacks: up to format 2, a later upload
                # with the same numbers and name took its place.
                records = db.execute(
                    "SELECT record FROM datasets WHERE id = :id UNION ALL "
                    "SELECT DISTINCT record FROM sweep_datasets WHERE dataset_id = :id",
                    upload_id.groupdict(),
                )
                with closing(records):
                    for (record,) in records:
                        if _decoded(record).upload_id == key:
                            return _decoded(record)
        matches = self._select(
            "WHERE :key IN (id, name) ORDER BY id = :key DESC, number DESC LIMIT 1", key
        )
        return next(iter(matches.values()), None)

    def all(self) -> list[Dataset]:
        """Return every upload, the latest first."""
        return list(self._select("ORDER BY number DESC").values())

    def current(self) -> list[Dataset]:
        """Return the latest upload for each pair of numbers and name, the latest first."""
        return _latest_of_each(self.all())

    def numbered(self) -> dict[int, Dataset]:
        """Return every upload by its number, the earliest first."""
        return self._select("ORDER BY number")

    def on_disk(self) -> set[str]:
        """Return the relative paths of the files of numbers and of records that exist."""
        names = (f"datasets/{path.name}" for path in self._root.glob("datasets/*"))
        return {name for name in names if NUMBERS.fullmatch(name) or RECORD.fullmatch(name)}

    def _select(self, clause: str, key: str = "") -> dict[int, Dataset]:
        with self._database.connection() as db:
            rows = db.execute(f"SELECT number, record FROM datasets {clause}", {"key": key})
            return {number: _decoded(record) for number, record in rows}


def _decoded(record: str) -> Dataset:
    return Dataset(**json.loads(record))


def _latest_of_each(uploads: list[Dataset]) -> list[Dataset]:
    """Keep the first upload for each pair of numbers and name. They must come latest first."""
    latest: dict[tuple[str, str], Dataset] = {}
    for upload in uploads:
        latest.setdefault((upload.id, upload.name), upload)
    return list(latest.values())
