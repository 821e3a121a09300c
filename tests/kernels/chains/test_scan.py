"""The quantized weights must never change which weight is nearest."""

import numpy as np
import pytest

from somsweep_kernels.chains import scan
from somsweep_kernels.chains.buckets import UNSURE
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.simd.lanes import SHORT_LANES, broadcast, padded

TICK = 2.0**-15


@inlined
def search(rows, quantized, inputs, quantized_input, lane_distances, found):
    for row in range(len(rows)):
        scan.quantize_all(quantized, rows[row])
        scan.quantize(quantized_input, 0, broadcast(inputs[row]))
        bound = scan.bound_distance(quantized, quantized_input[0], lane_distances)
        found[row] = scan.nearest(
            rows[row], inputs[row], bound, scan.candidate_lanes(lane_distances, bound)
        )
        if found[row] == UNSURE:
            found[row] = scan.nearest_exactly(rows[row], broadcast(inputs[row]))


def around(x, random, shape, scale):
    """Pairs of weights on both sides of x, or on one, whose distances differ by about `scale`."""
    distances = random.integers(0, 2000, (shape[0], 1)) * TICK / 4 + random.random(shape) * 0.1
    close = random.random(shape) < 3 / shape[1]
    nearly = distances.min(axis=1, keepdims=True) + random.integers(-3, 4, shape) * scale
    return x + random.choice([-1, 1], shape) * np.where(close, nearly, distances)


KINDS = {
    "ties": lambda x, random, shape: random.integers(0, 17, shape) / 16,
    "within a rounding error": lambda *given: around(*given, 2.0**-54),
    "within a tick": lambda *given: around(*given, TICK / 3),
    "within a few ticks": lambda *given: around(*given, TICK * 0.9),
    "clumped": lambda x, random, shape: 0.5 + random.random(shape) * 1e-6,
    "tiny": lambda x, random, shape: random.random(shape) ** 200,
    "at one end": lambda x, random, shape: np.round(1 - x) + random.random(shape) * TICK,
    # On the circle of quantized values these pass for weights beside x.
    "outside": lambda x, random, shape: random.random(shape) - 2 * random.integers(-1, 3, shape),
    "huge": lambda x, random, shape: (
        random.normal(size=shape) * 10.0 ** random.integers(0, 20, shape)
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("units", [2, 31, 32, 33, 100])
def test_the_scan_finds_the_first_of_the_nearest_weights(units, kind):
    random, count = np.random.default_rng(0), 3000
    inputs = random.integers(0, 33, count) / 32
    inputs[::2] = random.random(count // 2)
    rows = np.full((count, padded(units, SHORT_LANES)), np.nan)
    rows[:, :units] = KINDS[kind](inputs[:, None], random, (count, units))
    found, quantized = np.empty(count, int), np.empty(rows.shape[1], np.uint16)
    search(rows, quantized, inputs, *np.empty((2, SHORT_LANES), np.uint16), found)
    assert np.array_equal(found, abs(inputs[:, None] - rows[:, :units]).argmin(axis=1))
