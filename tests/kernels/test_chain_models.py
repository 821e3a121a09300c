"""The magnification and convergence models."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from simulating import outputs_of
from somsweep_kernels.chains import snapshots, twin
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.densities import Density
from somsweep_kernels.models.convergence import chain
from somsweep_kernels.models.convergence import theory as convergence
from somsweep_kernels.models.convergence.params import ConvergenceParams
from somsweep_kernels.models.magnification import theory as magnification
from somsweep_kernels.models.magnification.params import MagnificationParams
from somsweep_kernels.models.magnification.simulate import fitted_exponent
from somsweep_kernels.options import DensityParams, NeighborhoodParams, ScheduleParams
from somsweep_kernels.schedules import Schedule
from somsweep_kernels.streams import replicate_streams


@settings(max_examples=40)
@given(
    st.integers(2, 40),
    st.sampled_from([{"radius": 0}, {"radius": 2}, {"neighborhood": "gaussian"}]),
    st.sampled_from(["uniform", "linear", "exponential"]),
    st.sampled_from(["constant", "power"]),
    st.integers(1, 10),
    st.sets(st.integers(1, 300), min_size=1, max_size=5),
)
def test_every_kernel_records_the_twins_weights(units, shape, density, schedule, runs, times):
    laws = (
        Density.of(DensityParams(density=density)),
        Schedule.of(ScheduleParams(schedule=schedule)),
    )
    rule, times = Rule.of(units, NeighborhoodParams(**shape), *laws), np.array(sorted(times))
    start, streams = np.linspace(0, 1, units), replicate_streams(np.ones(3, np.uint64), 0, runs)
    expected = [twin.record(rule, start, stream, times) for stream in streams]
    for method in ("lanes", "index", "scan"):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(snapshots, "steps_per_stretch", lambda _: 70)
            groups = list(snapshots.record(rule, start, streams, times, method))
        assert [run for group in groups if group is not None for run in group.tolist()] == expected


@pytest.mark.parametrize(("radius", "alpha"), [(0, 1 / 3), (1, 3 / 5), (2, 25 / 39)])
def test_the_general_law_gives_the_chapters_exponents(radius, alpha):
    expected = magnification.expected(MagnificationParams(radius=radius))
    assert expected["magnification_exponent"] == pytest.approx(alpha)
    distortion = 1 / 2 + 3 / (2 * (2 * radius + 1) ** 2)  # RMS eq. 14.8
    assert expected["distortion_exponent"] == pytest.approx(distortion)


def test_there_is_no_theory_where_the_ends_reach_into_the_fit():
    assert magnification.expected(MagnificationParams(radius=20)) == {}


def test_the_fit_finds_a_known_exponent():
    # Units as dense as x^0.6 lie at the quantiles of that density.
    weights = np.linspace(0, 1, 100) ** (1 / 1.6)
    assert fitted_exponent(MagnificationParams(), weights) == pytest.approx(0.6, abs=1e-3)
    steeper = MagnificationParams(density="power", density_power=3)
    assert fitted_exponent(steeper, weights) == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize(
    ("point", "reason"),
    [
        ({"density": "uniform"}, "no magnification exponent"),
        ({"density": "power", "density_power": 0}, "no magnification exponent"),
        ({"radius": 50}, "merge"),
    ],
)
def test_points_without_an_exponent_are_refused(point, reason):
    with pytest.raises(ValidationError, match=reason):
        MagnificationParams(**point)


@pytest.mark.parametrize(
    ("point", "settled"),
    [({"radius": 0}, False), ({"steps": 100_000}, False), ({"density": "exponential"}, True)],
)
def test_a_run_says_whether_it_has_settled(point, settled):
    found = outputs_of("magnification", 1, **point)
    assert found["settled"].tolist() == [settled]
    assert not settled or found["magnification_exponent"][0] == pytest.approx(0.6, abs=0.015)


def test_five_units_settle_where_the_chapter_says():
    assert chain.equilibrium(ConvergenceParams()) == pytest.approx(
        [0.2, 0.3, 0.5, 0.7, 0.8], abs=1e-12
    )


@pytest.mark.parametrize(
    ("point", "exponent"),
    [
        ({"schedule": "constant"}, 0),
        ({"decay_power": 0.4}, -0.4),
        ({}, -1),
        ({"decay_time": 10}, -0.3634),
        ({"decay_power": 2}, 0),
    ],
)
def test_the_theorys_curve_ends_in_its_exponent(point, exponent):
    params = ConvergenceParams(steps=10**12, **point)
    curve = convergence.squared_deviation(params)
    assert np.log10(curve[-1] / curve[-11]) == pytest.approx(exponent, abs=0.01)


@pytest.mark.parametrize(
    "point",
    [
        {"schedule": "constant"},
        {"decay_power": 0.5, "decay_time": 1000},
        {"schedule": "exponential", "start": "even", "decay_time": 2000},
        {"units": 9, "neighborhood": "gaussian", "sigma": 1.5},
    ],
)
def test_deviations_follow_the_linear_theory_at_a_small_rate(point):
    point = point | {"learning_rate": 0.01, "steps": 20_000}
    found = outputs_of("convergence", 1500, **point)["squared_deviation"]
    expected = convergence.squared_deviation(ConvergenceParams(**point))
    # The theory is first order in the rate, and exact only for small deviations.
    assert (abs(found.mean(0) - expected) < 4 * found.std(0) / 1500**0.5 + 0.02 * expected).all()
