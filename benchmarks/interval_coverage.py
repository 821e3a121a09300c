"""How often the 95% intervals hold the truth: `python benchmarks/interval_coverage.py`.

The sweeps are made up, with an exponent of 3 and the skew of real ordering times.
"""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa

from measuring import print_table
from somsweep_service.planning.rounds import Estimate, next_count
from somsweep_storage.queries import statistics
from somsweep_storage.records import Layout, Point, Precision, Results, Span
from somsweep_storage.store import Store

TRIALS = 4000
SIZES = [8, 12, 16, 24, 32]
LAYOUT = Layout("made_up", {"units": "integer", "trial": "integer"}, {"time": "number"}, [], {}, {})


def coverage(replicates: int) -> list[float]:
    """The coverage of the exponent of the mean, and of the median."""
    points = [
        Point(f"{trial} {units}", 1, {"units": units, "trial": trial}, {})
        for trial in range(TRIALS)
        for units in SIZES
    ]
    scales = np.repeat([point.params["units"] ** 3 for point in points], replicates)
    times = pa.table({"time": np.random.default_rng(0).gamma(2, scales)})
    spans = [Span(point.id, 0, range(replicates)) for point in points]
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder)) as store:
        with store.sweeps.draft(LAYOUT, points, 0, replicates) as draft:
            draft.save("trials", "trials", [], {})
        store.runs.commit([Results("trials", LAYOUT.model, spans, times)])
        fits = [
            statistics.table(store, "exponents", "trials", x="units", y="time", statistic=statistic)
            for statistic in ("mean", "median")
        ]
    return [sum(row["low"] < 3 < row["high"] for row in fit.to_pylist()) / TRIALS for fit in fits]


def coverage_under_precision(relative_error: float) -> float:
    """The coverage of a point's mean, when its own runs decide where it stops."""
    random, precision, covered = np.random.default_rng(0), Precision("", relative_error, 10**4), 0
    for _ in range(TRIALS):
        times, runs, wanted = random.gamma(2, size=precision.max_replicates), 0, 50
        while wanted > runs:
            runs = wanted
            mean, se = times[:runs].mean(), times[:runs].std(ddof=1) / runs**0.5
            wanted = next_count(precision, Estimate(runs, mean, se))
        covered += abs(mean - 2) < 1.96 * se
    return covered / TRIALS


if __name__ == "__main__":
    rows = ([n, *(f"{share:.1%}" for share in coverage(n))] for n in (10, 30, 100, 1000))
    print_table("Exponents", ["Replicates", "Exponent of the mean", "Of the median"], rows)
    rows = ([f"{e:.0%}", f"{coverage_under_precision(e):.1%}"] for e in (0.1, 0.03, 0.01))
    print_table("Under a precision", ["Relative error", "Mean"], rows)
