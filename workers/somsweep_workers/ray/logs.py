"""Bounding Ray's logs, which nobody reads and which go when their node stops."""

import os
import time
from contextlib import suppress
from pathlib import Path

_MOST_BYTES = 2**25
_POLL_SECONDS = 5


def keep_small(folder: Path) -> None:
    """Trim the logs every few seconds, forever."""
    while True:
        time.sleep(_POLL_SECONDS)
        trim(folder)


def trim(folder: Path) -> None:
    """Empty all files in the folder if together they are too large.

    Ray would rotate each file, but every new worker starts more of them. They are not deleted,
    since a file that is deleted while open would go on growing unseen.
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
