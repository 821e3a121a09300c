"""Writes a map and a pickled estimator to keep as fixtures. Run it with a release's own code."""

import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from somsweep.sklearn import SOM

FRAME = pd.DataFrame(np.sin(np.arange(120.0) ** 2).reshape(40, 3) * [1, 10, 100])

if __name__ == "__main__":
    stem = Path(sys.argv[1])
    som = SOM(2, 3, scaling="asinh").fit(FRAME)
    stem.with_suffix(".pickle").write_bytes(pickle.dumps(som))
    som.map_.save(stem.with_suffix(".npz"))
