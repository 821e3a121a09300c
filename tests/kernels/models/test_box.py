import math
from itertools import islice

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from simulating import outputs_of
from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.elementary import turn
from somsweep_kernels.models.box import MODEL, pattern, reference, theory
from somsweep_kernels.models.box.lattice import Lattice
from somsweep_kernels.models.box.params import BoxParams
from somsweep_kernels.models.box.spectrum import Spectrum
from somsweep_kernels.runs import finish
from somsweep_kernels.streams import replicate_streams

POWERS = ("soft_power", "hard_power", "transverse_power")


def critical_point(params):
    """The half height at which a wave along an axis first grows, and its wavelength."""
    k = np.linspace(0, math.pi, 4097)
    h = theory._transform(params, k, np.zeros(1))
    gain = h / h[0] * 2 / 3 * (1 - np.cos(k))
    return 1 / math.sqrt(gain.max()), math.tau / float(k[gain.argmax()])


@settings(max_examples=60)
@given(
    st.sampled_from([(2, 4), (2, 5), (2, 9), (2, 12), (1, 4), (1, 19), (1, 70)]),
    st.just({}) | st.floats(0.1, 4).map(lambda sigma: {"neighborhood": "gaussian", "sigma": sigma}),
    # Tall boxes and fast learning fold and tangle the map, which the winner search must survive.
    st.sampled_from([1e-4, 1, 3, 30]),
    st.sampled_from([0.01, 0.3, 1]),
    st.sampled_from(["uniform", "two_eyes"]),
)
@example((2, 35), {"neighborhood": "gaussian", "sigma": 0.4}, 3, 0.3, "uniform")
def test_the_kernel_matches_the_full_scan_of_the_twin(size, shape, half_height, rate, heights):
    point = {"lattice_dims": size[0], "units": size[1], "half_height": half_height, **shape}
    point |= {
        "learning_rate": rate,
        "burn_in": 100,
        "steps": 200,
        "snapshots": 4,
        "heights": heights,
    }
    params = BoxParams(**point)
    (stream,) = replicate_streams(MODEL.stream_key(params, 0), 0, 1)
    maps = list(islice(reference.trajectory(params, stream), 150, 301, 50))
    found = outputs_of("box", 1, final_weights=True, **point)

    for name, expected in zip("xyz", maps[-1], strict=True):
        assert found[f"weights_{name}"][0].tolist() == expected.ravel().tolist()
    for name, samples in zip(POWERS, zip(*map(reference.powers, maps), strict=True), strict=True):
        expected = np.mean(samples, axis=0)
        assert found[name][0].tolist() == pytest.approx(
            expected, abs=1e-11 * expected.max(initial=0)
        )
    rms = math.sqrt(np.mean([weights[2] ** 2 for weights in maps])) / half_height
    assert found["transverse_rms"][0] == pytest.approx(rms)
    if np.ptp(maps[-1][2]) > 1e-6 * half_height:
        assert found["stripe_wavelength"][0] == pytest.approx(reference.wavelength(maps[-1][2]))


def test_slanted_stripes_are_measured_across_and_a_swap_is_disorder():
    lattice = Lattice.flat(BoxParams(units=20, half_height=1.2))
    circle, (x, y, z) = Spectrum.empty(20).circle, lattice.weights[:, :, :20]
    assert finish(pattern.wavelength(lattice, circle, Checkpoint())) is None
    z[:] = np.cos(math.tau * (3 * x + 4 * y) / 20)
    assert finish(pattern.wavelength(lattice, circle, Checkpoint())) == pytest.approx(4)
    assert (pattern.monocular_share(lattice), pattern.is_ordered(lattice)) == (0.5, True)
    y[0, 7] = -1.5
    assert not pattern.is_ordered(lattice)


@settings(max_examples=30)
@given(st.floats(0.01, 0.9), st.integers(32, 64))
def test_a_chain_never_loses_its_order(rate, units):
    """The ring is so long that no neighbour is pulled round it the other way."""
    point = {"lattice_dims": 1, "half_height": 1e-9, "burn_in": 0, "steps": 2000, "snapshots": 1}
    assert outputs_of("box", 1, units=units, learning_rate=rate, **point)["ordered"].all()


def test_two_eyes_follow_the_theory_with_three_times_the_variance():
    point = {"units": 16, "burn_in": 200_000, "steps": 1_000_000, "heights": "two_eyes"}
    assert outputs_of("box", 1, half_height=0.75, **point)["transverse_rms"][0] == pytest.approx(
        theory.expected(BoxParams(half_height=0.75, **point))["transverse_rms"], rel=0.03
    )
    assert theory.expected(BoxParams(half_height=0.9, **point)) == {}


def test_turns_agree_with_the_c_library():
    for place in range(37):
        angle = math.tau * place / 37
        assert turn(place, 37) == pytest.approx((math.cos(angle), math.sin(angle)), abs=2e-15)


def test_the_theory_gives_the_chapters_formulas_for_nearest_neighbours():
    params, s = BoxParams(half_height=1.3), 1.3
    found, c = theory.expected(params), np.cos(theory.wavenumbers(params))
    kappa = c + 1
    printed = [
        (3 + 2 * c) ** 2 / (4 * (1 - c) * (9 - 2 * c)),
        (44 * (1 - c**2) + 12 * c + 13) / (12 * (1 - c) * (11 + 6 * c)),
        s**2
        * (1 + 2 * kappa) ** 2
        / (2 * (4 * s**2 * kappa**2 - 6 * s**2 * kappa + 15 - 4 * s**2)),
    ]
    for name, formula in zip(POWERS, printed, strict=True):
        assert found[name] == pytest.approx(0.01 * formula)
    assert critical_point(params) == pytest.approx((math.sqrt(12 / 5), 3.45), rel=2e-3)


@pytest.mark.parametrize("dims", [1, 2])
def test_the_theory_gives_the_chapters_formulas_for_a_wide_gaussian(dims):
    sigma, s = 20, 30
    params = BoxParams(
        lattice_dims=dims, units=400, neighborhood="gaussian", sigma=sigma, half_height=s
    )
    found, k = theory.expected(params), theory.wavenumbers(params)[:9]
    g, c = np.exp(-((k * sigma) ** 2) / 2), np.cos(k)
    hard = (12 * k**2 * sigma**4 + 1) / 12
    if dims == 1:
        scale = sigma * math.sqrt(math.tau) * g**2
        printed = [
            np.empty(0),
            scale * hard / (2 - (1 + c - 2 * sigma**2 * k * np.sin(k)) * g),
            scale * s**2 / (6 - 4 * s**2 * (1 - c) * g),
        ]
    else:
        scale = math.pi * sigma**2 * g**2
        printed = [
            scale / (12 * (1 - g)),
            scale * hard / (1 - (1 - (k * sigma) ** 2) * g),
            scale * s**2 / (3 - s**2 * k**2 * g),
        ]
    for name, formula in zip(POWERS, printed, strict=True):
        assert found[name][:9] == pytest.approx(0.01 * formula, rel=2e-3)
    assert critical_point(params) == pytest.approx((2.02 * sigma, 4.44 * sigma), rel=0.01)


def test_a_map_folds_above_the_critical_height_where_there_is_no_theory():
    point = {"units": 16, "burn_in": 500_000, "steps": 1_000_000}
    flat, folded = (
        outputs_of("box", 1, half_height=s, **point)["transverse_rms"][0] for s in (1.3, 1.7)
    )
    assert flat == pytest.approx(
        theory.expected(BoxParams(half_height=1.3, **point))["transverse_rms"], rel=0.03
    )
    assert folded == pytest.approx(0.28, abs=0.02)
    assert theory.expected(BoxParams(half_height=1.7, **point)) == {}
