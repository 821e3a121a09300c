"""Sweeps that add replicates until a precision is reached."""

import numpy as np
import pytest

import somsweep
from processes import descendants, eventually, serving
from simulating import outputs_of
from somsweep_service.planning.rounds import Estimate, next_count
from somsweep_storage.records import Precision

pytestmark = pytest.mark.slow

PRECISION = {"metric": "ordering_time", "relative_error": 0.02, "max_replicates": 100_000}
SPEC = {"model": "ordering", "grid": {"units": [4, 7, 14]}, "precision": PRECISION}


def final_count(precision, values, first=50):
    count = first
    while True:
        taken = values[:count]
        estimate = Estimate(count, taken.mean(), taken.std(ddof=1) / np.sqrt(count))
        if (count := next_count(precision, estimate)) == estimate.runs:
            return estimate


def counts(sweep):
    return sweep.ordering_times()["runs"].to_pylist()


def test_the_counts_follow_from_the_runs_alone(client, tmp_path):
    times = [outputs_of("ordering", 9000, units=n)["steps"] for n in SPEC["grid"]["units"]]
    expected = [final_count(Precision(**PRECISION), each).runs for each in times]
    assert len(set(expected)) == 3

    client.submit({"model": "ordering", "params": {"units": 7}, "replicates": 8000}).wait()
    sweep = client.submit(SPEC).wait()
    assert (counts(sweep), sweep.runs_total, sweep.detail) == (expected, sum(expected), None)
    assert sweep.runs_done == sweep.runs_total
    assert sweep.runs_reused >= expected[1]
    assert all(row["mean_se"] <= 0.02 * row["mean"] for row in sweep.ordering_times().to_pylist())

    with serving(tmp_path, "--workers", 1) as served, somsweep.Client(served.url) as other:
        killed = other.submit(SPEC)
        eventually(lambda: killed.refresh().runs_total > 150)
        served.process.kill()
        served.process.wait()
    with somsweep.local(tmp_path, workers=1) as other:
        assert other.sweep(killed.id).wait().runs() == sweep.runs()

    with serving(tmp_path) as served, somsweep.Client(served.url) as other:
        again = other.submit(SPEC).wait()
        assert (again.runs_reused, descendants(served.process.pid)) == (sum(expected), [])


def test_points_that_cannot_reach_it_stop_and_are_counted(client, spec):
    precision = PRECISION | {"metric": "steps", "relative_error": 0.001, "max_replicates": 500}
    sweep = client.submit(spec(precision=precision, params={"max_steps": 900})).wait()
    assert (sweep.state, counts(sweep)) == ("done", [500, 50])
    assert sweep.detail.startswith("2 of 2 points fall short")


def test_it_can_be_cancelled_and_resumed_between_rounds(client, spec):
    sweep = client.submit(spec(precision=PRECISION | {"relative_error": 0.003}))
    while sweep.cancel().state != "done":
        done = sweep.resume().runs_done
        eventually(lambda done=done: sweep.refresh().runs_done > done or sweep.state == "done")
    assert counts(client.submit(sweep.spec).wait()) == counts(sweep)


def test_a_mean_of_zero_is_never_precise():
    precision = Precision("rare", 0.1, 1000)
    assert final_count(precision, np.zeros(1000)).runs == 1000
    assert final_count(precision, np.ones(1000)).runs == 50


@pytest.mark.parametrize("relative_error", [0.1, 0.03])
def test_intervals_cover_under_the_stopping_rule(relative_error):
    random, precision = np.random.default_rng(0), Precision("time", relative_error, 5000)
    ends = [final_count(precision, random.gamma(2, size=5000)) for _ in range(2000)]
    assert 0.93 < np.mean([abs(end.mean - 2) < 1.96 * end.se for end in ends]) < 0.97


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"precision": PRECISION | {"metric": "ordering_tme"}}, "Did you mean ordering_time"),
        ({"precision": PRECISION | {"relative_error": 5}}, "precision.relative_error"),
        ({"precision": PRECISION | {"max_replicate": 5}}, "Did you mean max_replicates"),
        ({"precision": PRECISION | {"max_replicates": 1e12}}, "precision.max_replicates.*max_runs"),
        ({"precision": {"metric": "steps"}}, "precision.relative_error: Is missing"),
        ({"replicates": 1}, "replicates: Is the size of the first round"),
    ],
)
def test_a_bad_precision_is_refused(client, changes, words):
    with pytest.raises(somsweep.RequestRefused, match=words):
        client.submit(SPEC | changes)
