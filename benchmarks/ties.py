"""What it costs to give the ordering times of exact arithmetic under a bubble, on one core."""

from functools import partial
from typing import Any
from unittest import mock

from somsweep_kernels.chains.rule import fastest_method
from somsweep_kernels.models.ordering import simulate
from somsweep_kernels.models.ordering.params import OrderingParams
from support.measuring import bare_steps, best_of, print_table, processor

RELAXING = {"rule": "winner_relaxing", "relaxation": 0.05}
# Each point with its runs. Hardly any run of the first list meets a tie, and most of the second do.
WITHOUT_TIES = [
    ({"units": 16, "radius": 2, "learning_rate": 0.25}, 40_000),
    ({"units": 48, "radius": 3}, 800),
    ({"units": 128, "radius": 3, "max_steps": 50_000}, 200),
    ({"units": 2048, "radius": 3, "max_steps": 200_000}, 16),
]
WITH_TIES = [
    ({"units": 8, "radius": 3, "learning_rate": 0.9, "max_steps": 5000}, 2000),
    ({"units": 20, "radius": 8}, 4000),
    ({"units": 32, "radius": 6, "learning_rate": 0.7}, 16_000),
    ({"units": 128, "radius": 20, "learning_rate": 0.7, "max_steps": 3000}, 1000),
    ({"units": 2048, "radius": 30, "learning_rate": 0.9, "max_steps": 20_000}, 16),
    (RELAXING | {"units": 32, "radius": 6, "learning_rate": 0.999, "max_steps": 2000}, 1000),
]


def steps_taken(point: dict[str, Any], runs: int) -> int:
    simulate.rule_of.cache_clear()
    return int(bare_steps(point, range(runs)).sum())


def steps_in_float64(point: dict[str, Any], runs: int) -> int:
    with mock.patch.object(simulate, "can_tie", return_value=False):
        return steps_taken(point, runs)


def row(point: dict[str, Any], runs: int) -> list[object]:
    works = (partial(work, point, runs) for work in (steps_in_float64, steps_taken))
    rounded, true = (1e9 * each.seconds / each.result for each in best_of(5, *works))
    settings = ", ".join(f"{name} {value}" for name, value in point.items() if name != "max_steps")
    kernel = fastest_method(simulate.rule_of(OrderingParams(**point)))
    return [settings, kernel, f"{rounded:.1f}", f"{true:.1f}", f"{true / rounded:.2f}"]


if __name__ == "__main__":
    columns = ["Point", "Kernel", "Float64 alone, ns a step", "True times, ns a step", "Ratio"]
    for title, cases in (("Few ties", WITHOUT_TIES), ("Many ties", WITH_TIES)):
        print_table(f"{title}, on {processor()}", columns, (row(*case) for case in cases))
