"""The magnification and convergence models."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from simulating import outputs_of
from somsweep_kernels.chains import reference, snapshots
from somsweep_kernels.chains.rule import RULES, Rule
from somsweep_kernels.learning.densities import Density
from somsweep_kernels.learning.options import DensityParams, NeighborhoodParams, ScheduleParams
from somsweep_kernels.learning.schedules import Schedule
from somsweep_kernels.models.convergence import chain
from somsweep_kernels.models.convergence import theory as convergence
from somsweep_kernels.models.convergence.params import ConvergenceParams
from somsweep_kernels.models.magnification import theory as magnification
from somsweep_kernels.models.magnification.chain import first_weights, rule_of
from somsweep_kernels.models.magnification.params import MagnificationParams
from somsweep_kernels.models.magnification.simulate import fitted_exponent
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
    expected = [reference.record(rule, start, stream, times) for stream in streams]
    for method in ("lanes", "index", "scan"):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(snapshots, "steps_per_stretch", lambda _: 70)
            groups = list(snapshots.record(rule, start, streams, times, method))
        assert [run for group in groups if group is not None for run in group.tolist()] == expected


@settings(max_examples=60)
@given(
    st.sampled_from(RULES[1:]),
    st.floats(-1, 1),
    st.integers(10, 70),
    st.sampled_from(["gaussian", "exponential", "triangular"]),
    st.floats(0.5, 5),
    st.sampled_from(["linear", "power", "exponential"]),
    st.floats(0.01, 0.5),
    st.integers(1, 3),
)
def test_every_rule_records_the_twins_weights(name, strength, units, shape, sigma, law, rate, runs):
    own = {"winner_relaxing": {"relaxation": strength}, "local_rate": {"rate_power": strength}}
    params = MagnificationParams(
        rule=name,
        units=units,
        neighborhood=shape,
        sigma=sigma,
        density=law,
        learning_rate=rate,
        **own.get(name, {}),
    )
    rule, start, times = rule_of(params), first_weights(params), np.array([1, 7, 30])
    streams = replicate_streams(np.ones(3, np.uint64), 0, runs)
    *_, shots = snapshots.record(rule, start, streams, times)
    assert shots.tolist() == [reference.record(rule, start, stream, times) for stream in streams]


@pytest.mark.parametrize(
    ("name", "moves"),
    [
        ("kohonen", [0, 0.025, 0.01, -0.015]),
        ("winner_relaxing", [0, 0.025, 0.005, -0.015]),
        ("local_rate", [0, 0.025 * 0.9**0.5, 0.01 * 0.9**0.5, -0.015 * 0.9**0.5]),
        # The mean squared distances around units 2 and 3 are 0.0225 and 0.0158.
        ("heskes", [0, 0, 0.005, -0.03]),
        ("neural_gas", [0, 0, 0.01, -0.015]),
    ],
)
def test_one_step_of_each_rule_as_worked_out_by_hand(name, moves):
    """h is 1, 1/2, 0, the rate is 0.2, the rule's own parameter is 1/2, and P(0.45) is 0.9."""
    shape = NeighborhoodParams(neighborhood="triangular", sigma=2)
    laws = Density.of(DensityParams(density="linear")), Schedule.constant(0.2)
    rule, start = Rule.of(4, shape, *laws, name=name, strength=0.5), [0.1, 0.25, 0.45, 0.65]
    _, weights = islice(reference.trajectory(rule, start, lambda: 0.5**2), 2)
    assert np.subtract(weights, start) == pytest.approx(moves)


WIDE = {"units": 10_000, "neighborhood": "gaussian", "sigma": 100}


@pytest.mark.parametrize(
    ("point", "alpha"),
    [
        ({"rule": "winner_relaxing", "relaxation": 0.5}, 4 / 7),
        ({"rule": "winner_relaxing", "relaxation": -1}, 1),
        ({"rule": "local_rate", "rate_power": 0.5}, 1),
        ({"rule": "local_rate", "rate_power": -0.5}, 1 / 3),
        ({"rule": "heskes"}, 1 / 3),
        ({"rule": "neural_gas"}, 1 / 3),
    ],
)
def test_a_wide_neighborhood_gives_the_published_exponent(point, alpha):
    expected = magnification.expected(MagnificationParams(**WIDE | point))
    assert expected["magnification_exponent"] == pytest.approx(alpha, abs=1e-4)


@pytest.mark.parametrize(
    ("point", "published"),
    [
        ({"rule": "winner_relaxing", "relaxation": -1}, 1),
        ({"rule": "local_rate", "rate_power": 1}, 2 * 3 / 5),
    ],
)
def test_a_narrow_one_follows_the_theory_column_and_not_that_limit(point, published):
    point = point | {"units": 40, "density": "exponential", "density_rate": 2, "steps": 2_000_000}
    found = outputs_of("magnification", 4, **point)["magnification_exponent"].mean()
    expected = magnification.expected(MagnificationParams(**point))["magnification_exponent"]
    assert abs(found - expected) < 0.03 < abs(found - published)


@pytest.mark.parametrize(("radius", "alpha"), [(0, 1 / 3), (1, 3 / 5), (2, 25 / 39)])
def test_the_general_law_gives_the_chapters_exponents(radius, alpha):
    expected = magnification.expected(MagnificationParams(radius=radius))
    assert expected["magnification_exponent"] == pytest.approx(alpha)
    distortion = 1 / 2 + 3 / (2 * (2 * radius + 1) ** 2)  # RMS eq. 14.8
    assert expected["distortion_exponent"] == pytest.approx(distortion)


def test_there_is_no_theory_where_the_ends_reach_into_the_fit():
    assert magnification.expected(MagnificationParams(radius=20)) == {}


def test_there_is_no_theory_where_a_local_rate_meets_its_limit():
    point = {"rule": "local_rate", "rate_power": 1}
    assert magnification.expected(MagnificationParams(**point, learning_rate=0.2))
    assert not magnification.expected(MagnificationParams(**point, learning_rate=0.3))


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
        ({"rule": "neural_gas"}, "Under neural_gas a bubble makes neighbouring units merge"),
        ({"rule": "heskes", "radius": 2}, "Under heskes a bubble"),
        ({"rule": "heskes", "radius": 0}, "the same as kohonen"),
        ({"rule": "winner_relaxing", "rate_power": 1}, "no effect when rule is winner_relaxing"),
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
