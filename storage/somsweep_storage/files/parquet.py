"""The run files: written whole or not at all, and deleted only when nobody reads them."""

import errno
import hashlib
import re
import secrets
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from somsweep_storage.errors import DamagedFiles, StoreClosed
from somsweep_storage.files.durable import durable_file
from somsweep_storage.files.encoding import decode, encode
from somsweep_storage.files.rows import RUN_KEY
from somsweep_storage.ownership import Ownership
from somsweep_storage.records import File, Layout

# A random part, so that no name is ever used twice, and the start of the content's SHA-256.
# Format 1 has the random part alone.
RUN_FILE = re.compile(
    r"runs/(?P<model>[a-z][a-z0-9_]*)/(?:[0-9a-f]{16}|[0-9a-f]{8}-(?P<digest>[0-9a-f]{16}))\.parquet"
)


class Opened(NamedTuple):
    """A run file that has been read and checked: its record, its bytes and its runs."""

    file: File
    content: bytes
    table: pa.Table
    layout: Layout | None


def new_name(model: str, sha256: str) -> str:
    return f"runs/{model}/{secrets.token_hex(4)}-{sha256[:16]}.parquet"


def opened(name: str, content: bytes, sha256: str | None = None) -> Opened | None:
    """Decode a run file. Return None if it is illegible, or does not match its name or the hash."""
    match = RUN_FILE.fullmatch(name)
    digest = hashlib.sha256(content).hexdigest()
    if not (match and digest.startswith(sha256 or match["digest"] or "")):
        return None
    try:
        table, layout = decode(content)
        if not len(table) or any(table[column].null_count for column in RUN_KEY):
            return None
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError):
        return None
    return Opened(
        File(name, match["model"], len(table), table.nbytes, digest), content, table, layout
    )


class Files:
    """The Parquet files in a store's folder `runs`."""

    def __init__(self, root: Path, ownership: Ownership) -> None:
        self._root = root
        self._ownership = ownership
        self._lock = threading.Lock()
        self._readers: set[object] = set()
        # For each file that waits to be deleted, the readers that may still need it.
        self._retired: dict[str, set[object]] = {}
        # The size and time of change that each file had when it last matched its hash.
        self._sound: dict[str, tuple[int, int]] = {}

    def write(self, layout: Layout, schema: pa.Schema, parts: Iterable[pa.Table]) -> File:
        """Put a new file safely on disk."""
        name = sha256 = ""

        def named(written: Path) -> Path:
            nonlocal name, sha256
            sha256 = _sha256(written)
            name = new_name(layout.model, sha256)
            return self._root / name

        with durable_file(self._root / "runs" / layout.model / ".new", named) as file:
            runs, size = encode(file, layout, schema, parts)
        return File(name, layout.model, runs, size, sha256)

    def write_copy(self, original: Opened) -> File:
        """Put a file from another store safely on disk, under a new name."""
        name = new_name(original.file.model, original.file.sha256)
        with durable_file(self._root / name) as file:
            file.write(original.content)
        return original.file._replace(name=name)

    def open(self, name: str, sha256: str | None = None) -> Opened | None:
        """Read a file. Return None if it is missing or damaged."""
        with _suppress_lost_file():
            return opened(name, (self._root / name).read_bytes(), sha256)
        return None

    def read(self, file: File) -> pa.Table:
        """Return a file's runs. Raise DamagedFiles if it is missing or damaged."""
        intact = self.open(file.name, file.sha256)
        if not intact:
            raise DamagedFiles([str(self._root / file.name)])
        return intact.table

    def is_sound(self, file: File) -> bool:
        """Tell whether a file is as it was written. It is reread only if it may have changed."""
        path = self._root / file.name
        with _suppress_lost_file():
            status = path.stat()
            stamp = status.st_size, status.st_ctime_ns
            if self._sound.get(file.name) == stamp or _sha256(path) == file.sha256:
                self._sound[file.name] = stamp
                return True
        return False

    def matches_its_name(self, name: str) -> bool:
        """Tell whether a file proves whole without the catalog, which one of format 1 cannot."""
        match = RUN_FILE.fullmatch(name)
        with _suppress_lost_file():
            if match and match["digest"]:
                return _sha256(self._root / name).startswith(match["digest"])
        return False

    def check(self, files: Iterable[File]) -> None:
        """Raise DamagedFiles unless all of the files are sound.

        DuckDB would read a flipped bit as a different number, so readers call this first.
        """
        damaged = [str(self._root / file.name) for file in files if not self.is_sound(file)]
        if damaged:
            raise DamagedFiles(damaged)

    def on_disk(self) -> set[str]:
        """Return the names of all finished run files, whether or not the catalog lists them."""
        paths = self._root.glob("runs/*/*.parquet")
        return set(
            filter(RUN_FILE.fullmatch, (path.relative_to(self._root).as_posix() for path in paths))
        )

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
            with suppress(StoreClosed):  # The next owner will delete them.
                self.retire([])

    def retired(self) -> set[str]:
        """Return the names of the files that wait to be deleted."""
        with self._lock:
            return set(self._retired)

    def retire(self, names: Iterable[str]) -> None:
        """Delete files that the catalog has retired, once their possible readers are done."""
        with self._ownership.held(), self._lock:
            self._retired |= {name: set(self._readers) for name in names}
            for name, readers in list(self._retired.items()):
                if readers.isdisjoint(self._readers) and not self._ownership.read_only:
                    (self._root / name).unlink(missing_ok=True)
                    del self._retired[name]
                    self._sound.pop(name, None)


@contextmanager
def _suppress_lost_file() -> Iterator[None]:
    """Leave the block quietly if a file is missing or the disk cannot read it."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.EIO):
            raise


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
