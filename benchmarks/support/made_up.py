"""Made-up sweeps whose exponent is known, for interval_coverage.py and for the tests."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from somsweep_service.planning import allocation
from somsweep_storage.queries import statistics
from somsweep_storage.records import Layout, LimitPrecision, Point, Results, Span
from somsweep_storage.stats.limits import Limit, find_limit
from somsweep_storage.stats.lines import Floats, Line
from somsweep_storage.store import Store

EXPONENT = 3
SIZES = np.array([8, 12, 16, 24, 32, 48, 64.0])
LAYOUT = Layout(
    model="made_up",
    params={"size": "number", "trial": "integer"},
    outputs={"time": "number", "axis": "series", "times": "series"},
    caps=[],
    lower_bounds={},
    axes={"times": "axis"},
)

Bend = dict[float, float]
"""The power of each correction, with its share of the value at the smallest size."""


def _families() -> Iterator[tuple[str, list[Bend]]]:
    names = {0.5: "1/2", 1: "1", 2: "2"}
    yield "No bend", [{}]
    for power, name in names.items():
        yield f"Power {name}, positive", [{power: share} for share in (0.05, 0.2, 0.5, 1)]
        yield f"Power {name}, negative", [{power: -share} for share in (0.05, 0.2, 0.35, 0.5)]
    shares = [(sign * a, sign * b) for sign in (1, -1) for a, b in ((0.15, 0.4), (0.4, 0.15))]
    for slow, fast in combinations(names, 2):
        for word, sign in (("alike", 1), ("opposed", -1)):
            bends = [{slow: a, fast: sign * b} for a, b in shares]
            yield f"Powers {names[slow]} and {names[fast]}, {word}", bends


FAMILIES = dict(_families())


class Design(NamedTuple):
    sizes: Floats
    runs: int
    shape: float = 2
    """Of the gamma distribution of a run. Real ordering times are about as skewed as 2."""


DESIGNS = {
    "8 to 32, 5 sizes, 1.6%": Design(SIZES[:5], 2000),
    "8 to 64, 4 sizes, 1%": Design(SIZES[::2], 500, 20),
    "8 to 64, 7 sizes, 0.2%": Design(SIZES, 500, 500),
    "8 to 64, 7 sizes, 1%": Design(SIZES, 500, 20),
    "8 to 64, 7 sizes, 5%": Design(SIZES, 200),
    "8 to 128, 5 sizes, 3% from 10 runs": Design(2.0 ** np.arange(3, 8), 10, 100),
    "4 to 256, 7 sizes, 1%": Design(2.0 ** np.arange(2, 9), 500, 20),
    "10 to 1000, 25 sizes, 3%": Design(np.geomspace(10, 1000, 25), 100, 10),
}


def means(sizes: Floats, bend: Bend) -> Floats:
    return sizes**EXPONENT * (1 + sum(a * (sizes / sizes[0]) ** -w for w, a in bend.items()))


def line_of(sizes: Floats, samples: list[Floats] | Floats) -> Line:
    runs, mean, std = np.array([(len(each), each.mean(), each.std(ddof=1)) for each in samples]).T
    return Line(sizes, np.log(mean), std / mean / np.sqrt(runs), runs - 1)


def limit_of(line: Line) -> tuple[float, float]:
    """The limit and its error; NaN where there is none."""
    found = find_limit(line)
    return (found.curve.limit, found.se) if isinstance(found, Limit) else (np.nan, np.nan)


def limits(random: np.random.Generator, design: Design, truth: Floats, trials: int) -> Floats:
    """A row of limit and error for each sweep with these true means."""
    size = (trials, len(design.sizes), design.runs)
    sweeps = random.gamma(design.shape, truth[:, None], size)
    return np.array([limit_of(line_of(design.sizes, sweep)) for sweep in sweeps])


class Score(NamedTuple):
    coverage: float
    """Among the sweeps that were given a limit."""
    nulls: float
    error: float


def score(found: Floats, truth: float = EXPONENT) -> Score:
    limit, se = found[~np.isnan(found[:, 0])].T
    if not len(se):
        return Score(np.nan, 1, np.nan)
    return Score(np.mean(abs(limit - truth) < 1.96 * se), 1 - len(se) / len(found), np.median(se))


@contextmanager
def stored(sizes: Floats, sweeps: Floats, series: bool = False) -> Iterator[statistics.Tables]:
    """The runs sweeps[trial, size, replicate] in a real store, as points or as series."""
    trials, _, runs = sweeps.shape
    points = [
        Point(f"{trial} {size}", 1, {"size": size, "trial": trial}, {})
        for trial in range(trials)
        for size in ([0] if series else sizes)
    ]
    rows = len(points) * runs
    lists = pa.nulls(rows, pa.list_(pa.float64()))
    outputs = {"time": sweeps.ravel()[:rows], "axis": lists, "times": lists}
    if series:
        outputs |= {"axis": [sizes] * rows, "times": list(sweeps.mT.reshape(rows, -1))}
    spans = [Span(point.id, 0, range(runs)) for point in points]
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder)) as store:
        with store.sweeps.draft(LAYOUT, points, 0, runs) as draft:
            draft.save("trials", "trials", [], {})
        store.runs.commit([Results("trials", LAYOUT.model, spans, pa.table(outputs))])
        with statistics.open_tables(store, "trials") as tables:
            yield tables


def fits(random: np.random.Generator, bends: list[Bend], trials: int, kind: str) -> pa.Table:
    """The table of exponents, of a mean, a median or a series whose values go together."""
    truths = np.array([means(SIZES, bends[trial % len(bends)]) for trial in range(trials)])
    size = (trials, len(SIZES), 100)
    if kind == "series":
        noise = np.exp(
            random.normal(0, 0.1, size).cumsum(1) - 0.005 * np.arange(len(SIZES))[:, None]
        )
        arguments = {"x": "axis", "y": "times"}
    else:
        noise, arguments = random.gamma(25, size=size), {"x": "size", "statistic": kind}
    with stored(SIZES, truths[:, :, None] * noise, series=kind == "series") as tables:
        return tables.table("exponents", **arguments)


def limits_in(table: pa.Table) -> Floats:
    return np.column_stack([table["limit"].to_numpy(), table["limit_se"].to_numpy()])


def plain_coverage(table: pa.Table) -> float:
    return np.mean([row["low"] < EXPONENT < row["high"] for row in table.to_pylist()])


def under_precision(
    draw: Callable[[int, int], Floats], limit_error: float, budget: float
) -> tuple[float, float, float]:
    """The limit, its error and the steps spent, where draw(position, runs) gives steps of runs."""
    precision = LimitPrecision("", limit_error, 20_000, budget, "", "", "mean", "large", [])
    positions = list(range(len(SIZES)))
    samples = [draw(position, 50) for position in positions]
    while True:
        found = find_limit(line := line_of(SIZES, samples))
        law = allocation.Law(positions, None, None)
        if isinstance(found, Limit):
            law = allocation.Law(positions, found.se, line.terms(found.influence).tolist())
        points = {at: allocation.Costed(len(runs), runs.mean()) for at, runs in enumerate(samples)}
        if not (counts := allocation.next_round(precision, 50, points, [law]).counts):
            return *limit_of(line), allocation.steps_spent(points)
        for at, count in counts.items():
            samples[at] = np.append(samples[at], draw(at, count - len(samples[at])))


def limits_under_precision(
    random: np.random.Generator, bend: Bend, trials: int, limit_error: float, budget: float
) -> Floats:
    scales = means(SIZES, bend) / 3

    def draw(position: int, runs: int) -> Floats:
        return random.gamma(3, scales[position], runs)

    return np.array([under_precision(draw, limit_error, budget) for _ in range(trials)])
