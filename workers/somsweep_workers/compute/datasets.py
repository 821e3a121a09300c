"""Reading a dataset's file, which is named after its content."""

import hashlib
from pathlib import Path

import numpy as np

from somsweep_kernels.arrays import Floats


def load_dataset(path: Path) -> Floats | None:
    """None if the file is missing, or no longer what its name says."""
    try:
        with path.open("rb") as file:
            sound = hashlib.file_digest(file, "sha256").hexdigest().startswith(path.stem)
        return np.asarray(np.load(path, mmap_mode="r")) if sound else None
    except OSError:
        return None
