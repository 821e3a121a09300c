"""How queries and memory hold up as sweeps and the store grow."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import duckdb
import numpy as np

from support.measuring import Served, best_of, print_table, require, timed, warm_service

UNITS = [4, 5, 6, 7, 8]
# The median's interval by the normal approximation, which for these counts is within one rank.
TIMES = """
    SELECT units, count(*) AS runs, count(*) - count(ordering_time) AS censored,
        avg(ordering_time) AS mean, stddev_samp(ordering_time) / sqrt(runs) AS se,
        quantile_disc(ordering_time, [0.499307, 0.5, 0.500693]) AS medians, avg(steps)
    FROM read_parquet($file) GROUP BY units ORDER BY units"""
EXPONENT = """
    WITH means AS (
        SELECT ln(units) AS x, ln(avg(ordering_time)) AS y,
            count(*) * pow(avg(ordering_time) / stddev_samp(ordering_time), 2) AS w
        FROM read_parquet($file) GROUP BY units
    )
    SELECT (sum(w) * sum(w * x * y) - sum(w * x) * sum(w * y))
        / (sum(w) * sum(w * x * x) - pow(sum(w * x), 2)) AS exponent
    FROM means"""


def by_hand(query: str, file: Path) -> dict[str, np.ndarray]:
    with duckdb.connect() as db:
        return db.sql(query, params={"file": str(file)}).fetchnumpy()


def fill(served: Served, runs: int, seed: int) -> tuple[int, list[float]]:
    """The service's peak megabytes during a sweep, and the seconds of each status call."""
    spec = {"grid": {"units": UNITS}, "replicates": runs // len(UNITS), "seed": seed}
    sweep, peak, calls = served.client.submit({"model": "ordering", "name": "large"} | spec), 0, []
    while sweep.state in ("queued", "running"):
        calls.append(timed(sweep.refresh).seconds)
        peak = max(peak, served.process.memory_info().rss // 2**20)
    return peak, calls


def many_runs(served: Served) -> Iterator[list[str]]:
    small = served.run({"grid": {"units": UNITS}, "replicates": 100})
    (alone,) = best_of(5, small.exponents)
    (fewer, _), (more, calls) = fill(served, 10**6, 1), fill(served, 10**7, 2)
    yield ["Service memory, 1e6 and 1e7 runs", f"{fewer} and {more} MB", "flat"]
    median, slow = np.percentile(calls, [50, 99]) * 1000
    yield ["Status calls meanwhile, median and 99%", f"{median:.1f} and {slow:.0f} ms", "quick"]
    (beside,) = best_of(5, small.exponents)
    require(alone.result == beside.result, "the small sweep's exponent")
    measured = f"{alone.seconds:.2f} and {beside.seconds:.2f} s"
    yield ["A small sweep's exponent, before and after", measured, "flat"]

    large = served.client.sweep("large")
    with tempfile.TemporaryDirectory() as folder:
        large.export(file := Path(folder, "runs.parquet"))
        for name, query, ours, column in [
            ("Ordering times", TIMES, large.ordering_times, "mean"),
            ("Exponent", EXPONENT, large.exponents, "exponent"),
        ]:
            hand, served_ = best_of(5, partial(by_hand, query, file), ours)
            require(np.allclose(hand.result[column], served_.result[column], 1e-9), name)
            ratio = served_.seconds / hand.seconds
            measured = f"{served_.seconds:.2f} s, {ratio:.1f} times hand-written SQL"
            yield [f"{name} of 1e7 runs", measured, "2 times"]


if __name__ == "__main__":
    with warm_service(2) as served:
        print_table("Growth", ["Work", "Measured", "Target"], many_runs(served))
