import numpy as np
from scipy import stats

from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.models.ordering import MODEL
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.simd.lanes import LANES, store
from somsweep_kernels.streams import (
    numpy_generator,
    replicate_streams,
    splitmix64,
    uniform,
    uniform_lanes,
)

KEY = MODEL.stream_key(OrderingParams(), 0)


def test_sfc64_gives_numpys_published_vectors():
    # From sfc64-testset-1.csv in NumPy's sources.
    stream = np.random.SFC64(0xDEADBEAF).state["state"]["state"].copy()
    numbers = [uniform(stream) for _ in range(1000)]
    words = [0xA475F55FBB6BC638, 0xB2D594B6C29D971C, 0x275BC4ECE4484FB1, 0xF5433336EADEF6E]
    assert numbers[:3] + numbers[-1:] == [(word >> 11) / 2**53 for word in words]


def test_splitmix64_gives_the_reference_vectors():
    words = [splitmix64(np.uint64(1234567), index) for index in range(3)]
    assert words == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_scalar_lanes_and_numpy_draw_the_same_numbers():
    @inlined
    def draw(streams, out):
        for start in range(0, len(out), LANES):
            store(out, start, uniform_lanes(streams))

    streams = replicate_streams(KEY, 0, LANES)
    expected = np.array([numpy_generator(stream).random(50) for stream in streams])
    across_lanes = np.empty(50 * LANES)
    draw(streams.T.flatten(), across_lanes)
    assert np.array_equal(across_lanes.reshape(50, LANES).T, expected)
    assert np.array_equal([[uniform(stream) for _ in range(50)] for stream in streams], expected)


def test_a_replicates_stream_does_not_depend_on_its_batch():
    assert np.array_equal(replicate_streams(KEY, 0, 100)[37:41], replicate_streams(KEY, 37, 41))


def test_neighbouring_replicates_start_independently():
    first = np.array([uniform(stream) for stream in replicate_streams(KEY, 0, 40_000)])
    cells = np.histogram2d(first[::2], first[1::2], bins=10, range=[(0, 1), (0, 1)])[0]
    assert stats.chisquare(cells.ravel()).pvalue > 0.001
