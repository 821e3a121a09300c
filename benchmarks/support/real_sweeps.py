"""Sweeps of the ordering model whose limit is known, and whether an answer holds it.

A chain's mean time grows as units^3, and under a smooth neighborhood as 1 / learning_rate. The
model's scales were chosen from other settings and runs. The exception is the bubble of radius 10,
whose wrong limit led to the scales for wide bubbles.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import somsweep
from support import made_up


@dataclass(frozen=True, eq=False)
class Case:
    params: dict[str, Any]
    x: str
    values: Sequence[float]
    truth: int | None
    """The limit of the exponent, or None if the time follows no power law."""
    replicates: int = 200

    @property
    def name(self) -> str:
        settings = ", ".join(f"{name} {value}" for name, value in self.params.items())
        return f"{settings}; {self.x} {self.values[0]} to {self.values[-1]}"

    @property
    def is_long(self) -> bool:
        width = self.params.get("radius") or self.params["sigma"]
        return self.x == "units" and self.truth is not None and self.values[-1] >= 30 * width


def _sizes(params: dict[str, Any], *units: int, replicates: int = 200) -> Case:
    return Case(params, "units", units, None if "schedule" in params else 3, replicates)


def _rates(params: dict[str, Any], highest: float, count: int, truth: int | None = -1) -> Case:
    return Case(params, "learning_rate", [highest / 2**i for i in range(count)], truth, 400)


def _shape(neighborhood: str, sigma: float, **others: Any) -> dict[str, Any]:
    return {"neighborhood": neighborhood, "sigma": sigma} | others


# The tests take the first two lists, which are quick.
MISLEADING = [
    _sizes(_shape("gaussian", 8), 8, 12, 16, 24, 32, replicates=800),
    _sizes(_shape("gaussian", 10), 10, 14, 20, 28, 40, replicates=800),
    _sizes(_shape("gaussian", 16), 16, 24, 32, 48, 64, replicates=800),
    _sizes({"radius": 1, "schedule": "power", "decay_time": 1e4}, 5, 6, 8, 12, 16),
    _rates({"units": 8, "radius": 1}, 0.4, 4, truth=None),
]
QUICK = [
    _sizes({"radius": 1, "learning_rate": 0.3}, 6, 10, 14, 20, 30),
    _sizes(_shape("gaussian", 1.5, learning_rate=0.25), 6, 12, 18, 30, 45),
    _sizes(_shape("exponential", 1.25, learning_rate=0.2), 5, 10, 20, 40),
    _sizes({"radius": 2, "learning_rate": 0.6}, 10, 15, 25, 40, 60),
    _sizes(_shape("triangular", 4, learning_rate=0.3), 10, 16, 26, 42),
    _rates(_shape("gaussian", 5, units=14), 0.2, 5),
]
_SHORT = [
    _sizes({"radius": 1}, 5, 7, 10, 15),
    _sizes({"radius": 3}, 12, 16, 24, 36),
    _sizes({"radius": 5, "learning_rate": 0.6}, 16, 24, 32, 48, 64, 96),
    _sizes({"radius": 8, "learning_rate": 0.3}, 32, 48, 72, 108),
    _sizes(_shape("gaussian", 4), 8, 16, 32, 64),
    _sizes(_shape("gaussian", 2.5, density="linear"), 10, 15, 25, 40, 60),
    _sizes(_shape("exponential", 4), 12, 18, 27, 40, 60),
    _sizes(_shape("exponential", 2.5, start="kink"), 10, 20, 40, 60),
    _sizes(_shape("triangular", 12), 12, 18, 27, 40, 60),
    _sizes(_shape("triangular", 6, density="linear"), 12, 20, 32, 48, 72),
    _sizes(_shape("triangular", 2, learning_rate=0.3), 6, 9, 14, 21),
]
_LONG = [
    _sizes({"radius": 1, "learning_rate": 0.05}, 8, 12, 18, 30, replicates=100),
    _sizes({"radius": 1, "learning_rate": 0.8}, 8, 12, 16, 24, 32, 48, replicates=400),
    _sizes({"radius": 1, "start": "kink", "learning_rate": 0.2}, 4, 8, 16, 32),
    _sizes({"radius": 1, "density": "exponential", "learning_rate": 0.2}, 8, 12, 20, 32),
    _sizes({"radius": 2, "density": "power", "learning_rate": 0.2}, 8, 16, 32, 64),
    _sizes({"radius": 3, "learning_rate": 0.25}, 12, 24, 36, 60, 96),
    _sizes({"radius": 5, "learning_rate": 0.7}, 20, 40, 60, 100, 160),
    _sizes({"radius": 10, "learning_rate": 0.4}, 40, 80, 160, 320),
    _sizes({"radius": 7, "learning_rate": 0.5}, 56, 112, 224, 448, replicates=50),
    _sizes({"radius": 9, "learning_rate": 0.12}, 36, 72, 144, 288, replicates=100),
    _sizes(_shape("gaussian", 0.8, learning_rate=0.4), 6, 10, 16, 26),
    _sizes(_shape("gaussian", 1.2, learning_rate=0.05), 8, 12, 18, 26, 38, replicates=100),
    _sizes(_shape("gaussian", 3, learning_rate=0.8), 6, 12, 24, 48, 96, replicates=400),
    _sizes(_shape("gaussian", 4), 16, 32, 64, 128),
    _sizes(_shape("gaussian", 8, learning_rate=0.2), 32, 64, 96, 160, 256, replicates=100),
    _sizes(_shape("gaussian", 2.5, start="kink", learning_rate=0.3), 10, 20, 40, 80),
    _sizes(_shape("gaussian", 1.5, density="linear"), 8, 12, 16, 24, 32, 48),
    _sizes(_shape("gaussian", 2, density="power", density_power=-0.5), 8, 16, 32, 64),
    _sizes(_shape("exponential", 0.8), 6, 10, 16, 26),
    _sizes(_shape("exponential", 2.5, learning_rate=0.05), 10, 20, 40, 80),
    _sizes(_shape("exponential", 5, learning_rate=0.3), 20, 40, 60, 100, 160),
    _sizes(_shape("exponential", 1.5, density="exponential", start="kink"), 8, 14, 24, 48),
    _sizes(_shape("triangular", 2.5, learning_rate=0.5), 10, 20, 40, 80, replicates=50),
    _sizes(
        _shape("triangular", 4, learning_rate=0.6, start="kink"), 8, 16, 32, 64, 120, replicates=50
    ),
]
_RATES = [
    _rates(_shape("gaussian", 2, units=10), 0.4, 6),
    _rates(_shape("gaussian", 3, units=20, density="linear"), 0.1, 4),
    _rates(_shape("gaussian", 8, units=16, start="kink"), 0.2, 5),
    _rates(_shape("gaussian", 1.6, units=8, start="zigzag"), 0.1, 5),
    _rates(_shape("triangular", 7, units=14), 0.2, 5),
    _rates({"units": 4, "radius": 1}, 0.2, 6),
    _rates(_shape("exponential", 1.5, units=12), 0.4, 5, truth=None),
    _rates(_shape("gaussian", 0.8, units=8), 0.4, 4, truth=None),
    _rates({"units": 12, "radius": 3}, 0.2, 4, truth=None),
    _sizes(_shape("gaussian", 1, schedule="exponential", decay_time=1e5), 6, 10, 16, 24),
]
CASES = MISLEADING + QUICK + _SHORT + _LONG + _RATES


class Outcome(NamedTuple):
    has_limit: bool
    misses: bool
    misses_undeclared: bool
    """The control: the same runs, fitted without what the model declares."""
    text: str


class Shares(NamedTuple):
    holds: float
    no_limit: float
    misses: float
    misses_undeclared: float


def outcome(client: somsweep.Client, case: Case, seed: int) -> Outcome:
    spec = {"model": "ordering", "params": case.params, "grid": {case.x: list(case.values)}}
    sweep = client.submit(spec | {"replicates": case.replicates, "seed": seed})
    (fit,) = sweep.wait(progress=False).exponents().to_pylist()
    steps = sweep.runs()["steps"].to_numpy().reshape(len(case.values), -1)
    limit, se = made_up.limit_of(made_up.line_of(np.array(case.values, float), steps))
    truth = case.truth or np.inf
    control = bool(abs(limit - truth) > 1.96 * se)
    if fit["limit"] is None:
        return Outcome(False, False, control, "none")
    misses = not fit["limit_low"] <= truth <= fit["limit_high"]
    mark = " misses" if misses else ""
    return Outcome(True, misses, control, f"{fit['limit']:.2f} ± {fit['limit_se']:.2f}{mark}")


def shares(outcomes: list[Outcome]) -> Shares:
    has_limit, misses, misses_undeclared = np.mean([each[:3] for each in outcomes], axis=0)
    return Shares(has_limit - misses, 1 - has_limit, misses, misses_undeclared)
