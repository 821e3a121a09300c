"""Files within files: gzip, bzip2, xz, Zstandard, and a zip that holds one file."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from somsweep_storage.datasets.table import TableFile, listed
from somsweep_storage.errors import QueryError

ZIP = b"PK\x03\x04"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}


def unwrapped(source: TableFile, stack: ExitStack) -> TableFile:
    """Return the file inside an archive, which lasts as long as `stack`, or else `source`."""
    with source.open() as file:
        start = file.read(10)
        file.seek(0)
        inner = _inner(start, file)
        return _spooled(source, inner, stack) if inner else source


def holds_arrays(source: TableFile) -> bool:
    """Tell whether a zip file is NumPy's .npz."""
    with source.open() as file, zipfile.ZipFile(file) as archive:
        return all(name.endswith(".npy") for name in archive.namelist())


def _spooled(source: TableFile, content: IO[bytes], stack: ExitStack) -> TableFile:
    """Copy unpacked content to a temporary file, within the limit on its size."""
    path = scratch_file(stack)
    with content, path.open("wb") as copy:
        while True:
            block = content.read(2**20)
            if not block:
                break
            source.check_unpacked(copy.tell() + copy.write(block))
    return replace(source, data=path)


def scratch_file(stack: ExitStack) -> Path:
    """Return a path for a temporary file, which is removed when `stack` closes."""
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="somsweep-")), "table")


def _inner(start: bytes, file: IO[bytes]) -> Any:
    """Open the content of a compressed file, or return None if it is not compressed."""
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(file)
    if re.match(rb"BZh\d1AY&SY", start):
        return bz2.open(file)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.open(file)
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        return pa.CompressedInputStream(file, "zstd")
    return _only_member(zipfile.ZipFile(file)) if start.startswith(ZIP) else None


def _only_member(archive: zipfile.ZipFile) -> IO[bytes] | None:
    """Open the one file in a zip. Return None for a workbook or an .npz, which are zips too."""
    names = archive.namelist()
    if _WORKBOOK_PARTS.intersection(names) or all(name.endswith(".npy") for name in names):
        return None
    # macOS adds hidden files of its own.
    files = [
        member
        for member in names
        if not member.endswith("/") and not PurePosixPath(member).name.startswith(".")
    ]
    if len(files) != 1:
        message = f"Is a zip of {len(files)} files: {listed(files)}"
        raise QueryError("file", message, "Unpack it, and give the one that holds the table")
    return archive.open(files[0])
