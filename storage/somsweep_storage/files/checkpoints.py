"""The checkpoints of unfinished runs, one file each. What they hold means nothing here."""

import errno
import hashlib
import re
import shutil
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from somsweep_storage.files.durable import durable_file, remove_unfinished

_NAME = re.compile(r"(\w+)_(-?\d+)_(\d+)\.checkpoint")
_CHECKSUM_BYTES = 32
# Checkpoints leave this much of the disk, or a tenth of a small one, to finished runs.
_RESERVED_BYTES = 2**28


class RunId(NamedTuple):
    point_id: str
    seed: int
    replicate: int


class CheckpointFiles:
    """The files in a store's folder `checkpoints`.

    Each starts with a SHA-256 of its content, its run and the release that wrote it.
    """

    def __init__(self, root: Path) -> None:
        self._root = root
        self._folder = root / "checkpoints"
        # Another release may lay out a model's arrays differently.
        self._program = f"somsweep {version('somsweep')}"

    def listed(self) -> list[RunId]:
        """Return the runs that have a file."""
        names = (_NAME.fullmatch(path.name) for path in self._folder.glob("*"))
        return [RunId(name[1], int(name[2]), int(name[3])) for name in names if name]

    def read(self, run: RunId) -> bytes | None:
        """Return a checkpoint, or None if it is missing, damaged, or of another run or release."""
        with suppress(OSError), self.path(run).open("rb") as file:
            checksum = file.read(_CHECKSUM_BYTES)
            content = file.read()
            if checksum == self._checksum(run, content):
                return content
        return None

    def write(self, run: RunId, content: bytes) -> None:
        """Write a checkpoint. If this raises OSError, the run's last one stays."""
        disk = shutil.disk_usage(self._root)
        if disk.free - len(content) < min(_RESERVED_BYTES, disk.total // 10):
            raise OSError(errno.ENOSPC, "The disk is nearly full")
        with durable_file(self.path(run)) as file:
            file.writelines([self._checksum(run, content), content])

    def remove(self, run: RunId) -> None:
        self.path(run).unlink(missing_ok=True)

    def remove_half_written(self) -> None:
        remove_unfinished(self._folder)

    def path(self, run: RunId) -> Path:
        return self._folder / "{}_{}_{}.checkpoint".format(*run)

    def _checksum(self, run: RunId, content: bytes) -> bytes:
        digest = hashlib.sha256(f"{self._program} {self.path(run).name}".encode())
        digest.update(content)
        return digest.digest()
