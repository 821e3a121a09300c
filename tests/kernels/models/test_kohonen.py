"""The sphere, tonotopic and lateral models."""

from itertools import islice

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from simulating import first_stream, outputs_of
from somsweep_kernels.models.lateral import reference as lateral_twin
from somsweep_kernels.models.lateral import simulate as lateral
from somsweep_kernels.models.lateral.params import LateralParams
from somsweep_kernels.models.lateral.theory import expected
from somsweep_kernels.models.sphere import measures, patch, training
from somsweep_kernels.models.sphere import reference as sphere_twin
from somsweep_kernels.models.sphere.params import SphereParams
from somsweep_kernels.models.tonotopic import reference as tonotopic_twin
from somsweep_kernels.models.tonotopic import simulate as tonotopic
from somsweep_kernels.models.tonotopic.params import TonotopicParams
from somsweep_kernels.models.tonotopic.training import Ear
from somsweep_kernels.runs import finish

SPHERES = [
    {},
    {"outer_gain": 0.25, "pinned_corners": 2, "edge_share": 0.5, "right_share": 0.2},
    {"activity": "threshold", "margin": 0.1, "background": 0.1, "learning_rate": 1},
    {"activity": "threshold", "radius": 0, "outer_gain": -0.1, "schedule": "constant"},
    {"activity": "implicit", "start": "positive", "normalisation": "sum"},
    {"activity": "threshold", "normalisation": "none", "background": 0.1},
]


@pytest.mark.parametrize("point", SPHERES, ids=str)
def test_the_sphere_matches_its_twin(point):
    params = SphereParams(rows=3, cols=4, steps=200, **point)
    history = [*islice(sphere_twin.trajectory(params, first_stream("sphere", params)), 201)]
    net = training.Network.of(params, stream := first_stream("sphere", params))
    training.train(net, stream, 0, 77)
    training.train(net, stream, 77, 200)
    assert net.weights.T.tolist() == history[-1]

    ordered = [sphere_twin.is_ordered(params, weights) for weights in history]
    run = outputs_of("sphere", 1, **params.canonical())
    assert run["ordering_time"].tolist() == [ordered.index(True) if any(ordered) else None]
    assert run["ordered"].tolist() == ordered[-1:]


def on_patch(places):
    return np.array([patch.direction(float(u), float(v)) for u, v in places])


EVEN = np.stack(np.meshgrid(*[np.linspace(-0.6125, 0.6125, 8)] * 2), axis=-1)


def test_each_symmetry_of_the_square_has_its_own_orientation():
    params, found = SphereParams(), []
    net = training.Network.of(params, first_stream("sphere", params))
    for lattice in (np.rot90(side, turns) for side in (EVEN, EVEN[::-1]) for turns in range(4)):
        net.weights[:] = on_patch(lattice.reshape(-1, 2)).T
        found.append(measures.orientation(params, net.weights.T, training.handedness(net)))
    assert (found[0], sorted(found)) == (0, list(range(8)))


def test_each_failure_raises_its_own_measure():
    even, angles = EVEN.reshape(-1, 2), np.linspace(0, 2 * np.pi, 64, endpoint=False)
    shapes = {
        None: even,
        "collapse": even / 100,
        "pinch": 0.6 * np.c_[np.cos(angles), np.sin(angles)],
        "focusing": np.r_[[[0, 0]], np.c_[np.tan(angles[1:]) / 4, 5 * np.sign(np.cos(angles[1:]))]],
    }
    for failure, places in shapes.items():
        found = measures.shape(SphereParams(), on_patch(places))
        raised = [name for name in ("collapse", "pinch", "focusing") if found[name] > 0.6]
        assert raised == ([failure] if failure else [])
    assert measures.shape(SphereParams(), on_patch(even))["contraction"] == pytest.approx(
        0, abs=0.01
    )
    assert 0.4 < measures.shape(SphereParams(), on_patch(even / 2))["contraction"] < 0.5


def test_weights_of_equal_sum_let_only_the_outermost_units_win():
    """Eq. 11 focuses by geometry: on a plane, a dot product is greatest at the hull."""
    even = on_patch(EVEN.reshape(-1, 2))
    found = measures.shape(SphereParams(), even / even.sum(axis=1, keepdims=True))
    assert found["focusing"] == pytest.approx(1 / 4, abs=0.03)


def test_two_pinned_corners_fix_the_orientation():
    point = {"rows": 5, "cols": 5, "steps": 1000}
    assert set(outputs_of("sphere", 150, **point)["orientation"].compressed()) == set(range(8))
    assert set(outputs_of("sphere", 40, **point, pinned_corners=2)["orientation"].compressed()) == {
        0
    }


def test_the_sphere_is_served_by_the_ordering_queries(client, spec):
    sweep = client.submit(spec(model="sphere", grid={"cols": [2, 3, 4]}, params={"rows": 3})).wait()
    assert sweep.ordering_times()["median"].null_count == 0
    assert sweep.exponents("cols", statistic="median")["exponent"][0].as_py() > 0


@pytest.mark.parametrize("point", [{}, {"normalise_inputs": False, "radius": 2, "inputs": 3}])
def test_the_tonotopic_chain_matches_its_twin(point):
    params = TonotopicParams(steps=300, **point)
    ear = Ear.of(params, stream := first_stream("tonotopic", params))
    finish(tonotopic.tuning_after(params, ear, stream, range(300)))
    twin = tonotopic_twin.trained_weights(params, first_stream("tonotopic", params))
    assert ear.weights.tolist() == twin
    assert all(len(set(lines)) == params.inputs for lines in ear.wiring.tolist())


def test_the_order_of_frequencies_is_spearmans_rho():
    table_1 = np.array([0.55, 0.60, 0.67, 0.70, 0.77, 0.82, 0.83, 0.94, 0.98, 0.83])
    rho = stats.spearmanr(table_1, range(10)).statistic
    assert tonotopic.rank_correlation(table_1) == pytest.approx(rho)
    assert tonotopic.rank_correlation(table_1[::-1]) == pytest.approx(-rho)
    assert tonotopic.rank_correlation(np.ones(5)) == 0


@pytest.mark.parametrize("point", [{}, {"coupling": 0.3, "reach": 2, "noise": 0.5}])
def test_the_row_matches_its_twin(point):
    params = LateralParams(steps=25, **point)
    inputs = lateral.inputs_of(params, first_stream("lateral", params)).tolist()
    activity = outputs_of("lateral", 1, **params.canonical())["activity"]
    assert activity.tolist() == [lateral_twin.settled_activity(params, inputs)]


def test_the_row_follows_its_linear_theory_and_clusters_beyond_it():
    run, theory = outputs_of("lateral", 1), expected(LateralParams())
    assert theory.keys() == {"critical_coupling", "peak", "activity"}
    for name, value in theory.items():
        assert np.allclose(run[name][0], value)
    below, above = (0.9 * theory["critical_coupling"], 1.2 * theory["critical_coupling"])
    assert [outputs_of("lateral", 1, coupling=b)["clusters"][0] for b in (below, above)] == [0, 1]
    assert expected(LateralParams(coupling=above)).keys() == {"critical_coupling"}


@pytest.mark.parametrize("point", [{"inputs": 21}, {"tone_low": 1}, {"resonance_low": 3}])
def test_impossible_ears_are_refused(point):
    with pytest.raises(ValidationError) as refusal:
        TonotopicParams(**point)
    assert refusal.value.errors()[0]["ctx"]["parameter"] in point
