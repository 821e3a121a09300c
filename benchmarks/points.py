"""Sweeps of very many points: the time to submit and run one, and to draw its figures."""

from collections.abc import Iterator

import somsweep
from support.measuring import best_of, print_table, processor, require, timed, warm_service

RATES = {"start": 0.1, "stop": 0.2}
SWEEPS = {
    "10,000 rates": {"params": {"units": 5}, "grid": {"learning_rate": RATES | {"num": 10**4}}},
    "100,000 rates": {"params": {"units": 5}, "grid": {"learning_rate": RATES | {"num": 10**5}}},
    "5 lengths x 20,000 rates, 2 runs each": {
        "grid": {"units": [4, 5, 6, 7, 8], "learning_rate": RATES | {"num": 20_000}},
        "replicates": 2,
    },
}
KINDS = (None, "heatmap", "scaling", "survival")


def drawn(sweep: somsweep.Sweep, kind: str | None) -> str:
    if kind == "heatmap" and len(sweep.swept) < 2:
        return ""
    (best,) = best_of(2, lambda: sweep.plot(kind).content)
    return f"{best.seconds:.1f}"


def rows() -> Iterator[list[str]]:
    with warm_service(2) as served:
        drawn(served.run({"grid": {"units": [4, 8]}}), None)
        for seed, (name, spec) in enumerate(SWEEPS.items(), 1):
            seconds, sweep = timed(served.run, spec | {"seed": seed})
            require(sweep.runs_done == sweep.runs_total, "the number of runs stored")
            yield [name, f"{seconds:.1f}", *(drawn(sweep, kind) for kind in KINDS)]


if __name__ == "__main__":
    columns = ["Points", "Submit and run", "Usual figure", "Heat map", "Scaling", "Survival"]
    print_table(f"Many points, in seconds, on {processor()}", columns, rows())
