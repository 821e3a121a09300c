"""The Parquet files: written whole or not at all, and deleted only when nobody reads them."""

import errno
import hashlib
import secrets
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from somsweep_storage.errors import DamagedFiles
from somsweep_storage.files.durable import UNFINISHED, durable_file
from somsweep_storage.records import File

_NAME_PATTERN = f"runs/*/{'[0-9a-f]' * 16}.parquet"
ROW_GROUP = 122_880  # DuckDB's own size, and its unit of parallel work
_ROW_GROUP_BYTES = 2**25


class Files:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._lock = threading.Lock()
        self._readers: set[object] = set()
        self._retired: dict[str, set[object]] = {}
        self._sound: dict[str, tuple[int, int]] = {}

    def write(self, model: str, schema: pa.Schema, parts: Iterable[pa.Table]) -> File:
        """Put a new file safely on disk. Only one part need be in memory at a time."""
        name = f"runs/{model}/{secrets.token_hex(8)}.parquet"
        path, runs, size = self._root / name, 0, 0
        options = {
            "compression": "zstd",
            "use_dictionary": [column for column in schema.names if column != "replicate"],
            "column_encoding": {"replicate": "DELTA_BINARY_PACKED"},
        }
        with durable_file(path) as file, pq.ParquetWriter(file, schema, **options) as writer:
            for part in parts:
                group = min(ROW_GROUP, len(part) * _ROW_GROUP_BYTES // (part.nbytes + 1) + 1)
                writer.write_table(part, group)
                runs, size = runs + len(part), size + part.nbytes
        return File(name, model, runs, size, _sha256(path))

    def is_sound(self, file: File) -> bool:
        """Whether a file is as it was written. It is read again only if it may have changed."""
        path = self._root / file.name
        try:
            status = path.stat()
            stamp = status.st_size, status.st_ctime_ns
            if self._sound.get(file.name) != stamp and _sha256(path) != file.sha256:
                return False
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.EIO):
                return False
            raise
        self._sound[file.name] = stamp
        return True

    def check(self, files: Iterable[File]) -> None:
        """DuckDB would read a flipped bit as a different number, so readers call this first."""
        if damaged := [str(self._root / file.name) for file in files if not self.is_sound(file)]:
            raise DamagedFiles(damaged)

    def set_aside(self, name: str) -> None:
        """Keep what is left of a damaged file where no query will find it."""
        (folder := self._root / "damaged").mkdir(exist_ok=True)
        with suppress(FileNotFoundError):
            (self._root / name).rename(folder / Path(name).name)

    def read(self, name: str) -> pa.Table:
        with pq.ParquetFile(self._root / name) as file:
            return file.read()

    def on_disk(self) -> set[str]:
        """The names of all files of ours, finished or not, whether or not the catalog has them."""
        paths = (
            *self._root.glob(_NAME_PATTERN),
            *self._root.glob(f"{_NAME_PATTERN}.*{UNFINISHED}"),
        )
        return {path.relative_to(self._root).as_posix() for path in paths}

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Keep every file that the catalog lists from now on until the block ends."""
        reader = object()
        with self._lock:
            self._readers.add(reader)
        try:
            yield
        finally:
            with self._lock:
                self._readers.remove(reader)
            self.retire([])

    def retire(self, names: Iterable[str]) -> None:
        """Delete files that the catalog does not list, once their possible readers are done."""
        with self._lock:
            self._retired |= {name: set(self._readers) for name in names}
            for name, readers in list(self._retired.items()):
                if readers.isdisjoint(self._readers):
                    (self._root / name).unlink(missing_ok=True)
                    del self._retired[name]
                    self._sound.pop(name, None)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
