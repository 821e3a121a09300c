"""A search against a 200-point grid, for the width that orders 20 units fastest."""

import tempfile

import numpy as np

import somsweep
from support.measuring import print_table

SEEDS, REPLICATES, POINTS = range(10), 200, 36
RANGE = {"start": 2, "stop": 100, "log": True}
BASE = {"model": "ordering", "params": {"units": 20, "neighborhood": "gaussian"}}


def steps(sweep: somsweep.Sweep) -> int:
    return int(np.sum(sweep.runs()["steps"]))


def true_mean(client: somsweep.Client, sigma: float) -> float:
    """By so many other runs that their error is a tenth of a contender's."""
    spec = BASE | {"grid": {"sigma": [sigma]}, "replicates": 100 * REPLICATES, "seed": 1000}
    return float(client.submit(spec).wait(progress=False).ordering_times()["mean"][0].as_py())


def contest(client: somsweep.Client, seed: int) -> list[float]:
    common = BASE | {"replicates": REPLICATES, "seed": seed}
    search = {"minimize": "ordering_time", "params": {"sigma": RANGE}, "points": POINTS}
    designs = {"grid": {"sigma": RANGE | {"num": 200}}}, {"search": search}
    grid, searched = (client.submit(common | each).wait(progress=False) for each in designs)
    (on_grid,), (found,) = grid.optima().to_pylist(), searched.optima().to_pylist()
    truths = [true_mean(client, best["sigma"]) for best in (on_grid, found)]
    share = steps(searched) / steps(grid)
    return [seed, on_grid["sigma"], found["sigma"], *truths, found["mean"], found["se"], share]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as store, somsweep.local(store) as connected:
        rows = [contest(connected, seed) for seed in SEEDS]
    columns = ["Seed", "Grid's sigma", "Search's sigma", "True mean at the grid's"]
    columns += ["True mean at the search's", "Its stated mean", "Its error", "Share of the steps"]
    print_table("Search", columns, [[f"{value:.4g}" for value in row] for row in rows])
    reached = sum(row[4] - row[3] <= row[6] for row in rows)
    print(f"The search came within one error of the grid's best {reached} times in {len(rows)}")
