"""A script that saves each array of a .mat file as .npy.

It runs in a process of its own, since SciPy can crash on a damaged file.
"""

import json
import math
import sys
from pathlib import Path

import numpy as np
import scipy.io

_NO_NUMBERS = {"cell", "struct", "char", "object", "function", "opaque", "unknown"}


def main(source: str, output: str, most_numbers: float) -> None:
    """Save the arrays of up to `most_numbers` numbers, and print the shapes of all as JSON."""
    with Path(source).open("rb") as file:
        # MATLAB has no vectors, only matrices of one row or one column.
        shapes = {
            name: (math.prod(shape),) if len(shape) == 2 and 1 in shape else shape
            for name, shape, kind in scipy.io.whosmat(file)
            if kind not in _NO_NUMBERS
        }
        for place, (name, shape) in enumerate(shapes.items()):
            if math.prod(shape) <= most_numbers:
                array = scipy.io.loadmat(file, variable_names=[name])[name]
                dense = array.toarray() if hasattr(array, "toarray") else array
                np.save(f"{output}{place}.npy", dense.reshape(shape))
    json.dump(shapes, sys.stdout)


if __name__ == "__main__":
    main(**json.load(sys.stdin))
