"""The box kernel against a plain full-scan Numba loop, on one core."""

from collections.abc import Iterator

import numba
import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.models.box import MODEL
from somsweep_kernels.models.box.params import BoxParams
from somsweep_kernels.streams import replicate_streams, uniform
from support.measuring import print_table, require, timed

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


def tuned(params: BoxParams) -> Floats:
    *_, outputs = MODEL.simulate(params, stream_of(params))
    return outputs["weights_z"][0]


def rows() -> Iterator[tuple[str, str, str]]:
    tenth = BoxParams(**CHAPTER | {"steps": CHAPTER["steps"] // 10, "final_weights": True})
    plain_loop(32, 1.3, 0.01, 1, stream_of(tenth)[0])
    plain = timed(plain_loop, 32, 1.3, 0.01, tenth.steps, stream_of(tenth)[0])
    require(np.array_equal(tuned(tenth), plain.result[:, 2]), "the plain loop's weights")
    chapter = timed(tuned, BoxParams(**CHAPTER)).seconds
    yield (
        "4e7 steps at 32 x 32, with 20,000 snapshots",
        f"{chapter:.1f} s",
        (f"{10 * plain.seconds / chapter:.0f} times a plain loop's speed"),
    )
    small, large = (timed(tuned, BoxParams(units=n, half_height=1.3)).seconds for n in (32, 128))
    yield "1.2e7 steps at 128 x 128", f"{large:.1f} s", f"{large / small:.2f} times 32 x 32's time"


if __name__ == "__main__":
    print_table("Box", ["Work", "Time", "Ratio"], rows())
