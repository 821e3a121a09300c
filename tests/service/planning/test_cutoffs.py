"""Runs stored under one max_steps serve under another."""

import pytest

from processes import metric
from simulating import outputs_of


def times_under(cap, units, replicates):
    runs = outputs_of("ordering", replicates, units=units, max_steps=cap, learning_rate=0.11)
    return {name: values.tolist() for name, values in runs.items()}


def submit(client, cap, replicates=200, **changes):
    params = {"max_steps": cap, "learning_rate": 0.11}
    spec = {"model": "ordering", "params": params, "grid": {"units": [5, 9]}} | changes
    preview, before = (
        client.dry_run(spec | {"replicates": replicates}),
        metric(client, "runs_computed_total"),
    )
    sweep = client.submit(spec | {"replicates": replicates}).wait()
    assert preview["runs_stored"] == sweep.runs_reused
    assert metric(client, "runs_computed_total") - before == preview["runs_to_compute"]
    return sweep


def assert_as_if_computed(sweep, cap):
    runs = sweep.runs().to_pydict()
    expected = [times_under(cap, units, sweep.replicates) for units in (5, 9)]
    for name in expected[0]:
        assert runs[name] == expected[0][name] + expected[1][name]
    assert set(runs["max_steps"]) == {cap}


def test_a_higher_cap_reuses_what_ordered_and_a_lower_one_everything(client):
    first = submit(client, 600)
    ordered = sum(first.runs()["ordered"].to_pylist())
    assert 200 < ordered < 400
    exact = max(first.runs()["ordering_time"].drop_null().to_pylist())
    for cap, replicates, reused in [
        (exact, 200, 400),
        (exact - 1, 200, 400),
        (40, 150, 300),
        (10**7, 210, ordered),
        (900, 210, 420),
    ]:
        sweep = submit(client, cap, replicates)
        assert (cap, sweep.runs_reused) == (cap, reused)
        assert_as_if_computed(sweep, cap)
    assert client.verify(sweep, seed=1)["differences"] == []


@pytest.mark.parametrize("change", [{"seed": 77}, {"grid": {"units": [5, 9], "asymmetry": [1.5]}}])
def test_no_other_difference_is_overlooked(client, change):
    submit(client, 1234, 20)
    assert submit(client, 33, 20, **change).runs_reused == 0


def test_tied_runs_serve_under_another_cap(client):
    params = {"units": 32, "radius": 6, "learning_rate": 0.71}
    spec = {"model": "ordering", "replicates": 100}
    client.submit(spec | {"params": params}).wait()
    capped = client.submit(spec | {"params": params | {"max_steps": 200}}).wait()
    assert capped.runs_reused == 100
    computed = outputs_of("ordering", 100, **params, max_steps=200)
    assert capped.runs()["ordering_time"].to_pylist() == computed["ordering_time"].tolist()
