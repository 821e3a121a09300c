"""Sweeps that spend a budget on the error of a limit, tried on a walk with an exact answer."""

import numpy as np
import pytest

import somsweep
from processes import eventually, install_model, serving
from somsweep_service.planning.allocation import Costed, Law, next_round
from somsweep_storage.records import LimitPrecision
from support import made_up

pytestmark = pytest.mark.slow

WALK = """
import numpy as np
from somsweep_kernels.model import Model, Output
from somsweep_kernels.params import Integer, Params, parameter
from somsweep_kernels.streams import numpy_generator

class WalkParams(Params):
    limit: Integer = parameter(1, "The walk ends when it is further than this from its start.")

def exit_time(params, stream):
    random, place, time = numpy_generator(stream), 0, 0
    while True:
        path = place + np.cumsum(2 * random.integers(2, size=(params.limit + 1) ** 2) - 1)
        if (outside := abs(path) > params.limit).any():
            return time + outside.argmax() + 1
        place, time = path[-1], time + len(path)

def simulate(params, streams):
    yield {"exit_time": np.array([exit_time(params, stream) for stream in streams])}

OUTPUTS = (Output("exit_time", "integer", ""),)
MODEL = Model("walk", 1, "A random walk.", WalkParams, OUTPUTS, simulate)
"""
PRECISION = {"metric": "ordering_time", "x": "units", "limit_error": 0.01, "budget": 1e7}
SPEC = {"model": "ordering", "grid": {"units": [6, 8, 12, 16, 24]}, "precision": PRECISION}


def steps_of(sweep):
    return sweep.runs()["steps"].to_numpy().sum()


def test_a_walks_exit_time_has_the_limit_two_at_the_error_asked_for(tmp_path):
    install_model(tmp_path / "site", "walk", WALK)
    precision = {"metric": "exit_time", "x": "limit", "cost": "exit_time"}
    spec = {"model": "walk", "grid": {"limit": [2, 4, 8, 16, 32, 64]}}
    spec["precision"] = precision | {"limit_error": 0.07, "budget": 1e8}
    env = {"PYTHONPATH": str(tmp_path / "site")}
    with (
        serving(tmp_path / "store", "--workers", 1, env=env) as served,
        somsweep.Client(served.url) as client,
    ):
        sweep = client.submit(spec).wait()
        (fit,) = sweep.exponents().to_pylist()
        assert client.sql("FROM exponents('walk')").to_pylist() == [fit]
        for row in sweep.summary().to_pylist():
            assert abs(row["mean"] - (row["limit"] + 1) ** 2) < 4 * row["se"]
    assert (sweep.state, sweep.detail) == ("done", None)
    assert fit["high"] < 2
    assert fit["limit_low"] < 2 < fit["limit_high"]
    assert 0.05 < fit["limit_se"] <= 0.07


def test_a_budget_ends_it_alike_whatever_the_workers_restarts_and_stored_runs(client, tmp_path):
    client.submit({"model": "ordering", "params": {"units": 12}, "replicates": 3000}).wait()
    sweep = client.submit(SPEC).wait()
    assert 0.95 * 1e7 < steps_of(sweep) < 1e7
    assert sweep.detail.startswith(
        f"The budget stopped the sweep, after {steps_of(sweep):.3g} of 1e+07 steps"
    )
    assert f"is {sweep.exponents()['limit_se'][0].as_py():.3g} and not 0.01" in sweep.detail
    runs = sweep.ordering_times()["runs"].to_pylist()
    # Short chains are cheap, but that of 6 units is too short to count toward the limit.
    assert runs[0] < runs[-1] < runs[1] / 2

    with serving(tmp_path, "--workers", 1) as served, somsweep.Client(served.url) as other:
        killed = other.submit(SPEC)
        eventually(lambda: killed.refresh().runs_total > 250)
        served.process.kill()
        served.process.wait()
    with somsweep.local(tmp_path, workers=1) as other:
        again = other.sweep(killed.id).wait()
        assert (again.runs(), again.detail) == (sweep.runs(), sweep.detail)
    assert sweep.compare(client.submit(SPEC).wait())["difference"].to_pylist() == [0]


def test_the_lines_of_censored_medians_share_a_budget(client):
    cases = [{"max_steps": 35_000, "learning_rate": rate} for rate in (0.1, 0.2)]
    precision = PRECISION | {"statistic": "median"}
    sweep = client.submit(SPEC | {"cases": cases, "precision": precision}).wait()
    assert 0.95 * 1e7 < steps_of(sweep) < 1e7
    assert sweep.detail.startswith("The budget stopped the sweep")
    times = sweep.ordering_times().to_pandas()
    assert times.censored.any()
    assert (times.groupby("learning_rate").runs.max() > 50).all()


def test_a_line_that_can_have_no_limit_spends_nothing(client):
    sweep = client.submit(SPEC | {"grid": {"units": [4, 8, 16]}}).wait()
    assert sweep.runs_total == 150
    assert sweep.detail == "There is no limit: see the note in the table of exponents"


def test_runs_go_where_a_step_cuts_most_as_neymans_rule_has_it():
    precision = LimitPrecision("", 1e-9, 10**9, 1e12, None, "", "mean", "large", [])
    points = {0: Costed(10, 1), 1: Costed(10, 100), 2: Costed(10, 100), 3: Costed(10, 1e6)}
    counts, _ = next_round(precision, 10, points, [Law([0, 1, 2, 3], 1, [0.1, 0.1, 0.3, 0])])
    assert (counts[0] / counts[1], counts[2] / counts[1]) == pytest.approx((10, 3), rel=0.25)
    assert 3 not in counts


def test_a_refusal_is_tried_again_with_more_runs_but_not_for_ever():
    precision = LimitPrecision("", 0.1, 10**9, 1e12, None, "", "mean", "large", [])
    points = {0: Costed(50, 1), 1: Costed(300, 1), 2: Costed(400, 1)}
    assert next_round(precision, 50, points, [Law([0, 1, 2], None, None)]).counts == {
        0: 100,
        1: 400,
    }


def test_the_limit_covers_under_the_stopping_rule():
    random = np.random.default_rng(0)
    bends = [bend for family in made_up.FAMILIES.values() for bend in family]
    found = np.concatenate(
        [made_up.limits_under_precision(random, b, 2, 0.12, 1e10) for b in bends]
    )
    coverage, nulls, _ = made_up.score(found[:, :2])
    assert (coverage >= 0.93, nulls < 0.03) == (True, True)
    assert np.nanmax(found[:, 1]) <= 0.12


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"x": "unit"}, "precision.x.*Did you mean units"),
        ({"x": "learning_rate"}, "precision.x: Is not a number that the sweep varies"),
        ({"cost": "step"}, "precision.cost.*Did you mean steps"),
        ({"along": ["sigm"]}, "precision.along.*Did you mean sigma"),
        ({"toward": "up"}, "precision.toward"),
        ({"budgt": 5}, "Did you mean budget"),
        ({"budget": 0}, "precision.budget: Is too small"),
        ({"relative_error": 0.1, "max_replicates": 9}, "remove either it or relative_error"),
    ],
)
def test_a_bad_precision_is_refused(client, changes, words):
    with pytest.raises(somsweep.RequestRefused, match=words):
        client.submit(SPEC | {"precision": PRECISION | changes})
