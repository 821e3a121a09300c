"""The general map against other libraries, on one core and the same rows."""

import contextlib
import io
import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

os.environ["OMP_NUM_THREADS"] = "1"

import numbasom
import numpy as np
import scipy.sparse
import scipy.spatial
import sparse_som
from minisom import MiniSom

from measuring import best_of, print_table, require
from somsweep_kernels.data import Table
from somsweep_kernels.model import Floats
from somsweep_kernels.models.som import MODEL
from somsweep_kernels.models.som.simulate import run
from somsweep_kernels.runs import finish
from somsweep_kernels.streams import replicate_streams

ROWS, STEPS, EPOCHS = 5000, 100_000, 10
SHAPES = ((32, 3), (20, 64))

Trainer = Callable[[int, Floats], Floats]


def ours(options: dict[str, Any], side: int, data: Floats) -> Floats:
    """A whole run, with its set-up and its errors."""
    params = MODEL.params(dataset="given", scaling="none", rows=side, cols=side, **options)
    (stream,) = replicate_streams(MODEL.stream_key(params, 0), 0, 1)
    return finish(run(params.bind(Table(*data.shape, data)), stream)).weights


def with_numbasom(side: int, data: Floats) -> Floats:
    with contextlib.redirect_stdout(io.StringIO()):
        return numbasom.SOM((side, side)).train(data, STEPS)


def with_sparse_som(side: int, data: Floats) -> Floats:
    som = sparse_som.Som(side, side, data.shape[1])
    som.train(scipy.sparse.csr_matrix(data.astype(np.float32)), tmax=STEPS)
    return np.array(som.codebook)


def with_minisom(side: int, data: Floats) -> Floats:
    def constant(rate: float, step: int, steps: int) -> float:
        return rate

    schedules = {"decay_function": constant, "sigma_decay_function": "linear_decay_to_one"}
    som = MiniSom(side, side, data.shape[1], 3, 1, random_seed=0, **schedules)
    som.random_weights_init(data)
    som.train_batch_offline(data, EPOCHS)
    return som.get_weights()


def with_somoclu(side: int, data: Floats) -> Floats:
    som = somoclu.Somoclu(side, side, std_coeff=1, compactsupport=False)
    som.train(data.astype(np.float32), EPOCHS, 3, 1, scale0=1, scaleN=1)
    return som.codebook


def compare(peers: dict[str, Trainer], options: dict[str, Any], tries: int) -> Iterator[list[str]]:
    for side, features in SHAPES:
        data = np.random.default_rng(0).random((ROWS, features))
        data.flags.writeable = False
        programs = peers | {
            f"somsweep, {dtype}": partial(ours, options | {"dtype": dtype})
            for dtype in ("float64", "float32")
        }
        found = best_of(tries, *(partial(train, side, data) for train in programs.values()))
        errors = [
            scipy.spatial.distance.cdist(data, each.result.reshape(side * side, -1)).min(1).mean()
            for each in found
        ]
        require(errors[-2] < 1.1 * min(errors), f"somsweep's map is worse, by the errors {errors}")
        fastest = min(each.seconds for each in found[: len(peers)])
        for name, (seconds, _), error in zip(programs, found, errors, strict=True):
            shape = f"{side} x {side} x {features}"
            yield [shape, name, f"{seconds:.3f}", f"{fastest / seconds:.2g}", f"{error:.4f}"]


if __name__ == "__main__":
    columns = ["Map", "Program", "Seconds", "Speed against the best peer", "Error"]
    online = {"numbasom": with_numbasom, "sparse-som": with_sparse_som}
    print_table("Online training", columns, compare(online, {"steps": STEPS, "sigma_end": 0.15}, 3))

    batch = {"MiniSom": with_minisom}
    with contextlib.suppress(ImportError):
        import somoclu

        batch["somoclu"] = with_somoclu
    options = {"training": "batch", "epochs": EPOCHS, "schedule": "linear", "sigma_end": 1}
    print_table("Batch training", columns, compare(batch, options, 2))
