"""Keeping datasets. An id is a hash of the numbers alone, so equal tables share their runs."""

import hashlib
import io
import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from somsweep_storage.catalog.database import Database
from somsweep_storage.datasets.options import Matrix
from somsweep_storage.files.durable import durable_file


@dataclass(frozen=True)
class Dataset:
    id: str
    name: str
    rows: int
    columns: list[str]
    left_out: dict[str, str]
    assumed: list[str]
    empty_rows: list[int]


class Datasets:
    def __init__(self, root: Path, database: Database) -> None:
        self._folder, self._database = root / "datasets", database

    def path(self, dataset_id: str) -> Path:
        """A .npy file whose SHA-256 starts with the id."""
        return self._folder / f"{dataset_id}.npy"

    def add(self, name: str, matrix: Matrix) -> Dataset:
        """From now on the name stands for this table. Sweeps keep the one that they began with."""
        content = io.BytesIO()
        np.save(content, np.ascontiguousarray(matrix.values, "<f8"))
        dataset_id = hashlib.sha256(content.getbuffer()).hexdigest()[:16]
        with durable_file(self.path(dataset_id)) as file:
            file.write(content.getbuffer())
        remarks = matrix.remarks
        dataset = Dataset(
            dataset_id,
            name,
            len(matrix.values),
            matrix.columns,
            remarks.left_out,
            remarks.assumed,
            matrix.empty_rows,
        )
        with self._database.transaction() as db:
            db.execute(
                "REPLACE INTO datasets (id, name, record) VALUES (?, ?, ?)",
                (dataset_id, name, json.dumps(asdict(dataset))),
            )
        return dataset

    def find(self, id_or_name: str) -> Dataset | None:
        found = self._select(
            "WHERE :key IN (id, name) ORDER BY id = :key DESC, number DESC LIMIT 1", id_or_name
        )
        return found[0] if found else None

    def all(self) -> list[Dataset]:
        return self._select("ORDER BY number DESC")

    def _select(self, clause: str, key: str = "") -> list[Dataset]:
        with self._database.connection() as db:
            rows = db.execute(f"SELECT record FROM datasets {clause}", {"key": key})
            return [Dataset(**json.loads(record)) for (record,) in rows]
