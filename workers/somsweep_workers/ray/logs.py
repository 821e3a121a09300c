"""Bounding Ray's logs, which nobody reads and which go when their node stops."""

import os
import time
from contextlib import suppress
from pathlib import Path

_MOST_BYTES = 2**25
_LOOK_SECONDS = 5


def keep_small(folder: Path) -> None:
    while True:
        time.sleep(_LOOK_SECONDS)
        trim(folder)


def trim(folder: Path) -> None:
    """Ray would rotate each file, but every new worker starts more of them.

    Files are emptied, since one that is deleted while open would go on growing unseen.
    """
    sizes = {}
    for path in folder.rglob("*"):
        with suppress(OSError):
            if path.is_file():
                sizes[path] = 512 * path.stat().st_blocks
    if sum(sizes.values()) > _MOST_BYTES:
        for path in sizes:
            with suppress(OSError):
                os.truncate(path, 0)
