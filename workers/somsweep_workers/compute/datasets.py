"""Reading a dataset's file, which is named after its content."""

import hashlib
from pathlib import Path

import numpy as np

from somsweep_kernels.arrays import Floats


def load_dataset(path: Path) -> Floats | None:
    """Map a dataset into memory. Return None if its file is missing or fails its checksum."""
    try:
        with path.open("rb") as file:
            is_intact = hashlib.file_digest(file, "sha256").hexdigest().startswith(path.stem)
        return np.asarray(np.load(path, mmap_mode="r")) if is_intact else None
    except OSError:
        return None
