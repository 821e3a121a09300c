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
    file: File
    content: bytes
    table: pa.Table
    layout: Layout | None


def new_name(model: str, sha256: str) -> str:
    return f"runs/{model}/{secrets.token_hex(4)}-{sha256[:16]}.parquet"


def opened(name: str, content: bytes, sha256: str | None = None) -> Opened | None:
    """A run file's content, unless that differs from what its name or the given hash says."""
    parts, found = RUN_FILE.fullmatch(name), hashlib.sha256(content).hexdigest()
    if not (parts and found.startswith(sha256 or parts["digest"] or "")):
        return None
    try:
        table, layout = decode(content)
        if not len(table) or any(table[column].null_count for column in RUN_KEY):
            return None
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError):
        return None
    return Opened(
        File(name, parts["model"], len(table), table.nbytes, found), content, table, layout
    )


class Files:
    def __init__(self, root: Path, ownership: Ownership) -> None:
        self._root, self._ownership = root, ownership
        self._lock = threading.Lock()
        self._readers: set[object] = set()
        self._retired: dict[str, set[object]] = {}
        self._sound: dict[str, tuple[int, int]] = {}

    def write(self, layout: Layout, schema: pa.Schema, parts: Iterable[pa.Table]) -> File:
        """Put a new file safely on disk."""
        name = sha256 = ""

        def named(written: Path) -> Path:
            nonlocal name, sha256
            name = new_name(layout.model, sha256 := _sha256(written))
            return self._root / name

        with durable_file(self._root / "runs" / layout.model / ".new", named) as file:
            runs, size = encode(file, layout, schema, parts)
        return File(name, layout.model, runs, size, sha256)

    def write_copy(self, original: Opened) -> File:
        name = new_name(original.file.model, original.file.sha256)
        with durable_file(self._root / name) as file:
            file.write(original.content)
        return original.file._replace(name=name)

    def open(self, name: str, sha256: str | None = None) -> Opened | None:
        """None if the file is missing or damaged."""
        with _unless_lost():
            return opened(name, (self._root / name).read_bytes(), sha256)
        return None

    def read(self, file: File) -> pa.Table:
        if not (found := self.open(file.name, file.sha256)):
            raise DamagedFiles([str(self._root / file.name)])
        return found.table

    def is_sound(self, file: File) -> bool:
        """Whether a file is as it was written. It is read again only if it may have changed."""
        path = self._root / file.name
        with _unless_lost():
            status = path.stat()
            stamp = status.st_size, status.st_ctime_ns
            if self._sound.get(file.name) == stamp or _sha256(path) == file.sha256:
                self._sound[file.name] = stamp
                return True
        return False

    def matches_its_name(self, name: str) -> bool:
        """Tell whether a file proves whole without the catalog, which one of format 1 cannot."""
        parts = RUN_FILE.fullmatch(name)
        with _unless_lost():
            if parts and parts["digest"]:
                return _sha256(self._root / name).startswith(parts["digest"])
        return False

    def check(self, files: Iterable[File]) -> None:
        """DuckDB would read a flipped bit as a different number, so readers call this first."""
        if damaged := [str(self._root / file.name) for file in files if not self.is_sound(file)]:
            raise DamagedFiles(damaged)

    def on_disk(self) -> set[str]:
        """The names of all finished files of ours, whether or not the catalog has them."""
        paths = self._root.glob("runs/*/*.parquet")
        return set(
            filter(RUN_FILE.fullmatch, (p.relative_to(self._root).as_posix() for p in paths))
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
        """The files that wait to be deleted."""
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
def _unless_lost() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.EIO):
            raise


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
