"""The box kernel against a plain full-scan Numba loop, on one core: `python benchmarks/box.py`."""

import time

import numba
import numpy as np

from somsweep_kernels.model import Floats, Words
from somsweep_kernels.models.box import MODEL
from somsweep_kernels.models.box.params import BoxParams
from somsweep_kernels.streams import replicate_streams, uniform

CHAPTER = {"half_height": 1.3, "burn_in": 0, "steps": 40_000_000, "snapshots": 20_000}


@numba.njit
def plain_loop(n: int, half_height: float, rate: float, steps: int, stream: Words) -> Floats:
    weights = np.zeros((n * n, 3))
    weights[:, 0], weights[:, 1] = np.arange(n * n) % n, np.arange(n * n) // n
    for _ in range(steps):
        x, y, z = n * uniform(stream), n * uniform(stream), half_height * (2 * uniform(stream) - 1)
        winner, least = 0, np.inf
        for unit in range(n * n):
            dx, dy = abs(x - weights[unit, 0]), abs(y - weights[unit, 1])
            distance = min(dx, n - dx) ** 2 + min(dy, n - dy) ** 2 + (z - weights[unit, 2]) ** 2
            if distance < least:
                winner, least = unit, distance
        for down, right in ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0)):
            unit = (winner // n + down) % n * n + (winner + right) % n
            dx, dy = x - weights[unit, 0], y - weights[unit, 1]
            weights[unit, 0] += rate * (dx - n * round(dx / n))
            weights[unit, 1] += rate * (dy - n * round(dy / n))
            weights[unit, 2] += rate * (z - weights[unit, 2])
    return weights


def stream_of(params: BoxParams) -> Words:
    return replicate_streams(MODEL.stream_key(params, 0), 0, 1)


def tuned(params: BoxParams) -> tuple[float, Floats]:
    started = time.perf_counter()
    *_, outputs = MODEL.simulate(params, stream_of(params))
    return time.perf_counter() - started, outputs["weights_z"][0]


def main() -> None:
    tenth = BoxParams(**CHAPTER | {"steps": CHAPTER["steps"] // 10, "final_weights": True})
    plain_loop(32, 1.3, 0.01, 1, stream_of(tenth)[0])
    started = time.perf_counter()
    expected = plain_loop(32, 1.3, 0.01, tenth.steps, stream_of(tenth)[0])
    plain = time.perf_counter() - started
    if not np.array_equal(tuned(tenth)[1], expected[:, 2]):
        raise SystemExit("The kernel disagrees with the plain loop")

    chapter = tuned(BoxParams(**CHAPTER))[0]
    small, large = (tuned(BoxParams(units=n, half_height=1.3, steps=4e7))[0] for n in (32, 128))
    print(f"Plain loop, 4e6 steps at 32 x 32: {plain:.1f} s")
    print(f"The chapter's run, 4e7 steps: {chapter:.1f} s, {chapter / plain:.2f} of that")
    print(f"A step at 128 x 128 costs {large / small:.2f} of one at 32 x 32")


if __name__ == "__main__":
    main()
