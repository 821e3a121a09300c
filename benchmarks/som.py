"""Online training against numbasom and sparse-som, on one core: `python benchmarks/som.py`.

The peers are not among the project's dependencies: `pip install numbasom sparse-som`.
All train on the same rows for as many steps, the peers with their default schedules. sparse-som
ends at a width of 0.15 units, and somsweep is told to as well.
"""

import contextlib
import io
import os
import time
from collections.abc import Callable
from functools import partial

os.environ["OMP_NUM_THREADS"] = "1"

import numbasom
import numpy as np
import scipy.sparse
import scipy.spatial
import sparse_som

from somsweep_kernels.data import Table
from somsweep_kernels.model import Floats
from somsweep_kernels.models.som import MODEL
from somsweep_kernels.streams import replicate_streams

STEPS = 200_000


def ours(dtype: str, side: int, data: Floats) -> Floats:
    """A whole run, with its set-up and its errors."""
    options = {"rows": side, "cols": side, "steps": STEPS, "scaling": "none", "dtype": dtype}
    params = MODEL.params(dataset="given", sigma_end=0.15, **options).bind(Table(*data.shape, data))
    *_, last = MODEL.replay(params, replicate_streams(MODEL.stream_key(params, 0), 0, 1)[0])
    return last.arrays["weights"]


def with_numbasom(side: int, data: Floats) -> Floats:
    with contextlib.redirect_stdout(io.StringIO()):
        return numbasom.SOM((side, side)).train(data, STEPS)


def with_sparse_som(side: int, data: Floats) -> Floats:
    som = sparse_som.Som(side, side, data.shape[1])
    som.train(scipy.sparse.csr_matrix(data.astype(np.float32)), tmax=STEPS)
    return np.array(som.codebook)


def measure(train: Callable[[int, Floats], Floats], side: int, data: Floats) -> tuple[float, float]:
    """Microseconds per step, best of five, and the quantization error."""
    seconds = []
    for _ in range(5):
        started = time.perf_counter()
        weights = train(side, data)
        seconds.append(time.perf_counter() - started)
    distances = scipy.spatial.distance.cdist(data, weights.reshape(side * side, -1))
    return min(seconds) * 1e6 / STEPS, distances.min(1).mean()


def main() -> None:
    print("| Map | Program | Microseconds per step | Speed against the faster peer | Error |")
    print("|---|---|--:|--:|--:|")
    for side, features in ((32, 3), (20, 64)):
        data = np.random.default_rng(0).random((5000, features))
        data.flags.writeable = False
        peers = {"numbasom": with_numbasom, "sparse-som": with_sparse_som}
        programs = peers | {f"somsweep, {d}": partial(ours, d) for d in ("float64", "float32")}
        found = {name: measure(train, side, data) for name, train in programs.items()}
        faster = min(found[name][0] for name in peers)
        for name, (cost, error) in found.items():
            shape = f"{side} x {side} x {features}"
            print(
                f"| {shape} | {name} | {cost:.2f} | {faster / cost:.1f} | {error:.4f} |", flush=True
            )


if __name__ == "__main__":
    main()
