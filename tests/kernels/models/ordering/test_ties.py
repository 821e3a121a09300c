"""Under a bubble, ordering times are those of exact arithmetic, though float64 loses the order."""

from fractions import Fraction
from itertools import islice, pairwise

import numpy as np
import pytest

from somsweep_kernels.models.ordering import MODEL, reference
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.models.ordering.rounding import can_tie
from somsweep_kernels.models.ordering.simulate import of_many_points, simulate
from somsweep_kernels.models.ordering.stuck import reason
from somsweep_kernels.streams import numpy_generator, replicate_streams

RELAXING = {"rule": "winner_relaxing"}


def streams_of(params, runs):
    return replicate_streams(MODEL.stream_key(params, 0), 0, runs)


def ordering_times(params, runs, method=None):
    parts = simulate(params, streams_of(params, runs), method)
    return np.ma.concatenate([part["ordering_time"] for part in parts if part]).tolist()


def first_ordered(states, cap):
    for step, weights in enumerate(islice(states, cap + 1)):
        if all(a < b for a, b in pairwise(weights)) or all(a > b for a, b in pairwise(weights)):
            return step
    return None


def in_fractions(params, stream):
    """Written from the model's page, with none of our code but the random numbers."""
    random = numpy_generator(stream).random
    weights = [Fraction(random()) for _ in range(params.units)]
    rate = Fraction(params.learning_rate)
    while True:
        yield weights
        x = Fraction(random())
        distances = [abs(x - weight) for weight in weights]
        winner = distances.index(min(distances))
        weights = [
            weight + rate * (x - weight) if abs(unit - winner) <= params.radius else weight
            for unit, weight in enumerate(weights)
        ]


def test_the_times_are_those_of_fractions():
    params = OrderingParams(units=16, radius=4, learning_rate=15 / 16, max_steps=300)
    streams = streams_of(params, 24)
    true = [first_ordered(in_fractions(params, stream), 300) for stream in streams]
    assert ordering_times(params, 24) == true
    rounded = [first_ordered(reference.trajectory(params, stream), 300) for stream in streams]
    assert sum(a != b for a, b in zip(rounded, true, strict=True)) > 12


@pytest.mark.parametrize(
    "point",
    [
        {"units": 32, "radius": 6, "learning_rate": 0.75},
        {"units": 20, "radius": 8, "learning_rate": 0.25, "max_steps": 3000},
        # Differences fall below 1e-5000, where a long double ends.
        {"units": 12, "radius": 4, "learning_rate": 1 - 2**-50, "max_steps": 1500},
        {"units": 70, "radius": 14, "learning_rate": 0.5},
        {"units": 130, "radius": 14, "learning_rate": 0.75, "max_steps": 3200},
        {"units": 18, "radius": 4, "learning_rate": 0.875, "asymmetry": 1.3, "start": "zigzag"},
        {"units": 24, "radius": 5, "learning_rate": 1, "schedule": "power", "decay_time": 500},
        {
            "units": 16,
            "radius": 3,
            "learning_rate": 0.875,
            "density": "power",
            "density_power": -0.9,
        },
        RELAXING | {"units": 10, "radius": 3, "learning_rate": 1 - 2**-12, "relaxation": 2**-7},
        RELAXING | {"units": 12, "radius": 2, "learning_rate": 1 - 2**-20, "relaxation": -0.125},
        RELAXING | {"units": 24, "radius": 5, "learning_rate": 0.75, "relaxation": 0},
    ],
    ids=str,
)
def test_every_kernel_gives_the_times_of_long_integers(point):
    params = OrderingParams(**{"max_steps": 800} | point)
    streams = streams_of(params, 10)
    true = [reference.ordering_time(params, stream) for stream in streams]
    for method in ["lanes", "index", "scan"] if params.rule == "kohonen" else ["scan"]:
        assert ordering_times(params, 10, method) == true, method
    # The control: float64 alone does get such runs wrong.
    rounded = (first_ordered(reference.trajectory(params, s), params.max_steps) for s in streams)
    assert any(a != b for a, b in zip(rounded, true, strict=True))


def test_short_runs_of_many_points_are_redone_too():
    points = [OrderingParams(units=16, radius=3, learning_rate=rate) for rate in (0.1, 0.9, 0.99)]
    found = of_many_points(points, [streams_of(params, 5) for params in points])
    assert found["steps"].tolist() == [t for params in points for t in ordering_times(params, 5)]


@pytest.mark.parametrize(
    ("point", "version"),
    [
        *(({"units": units}, 1) for units in (3, 8, 64, 10_000)),
        ({"units": 16, "learning_rate": 0.5}, 1),
        ({"units": 16, "radius": 2, "learning_rate": 0.2}, 1),
        ({"radius": 0, "learning_rate": 1}, 1),
        ({"neighborhood": "gaussian", "sigma": 30, "learning_rate": 0.9}, 1),
        ({"units": 16, "learning_rate": 0.7}, 2),
        ({"units": 6, "radius": 2, "learning_rate": 0.2}, 2),
        ({"units": 4, "radius": 2, "learning_rate": 0.01}, 2),
        ({"units": 32, "radius": 6}, 2),
    ],
    ids=str,
)
def test_only_points_that_ties_can_reach_have_a_new_version(point, version):
    assert MODEL.version_of(OrderingParams(**point)) == version


@pytest.mark.parametrize(
    "point",
    [
        {"units": 6, "learning_rate": 0.5},
        {"units": 7, "radius": 2, "learning_rate": 0.2},
        {"units": 6, "radius": 2},
        {"units": 6, "learning_rate": 0.2, "density": "power", "density_power": 100},
    ],
    ids=str,
)
def test_the_edges_of_version_1_meet_no_tie(monkeypatch, point):
    params = OrderingParams(**point)
    assert not can_tie(params)
    unwatched = ordering_times(params, 50_000)
    monkeypatch.setattr("somsweep_kernels.models.ordering.simulate.can_tie", lambda _: True)
    # Another cap gives the same runs, but not the rule that is cached.
    assert ordering_times(OrderingParams(**point, max_steps=10**8), 50_000) == unwatched


@pytest.mark.parametrize(
    ("point", "words", "most"),
    [
        ({"units": 7, "radius": 4}, "at most 1 in 3 runs", 1 / 3),
        ({"units": 6, "radius": 4}, "at most 1 in 12 runs", 1 / 12),
        ({"units": 20, "radius": 12}, "at most 1 in 360 runs", 1 / 360),
        ({"units": 20, "radius": 12, "start": "kink"}, "no run can ever", 0),
        ({"units": 7, "radius": 4, "start": "zigzag"}, "no run can ever", 0),
        ({"units": 5, "radius": 0}, "only the winner moves", 2 / 120),
        ({"units": 5, "learning_rate": 1}, "a rate of 1", 2 / 120),
        ({"schedule": "exponential", "decay_time": 100}, "died away", 0.1),
    ],
    ids=str,
)
def test_a_reason_is_given_where_most_runs_can_never_order(point, words, most):
    params = OrderingParams(**point, max_steps=5000)
    assert words in reason(params)
    ordered = sum(time is not None for time in ordering_times(params, 400))
    assert ordered <= 400 * most + 4 * (400 * most) ** 0.5


@pytest.mark.parametrize(
    "point",
    [{"units": 64}, {"units": 20, "radius": 8}, RELAXING | {"radius": 7}, {"schedule": "power"}],
    ids=str,
)
def test_no_reason_is_given_where_a_higher_cap_helps(point):
    assert reason(OrderingParams(**point, max_steps=1000)) is None
