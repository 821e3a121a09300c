"""Keeping datasets. An id is a hash of the numbers alone, so equal tables share their runs."""

import gzip
import hashlib
import io
import json
import re
import zlib
from dataclasses import asdict
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from somsweep_storage.catalog.database import Database
from somsweep_storage.datasets.options import Label, Matrix
from somsweep_storage.errors import DatasetInUse
from somsweep_storage.files import checksums
from somsweep_storage.files.durable import durable_file
from somsweep_storage.ownership import Ownership
from somsweep_storage.records import Dataset as Dataset

NUMBERS = re.compile(r"datasets/(?P<id>[0-9a-f]{16})\.npy")
# What one upload of those numbers said of them; the second part is a hash of its name.
RECORD = re.compile(r"datasets/(?P<id>[0-9a-f]{16})\.[0-9a-f]{16}\.json")
# The labels that an upload gave their rows; the second part is a hash of the labels.
LABELS = re.compile(r"datasets/[0-9a-f]{16}\.[0-9a-f]{16}\.labels\.json\.gz")
_RECORD_CONTENT = TypeAdapter(tuple[int, Dataset])


def dataset_id(*content: bytes | memoryview) -> str:
    digest = hashlib.sha256()
    for piece in content:
        digest.update(piece)
    return digest.hexdigest()[:16]


def describe(name: str, matrix: Matrix) -> Dataset:
    """The record that a table would get."""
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
    )


def _npy(matrix: Matrix) -> tuple[bytes, memoryview]:
    """What `np.save` writes, without a copy of the numbers."""
    values, header = np.ascontiguousarray(matrix.values, "<f8"), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(values))
    return header.getvalue(), values.data


def record_name(dataset: Dataset) -> str:
    return f"datasets/{dataset.id}.{dataset_id(dataset.name.encode())}.json"


def labels_name(dataset: Dataset) -> str:
    return f"datasets/{dataset.id}.{dataset.labels_id}.labels.json.gz"


def decode_labels(name: str, content: bytes) -> bytes | None:
    """A JSON list; None if the content is not what the name says."""
    try:
        text = gzip.decompress(content)
    except (OSError, EOFError, zlib.error):
        return None
    return text if name.split(".")[1] == dataset_id(text) else None


def encode_record(number: int, dataset: Dataset) -> bytes:
    return checksums.json_with_checksum(_RECORD_CONTENT.dump_json((number, dataset)))


def decode_record(name: str, content: bytes) -> tuple[int, Dataset]:
    """The upload's place in the order of uploads, and its record."""
    if not checksums.json_is_intact(content):
        raise ValueError("Its content has changed")
    number, dataset = _RECORD_CONTENT.validate_json(content)
    if record_name(dataset) != name:
        raise ValueError("It describes another dataset")
    return number, dataset


class Datasets:
    def __init__(self, root: Path, database: Database, ownership: Ownership) -> None:
        self._root, self._database, self._writing = root, database, ownership.writing

    def path(self, dataset_id: str) -> Path:
        """A .npy file whose SHA-256 starts with the id."""
        return self._root / "datasets" / f"{dataset_id}.npy"

    def add(self, name: str, matrix: Matrix) -> Dataset:
        """From now on the name stands for this table. Sweeps keep the one that they began with."""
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
        """None if they are missing or damaged."""
        path = self.path(numbers_id)
        content = path.read_bytes() if path.exists() else b""
        return content if dataset_id(content) == numbers_id else None

    def save_labels(self, name: str, content: bytes) -> None:
        with durable_file(self._root / name) as file:
            file.write(checksums.gzip_with_checksum(content))

    def read_labels(self, name: str) -> bytes | None:
        """A file's content, or None if it is missing or damaged."""
        path = self._root / name
        content = path.read_bytes() if LABELS.fullmatch(name) and path.exists() else b""
        return content if decode_labels(name, content) else None

    def labels(self, dataset: Dataset) -> list[Label] | None:
        """One for each row of the numbers, if the upload named a label."""
        if not dataset.label:
            return None
        if not (content := self.read_labels(labels_name(dataset))):
            raise LookupError(
                f"The labels of the dataset {dataset.name} are missing or damaged. Upload it again"
            )
        return list(json.loads(gzip.decompress(content)))

    def save_record(self, number: int, dataset: Dataset) -> None:
        with durable_file(self._root / record_name(dataset)) as file:
            file.write(encode_record(number, dataset))

    def enter(self, dataset: Dataset, latest: bool = True) -> int:
        """List an upload as the latest or as the earliest, and give its number."""
        with self._database.transaction() as db:
            cursor = db.execute(
                """REPLACE INTO datasets
                SELECT iif(?, NULL, min(coalesce(min(number), 0), 0) - 1), ?, ?, ? FROM datasets""",
                (latest, dataset.id, dataset.name, json.dumps(asdict(dataset))),
            )
            return cursor.lastrowid or 0

    def delete(self, id_or_name: str) -> list[Dataset]:
        """Delete the upload that a name stands for, or all uploads of the numbers with an id."""
        with self._writing():
            if not (found := self.find(id_or_name)):
                return []
            uploads = [each for each in self.all() if each.id == found.id]
            doomed = uploads if id_or_name == found.id else [found]
            with self._database.transaction() as db:
                users = db.execute(
                    "SELECT name, id FROM sweep_datasets JOIN sweeps ON id = sweep_id "
                    "WHERE dataset_id = ? ORDER BY number",
                    (found.id,),
                ).fetchall()
                if users:
                    more = f" and {len(users) - 5:,} more" * (len(users) > 5)
                    names = ", ".join("{} ({})".format(*user) for user in users[:5])
                    raise DatasetInUse(f"Is used by these sweeps: {names}{more}")
                keys = [(each.id, each.name) for each in doomed]
                db.executemany("DELETE FROM datasets WHERE id = ? AND name = ?", keys)
            if len(doomed) == len(uploads):
                self.path(found.id).unlink(missing_ok=True)
            for each in doomed:
                (self._root / record_name(each)).unlink(missing_ok=True)
            kept = {self._root / labels_name(each) for each in uploads if each not in doomed}
            for path in set(self._root.glob(f"datasets/{found.id}.*.labels.json.gz")) - kept:
                path.unlink()
        return doomed

    def find(self, id_or_name: str) -> Dataset | None:
        found = self._select(
            "WHERE :key IN (id, name) ORDER BY id = :key DESC, number DESC LIMIT 1", id_or_name
        )
        return next(iter(found.values()), None)

    def all(self) -> list[Dataset]:
        """The latest first."""
        return list(self._select("ORDER BY number DESC").values())

    def numbered(self) -> dict[int, Dataset]:
        """The earliest first."""
        return self._select("ORDER BY number")

    def on_disk(self) -> set[str]:
        names = (f"datasets/{path.name}" for path in self._root.glob("datasets/*"))
        return {name for name in names if NUMBERS.fullmatch(name) or RECORD.fullmatch(name)}

    def _select(self, clause: str, key: str = "") -> dict[int, Dataset]:
        with self._database.connection() as db:
            rows = db.execute(f"SELECT number, record FROM datasets {clause}", {"key": key})
            return {number: Dataset(**json.loads(record)) for number, record in rows}
