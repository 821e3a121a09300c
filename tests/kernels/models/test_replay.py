"""A replay must be the stored run, not merely one like it."""

from itertools import islice, pairwise

import numpy as np
import pytest

from simulating import first_stream, outputs_of
from somsweep_kernels.chains.rule import RULES
from somsweep_kernels.models import all_models
from somsweep_kernels.models.ordering import reference
from somsweep_kernels.models.som.simulate import run
from somsweep_kernels.runs import finish, first_result


def replayed(name, **point):
    model = all_models()[name]
    params = model.params(**point)
    return finish(first_result(model.replay(params, first_stream(name, params))))


@pytest.mark.parametrize(
    "point",
    [
        {"units": 12},
        {"units": 2},
        {"units": 70, "start": "kink", "max_steps": 500},
        {"rule": "winner_relaxing"},
        {"rule": "heskes", "neighborhood": "gaussian"},
    ],
    ids=str,
)
def test_a_chain_passes_through_the_twins_states(point):
    found, params = replayed("ordering", **point), all_models()["ordering"].params(**point)
    times = found.arrays["times"]
    assert (times[0], times[-1]) == (0, outputs_of("ordering", 1, **point)["steps"][0])
    states = list(
        islice(reference.trajectory(params, first_stream("ordering", params)), times[-1] + 1)
    )
    assert np.array_equal(found.arrays["weights"], np.array(states)[times])
    assert np.array_equal(found.pictures[1].values.T, np.diff(found.arrays["weights"]) > 0)


@pytest.mark.parametrize("rule", [{}, {"rule": "winner_relaxing", "relaxation": -0.06}], ids=str)
def test_a_chain_with_ties_shows_the_kinks_of_exact_arithmetic(rule):
    point = {"units": 10, "radius": 3, "learning_rate": 1 - 2**-12, "max_steps": 2000} | rule
    found, params = replayed("ordering", **point), all_models()["ordering"].params(**point)
    times, rising = found.arrays["times"], found.arrays["rising"]
    states = list(
        islice(reference.exact_trajectory(params, first_stream("ordering", params)), times[-1] + 1)
    )
    assert rising.tolist() == [[a < b for a, b in pairwise(states[time])] for time in times]
    assert rising[-1].all() or not rising[-1].any()
    # The control: the rounded weights cannot tell.
    assert not np.array_equal(rising, np.diff(found.arrays["weights"]) > 0)


@pytest.mark.parametrize("rule", RULES)
def test_a_magnified_chain_has_its_stored_mean(rule):
    point = {"rule": rule, "neighborhood": "exponential", "steps": 5000}
    found = replayed("magnification", **point).arrays["weights"].mean(axis=0)
    assert np.allclose(found, outputs_of("magnification", 1, **point)["weights"][0], 0, 1e-12)


def test_a_converging_chain_ends_at_its_stored_weights():
    found = replayed("convergence", steps=5000).arrays["weights"][-1]
    assert np.array_equal(found, outputs_of("convergence", 8, steps=5000)["weights"][0])


@pytest.mark.parametrize("lattice_dims", [1, 2])
def test_a_box_ends_at_its_stored_weights(lattice_dims):
    point = {"units": 8, "lattice_dims": lattice_dims, "burn_in": 999, "steps": 20_000}
    stored = outputs_of("box", 1, **point, final_weights=True)["weights_z"][0]
    assert np.array_equal(replayed("box", **point).arrays["weights"][..., 2].ravel(), stored)


@pytest.mark.parametrize("training", ["online", "batch"])
def test_filming_a_map_does_not_change_it(training):
    params = all_models()["som"].params(training=training, samples=200)
    plain, filmed = (finish(run(params, first_stream("som", params), on)) for on in (False, True))
    assert plain.outputs == filmed.outputs
    first, *_, last = filmed.frames.values()
    assert np.array_equal(first, plain.setup.first_weights)
    assert np.array_equal(last, plain.weights)
