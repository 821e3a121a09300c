"""What a precision saves against the fixed count that its hardest point needs."""

from collections.abc import Iterator

import numpy as np

from support.measuring import print_table, require, timed, warm_service

SPECS = {
    "units 4 to 32": {"grid": {"units": [4, 8, 16, 32]}},
    "units 4 to 32, Gaussian": {
        "grid": {"units": [4, 8, 16, 32]},
        "params": {"neighborhood": "gaussian"},
    },
    "32 units, three starts": {
        "grid": {"start": ["random", "kink", "zigzag"]},
        "params": {"units": 32},
    },
}
PRECISION = {"metric": "ordering_time", "relative_error": 0.005, "max_replicates": 10**6}


def rows() -> Iterator[list[str]]:
    with warm_service(2) as served:
        for name, spec in SPECS.items():
            seconds, sweep = timed(served.run, spec | {"precision": PRECISION})
            times = sweep.ordering_times()
            runs, means, errors = (
                np.array(times[column]) for column in ("runs", "mean", "mean_se")
            )
            require((errors <= PRECISION["relative_error"] * means).all(), f"the errors of {name}")
            saving = 1 - runs @ means / (runs.max() * means.sum())
            yield [name, f"{runs.min():,} to {runs.max():,}", f"{seconds:.1f}", f"{saving:.0%}"]
            sweep.delete()


if __name__ == "__main__":
    print_table("Precision", ["Sweep", "Replicates", "Seconds", "Steps saved"], rows())
