import math
from itertools import islice

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from minisom import MiniSom
from pydantic import ValidationError
from scipy import stats

from somsweep_kernels.chains.groups import new_group
from somsweep_kernels.chains.single import Chain
from somsweep_kernels.models.ordering import MODEL, reference
from somsweep_kernels.models.ordering.kernels import UNFINISHED, Runs, advance_group, advance_single
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.models.ordering.simulate import rule_of, simulate
from somsweep_kernels.streams import numpy_generator, replicate_streams

METHODS = ["lanes", "index", "scan"]


def streams_of(params, runs):
    return replicate_streams(MODEL.stream_key(params, 0), 0, runs)


def ordering_times(params, runs, method=None):
    parts = simulate(params, streams_of(params, runs), method)
    return np.ma.concatenate([part["ordering_time"] for part in parts if part])


def kernel_trajectory(params, method, stride):
    """The weights of the first run inside a fast kernel, every `stride` steps until it ends."""
    rule, runs = rule_of(params), Runs.of(params.start, params.max_steps, streams_of(params, 1), {})
    if method == "index":
        kernel, state = advance_single, Chain.empty(params.units)
        weights = state.weights[: params.units]
    else:
        kernel, state = advance_group, new_group(rule, method)
        weights = state.weights[0]
    while True:
        kernel(rule, state, runs, stride)
        if runs.times[0] != UNFINISHED:
            return
        yield weights.tolist()


def options(**choices):
    return st.fixed_dictionaries(
        {name: st.just(v) if isinstance(v, str) else v for name, v in choices.items()}
    )


times = st.floats(1, 500)
bubbles = options(radius=st.integers(1, 12))
slopes = options(
    neighborhood=st.sampled_from(["gaussian", "exponential", "triangular"]),
    sigma=st.floats(0.2, 30),
)
points = st.builds(
    lambda *groups: OrderingParams(**{k: v for group in groups for k, v in group.items()}),
    options(
        units=st.integers(2, 9) | st.integers(10, 70),
        # A rate of 1 puts units on top of each other, so that the lowest of equals must win.
        learning_rate=st.floats(0.01, 1) | st.just(1),
        asymmetry=st.just(1) | st.floats(0.3, 3),
        start=st.sampled_from(["random", "random", "kink", "zigzag"]),
        max_steps=st.integers(1, 400),
    ),
    options(radius=st.just(0)) | bubbles | slopes,
    options()
    | options(schedule="power", decay_time=times, decay_power=st.just(1) | st.floats(0, 2))
    | options(schedule="exponential", decay_time=times),
    options()
    | options(density="linear")
    | options(density="power", density_power=st.floats(-0.99, 20))
    | options(density="exponential", density_rate=st.floats(0.1, 50)),
)


@settings(max_examples=200)
@given(points, st.integers(1, 20))
def test_every_kernel_gives_the_twins_ordering_times(params, runs):
    expected = [reference.ordering_time(params, stream) for stream in streams_of(params, runs)]
    for method in METHODS:
        assert ordering_times(params, runs, method).tolist() == expected, method


@settings(max_examples=200)
@given(points, st.sampled_from([1, 7, 150]))
def test_every_kernel_holds_the_twins_weights_bit_for_bit(params, stride):
    for method in METHODS:
        expected = islice(
            reference.trajectory(params, streams_of(params, 1)[0]), stride, None, stride
        )
        for weights in kernel_trajectory(params, method, stride):
            assert weights == next(expected), method


@settings(max_examples=60)
@given(points, st.none() | st.floats(-1, 1), st.integers(1, 10))
def test_the_other_rules_follow_the_twin_bit_for_bit(plain, relaxation, runs):
    assume(plain.neighborhood != "bubble" or (plain.radius and relaxation is not None))
    rule = {"rule": "winner_relaxing", "relaxation": relaxation}
    if relaxation is None:  # Its twin takes long.
        rule, runs = {"rule": "heskes", "max_steps": min(plain.max_steps, 60)}, min(runs, 2)
    params = OrderingParams(**plain.canonical() | rule)
    streams = streams_of(params, runs)
    assert ordering_times(params, runs).tolist() == [
        reference.ordering_time(params, s) for s in streams
    ]
    expected = islice(reference.trajectory(params, streams[0]), 1, None)
    for weights in kernel_trajectory(params, "scan", 1):
        assert weights == next(expected)


@pytest.mark.parametrize(
    ("point", "reason"),
    [
        ({"rule": "heskes"}, "units merge"),
        ({"rule": "winner_relaxing", "radius": 0}, "the same as kohonen"),
        ({"relaxation": 0.5}, "no effect when rule is kohonen"),
        ({"rule": "neural_gas"}, "'kohonen', 'winner_relaxing' or 'heskes'"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(point, reason):
    with pytest.raises(ValidationError, match=reason):
        OrderingParams(**point)


def test_the_kernels_agree_over_runs_of_many_stretches():
    params = OrderingParams(units=70, max_steps=500_000)
    first, *others = (ordering_times(params, 12, method).tolist() for method in METHODS)
    assert None in first
    assert any(first)
    assert others == [first, first]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        # MiniSom's bubble is strict, so its sigma 2 is radius 1.
        ({"radius": 1}, {"neighborhood_function": "bubble", "sigma": 2}),
        ({"neighborhood": "gaussian", "sigma": 1.5}, {"sigma": 1.5}),
    ],
)
def test_weights_follow_minisom_step_by_step(ours, theirs, method):
    params = OrderingParams(units=30, max_steps=2000, **ours)
    random = numpy_generator(streams_of(params, 1)[0])
    som = MiniSom(30, 1, 1, learning_rate=0.1, **theirs)
    som._weights = random.random((30, 1, 1))
    trajectory = list(kernel_trajectory(params, method, 1))
    assert len(trajectory) > 200
    for weights in trajectory:
        x = random.random(1)
        som.update(x, som.winner(x), 0, 1)
        assert weights == pytest.approx(som.get_weights().ravel(), abs=1e-13)


@pytest.mark.parametrize("units", [2, 3, 4, 5])
def test_the_share_ordered_from_the_start_is_two_over_units_factorial(units):
    found = (ordering_times(OrderingParams(units=units, max_steps=1), 20_000) == 0).sum()
    assert stats.binomtest(int(found), 20_000, 2 / math.factorial(units)).pvalue > 0.001


@pytest.mark.parametrize(
    ("point", "runs", "mean", "error"),
    [
        ({"units": 10}, 20_000, 984, 13),
        ({"units": 20, "neighborhood": "gaussian", "sigma": 4}, 20_000, 133.4, 0.9),
        ({"units": 5}, 200_000, 57.5, 0.1),
        ({"units": 8}, 100_000, 463.5, 1.0),
        ({"units": 10}, 100_000, 969.6, 1.9),
        ({"units": 16}, 20_000, 4614, 15),
        ({"units": 32}, 2000, 41_960, 310),
        ({"units": 64}, 200, 355_700, 7200),
    ],
)
def test_means_agree_with_minisom_and_an_independent_simulation(point, runs, mean, error):
    found = ordering_times(OrderingParams(**point), runs)
    assert found.count() == runs
    assert abs(found.mean() - mean) < 3 * math.hypot(error, stats.sem(found))


def test_a_run_that_orders_on_its_last_allowed_step_is_not_censored():
    time = int(ordering_times(OrderingParams(), 1)[0])
    for method in METHODS:
        assert ordering_times(OrderingParams(max_steps=time), 1, method).tolist() == [time]
        capped = OrderingParams(max_steps=time - 1)
        (outputs,) = simulate(capped, streams_of(capped, 1), method)
        assert {name: column.tolist() for name, column in outputs.items()} == {
            "ordering_time": [None],
            "ordered": [False],
            "steps": [time - 1],
        }


def test_a_kink_in_the_middle_is_the_slowest_start():
    mean = {
        start: ordering_times(OrderingParams(units=16, start=start), 2000).mean()
        for start in ("random", "kink", "zigzag")
    }
    assert mean["kink"] > 1.2 * max(mean["random"], mean["zigzag"])


def test_a_long_run_keeps_handing_control_back():
    params = OrderingParams(units=2000, max_steps=10**12)
    assert list(islice(simulate(params, streams_of(params, 1)), 3)) == [None] * 3
