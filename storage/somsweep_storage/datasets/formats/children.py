"""Decoding in another process, for libraries that a damaged file can crash."""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from somsweep_storage.datasets.formats.archives import scratch_file
from somsweep_storage.datasets.table import TableFile


def run_child(script: str, **arguments: Any) -> Any:
    """Run a script of this folder, and return the JSON that it prints, or None if it fails."""
    command = [sys.executable, "-P", str(Path(__file__).with_name(script))]
    done = subprocess.run(command, input=json.dumps(arguments).encode(), capture_output=True)
    return None if done.returncode else json.loads(done.stdout)


def on_disk(source: TableFile, stack: ExitStack) -> Path:
    """Return a path to the file, after writing it to a temporary one if it is in memory."""
    if isinstance(source.data, Path):
        return source.data
    path = scratch_file(stack)
    path.write_bytes(source.data)
    return path
