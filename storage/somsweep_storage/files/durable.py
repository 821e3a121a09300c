"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

UNFINISHED = ".tmp"


@contextmanager
def durable_file(path: Path, named: Callable[[Path], Path] | None = None) -> Iterator[BinaryIO]:
    """Open a file that appears under its name only once it is whole and on disk.

    `named` can give it another name in the same folder, after a look at what was written.
    """
    new_folders = sum(not folder.exists() for folder in path.parents[:2])
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(path.name + unfinished_suffix())
    try:
        with unfinished.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        unfinished.rename(named(unfinished) if named else path)
    finally:
        unfinished.unlink(missing_ok=True)
    for directory in path.parents[: new_folders + 1]:
        _sync_directory(directory)


def unfinished_suffix() -> str:
    """Return a random suffix that marks a file as still being written."""
    return f".{secrets.token_hex(4)}{UNFINISHED}"


def remove_unfinished(folder: Path) -> None:
    """Remove the files that a kill left half written."""
    for path in folder.rglob(f"*.{'[0-9a-f]' * 8}{UNFINISHED}"):
        path.unlink()


def set_aside(path: Path, folder: Path) -> None:
    """Move a file to where no query finds it, without replacing one that is already there."""
    folder.mkdir(exist_ok=True)
    target = folder / path.name
    if target.exists():
        target = target.with_name(f"{secrets.token_hex(4)}-{path.name}")
    with suppress(FileNotFoundError):
        path.rename(target)


def _sync_directory(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
