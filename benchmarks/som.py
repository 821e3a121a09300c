"""The general map against the strongest other programs, on tables shaped like users' own.

Name workloads to run only those: `python benchmarks/som.py images small`.
With ONLY_AVX2=1, neither somsweep nor a rival's BLAS uses wider vectors.
"""

import os
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

# Before NumPy loads: one thread, and the BLAS kernels that suit this processor.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)
os.environ.update(
    {"OPENBLAS_CORETYPE": "Haswell", "FAISS_OPT_LEVEL": "avx2"} if os.getenv("ONLY_AVX2") else {}
)

import numpy as np
from sklearn.metrics import pairwise_distances_argmin_min
from threadpoolctl import threadpool_info

# faiss brings an older OpenBLAS, which takes a processor that it does not know for a slow one.
os.environ.update(
    ("OPENBLAS_CORETYPE", library["architecture"])
    for library in threadpool_info()
    if library["internal_api"] == "openblas"
)

from somsweep.sklearn import SOM
from somsweep_kernels.arrays import Floats
from somsweep_kernels.compiler.jit import vector_bits
from somsweep_kernels.models.som import MODEL
from somsweep_kernels.models.som.in_process import params_for, train_here
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.simulate import run
from somsweep_kernels.models.som.training.setup import Setup, set_up
from somsweep_kernels.runs import finish
from somsweep_kernels.threads import in_parallel, using_threads
from support import som_rivals
from support.measuring import (
    Timed,
    avx2_environment,
    best_of,
    print_table,
    processor,
    require,
    timed,
)
from support.workloads import WORKLOADS, Workload, streams_of

TRIES, ROWS_JUDGED = 3, 5000
# Like the rivals, these find no principal axes, and like NumPy they smooth separably.
SHORTCUTS = {"online": {"pca": "skipped"}, "batch": {"pca": "skipped", "smoothing": "separable"}}
SMALL_SWEEPS = {
    "batch": ("batch", {}),
    "online": ("online", {}),
    "batch, a fifth held out": ("batch", {"held_out": 0.2}),
}

BATCH = ["NumPy", "fastersom", "faiss", "somsweep", "Speed-up", "Defaults", "Speed-up"]
COLUMNS = {
    "Batch training, seconds (error)": BATCH,
    "Online training, seconds (error)": ["flowsom", *BATCH[3:]],
    "Set-up, milliseconds": ["Principal axes", "Of a batch run", "First point", "Later points"],
    "Two cores against one, seconds": ["Training", "Speed-up", "Two runs", "Fit", "Speed-up"],
}


class Contest:
    def __init__(self, work: Workload) -> None:
        self.work, self.values = work, work.table()
        self.singles = self.values.astype(np.float32)

    def rows(self) -> Iterator[list[str]]:
        """One for each table of `COLUMNS`."""
        rivals = [som_rivals.with_numpy, som_rivals.with_fastersom, som_rivals.with_faiss]
        batch = self._race("batch", [partial(rival, self.work) for rival in rivals])
        errors = [self._error(each.result) for each in (batch[0], batch[-1])]
        require(abs(errors[1] / errors[0] - 1) < 0.02, f"NumPy's and somsweep's errors, {errors}")
        yield self._cells(batch)
        yield self._cells(self._race("online", [som_rivals.flowsom_on(self.work)]))
        yield self._set_up(batch[-1].seconds)
        yield self._two_cores()

    def _race(self, training: str, rivals: list[Any]) -> list[Timed]:
        """The rivals, then whole runs with `SHORTCUTS` and without, all from one start."""

        def ours(**options: str) -> Floats:
            params = self.work.point(self.values, training, **options)
            return finish(run(params, streams_of(params, 1)[0])).weights

        setup = _set_up(self.work.point(self.values, training, pca="skipped"))
        works = [partial(rival, self.singles, setup.first_weights.astype("f")) for rival in rivals]
        works += [partial(ours, **SHORTCUTS[training]), ours]
        found = best_of(TRIES if training == "batch" else 2, *works)
        short, whole = (self._error(each.result) for each in found[-2:])
        require(abs(short / whole - 1) < 1e-6, "with and without the shortcuts")
        return found

    def _cells(self, found: list[Timed]) -> list[str]:
        *rivals, bare, whole = found
        fastest = min(each.seconds for each in rivals)
        cells = [f"{each.seconds:.3g} ({self._error(each.result):.4g})" for each in (*rivals, bare)]
        speeds = [f"{fastest / each.seconds:.2f}" for each in (bare, whole)]
        return [*cells, speeds[0], f"{whole.seconds:.3g}", speeds[1]]

    def _error(self, weights: Floats) -> float:
        rows = self.values[:ROWS_JUDGED]
        return pairwise_distances_argmin_min(rows, np.asarray(weights, float))[1].mean()

    def _set_up(self, whole_run: float) -> list[str]:
        """Points of a sweep with a shared split get the first one's rows, scaling and axes."""
        components, first, later = [], [], []
        for _ in range(TRIES):
            bare = self.work.point(self.values, "batch", pca="skipped")
            _set_up(bare)
            whole = bare.model_copy(update={"pca": "exact"})
            components.append(timed(_set_up, whole).seconds - timed(_set_up, bare).seconds)
            point = self.work.point(self.values, "batch", held_out=0.2, split="shared", start="pca")
            first.append(timed(_set_up, point).seconds)
            later.append(timed(_set_up, point.model_copy(update={"sigma_end": 1})).seconds)
        middle = float(np.median(components))
        times = (f"{1e3 * seconds:.2f}" for seconds in (middle, min(first), min(later)))
        return [next(times), f"{middle / whole_run:.0%}", *times]

    def _two_cores(self) -> list[str]:
        """With the estimator's defaults. Its fit also tallies and clusters the map.

        Two separate runs at once share no work, and so show what the second core is worth.
        """
        shape = {"rows": self.work.rows, "cols": self.work.cols, "topology": "hexagonal"}

        def train(cores: int) -> Floats:
            with using_threads(cores):
                params = params_for(shape | {"training": "batch"})
                return train_here(params, self.values, 0).units.codebook

        def fit(cores: int) -> Floats:
            return SOM(**shape, n_jobs=cores).fit(self.values).weights_

        def compared(one: Timed, two: Timed) -> list[str]:
            require(np.array_equal(one.result, two.result), "the maps on one core and on two")
            return [f"{two.seconds:.3g}", f"{one.seconds / two.seconds:.2f}"]

        two_runs = partial(in_parallel, lambda _: train(1), 2)
        one, two, both = best_of(TRIES, partial(train, 1), partial(train, 2), two_runs)
        fits = best_of(2, partial(fit, 1), partial(fit, 2))
        return [*compared(one, two), f"{2 * one.seconds / both.seconds:.2f}", *compared(*fits)]


def _set_up(params: SomParams) -> Setup:
    return finish(set_up(params, streams_of(params, 1)[0]))


def seconds_per_replicate(training: str, options: dict[str, float]) -> float:
    work = WORKLOADS["small"]
    params = work.point(work.table(), training, **options)
    streams = streams_of(params, 256)
    started = time.perf_counter()
    for _ in MODEL.simulate(params, streams):
        pass
    return (time.perf_counter() - started) / len(streams)


def small_sweeps() -> Iterator[list[str]]:
    for name, sweep in SMALL_SWEEPS.items():
        seconds = min(seconds_per_replicate(*sweep) for _ in range(5))
        yield [name, f"{1e6 * seconds:.0f}"]


def main(names: list[str]) -> None:
    if unknown := set(names) - WORKLOADS.keys():
        raise SystemExit(f"No workload is called {min(unknown)}. There are {', '.join(WORKLOADS)}")
    print(processor())
    for library in threadpool_info():
        if library["user_api"] == "blas":
            print(f"BLAS in {Path(library['filepath']).parent.name}: {library.get('architecture')}")
    list(Contest(Workload("compiling", 200, 120, 3, 3, 10)).rows())
    found = {name: list(Contest(WORKLOADS[name]).rows()) for name in names}
    for number, (title, columns) in enumerate(COLUMNS.items()):
        print_table(title, ["Workload", *columns], ([name, *found[name][number]] for name in names))
    if "small" in names:
        columns = ["Training", "Microseconds"]
        print_table("A replicate in a small map's sweep", columns, small_sweeps())


if __name__ == "__main__":
    if os.getenv("ONLY_AVX2") and vector_bits() > 256:
        os.execve(sys.executable, [sys.executable, *sys.argv], avx2_environment())
    main(sys.argv[1:] or os.environ.get("WORKLOADS", "").split() or list(WORKLOADS))
