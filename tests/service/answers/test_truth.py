"""Real sweeps through the service, against values that were found without our code."""

import math

import pytest

from support import real_sweeps


@pytest.mark.parametrize(
    ("units", "radius", "rate", "mean", "error"),
    [
        (16, 1, 0.9, 630, 12),
        (16, 2, 0.8, 133, 2),
        (10, 4, 0.1, 144, 4),
        (32, 6, 0.1, 473, 4),
        (32, 6, 0.3, 275.3, 1.2),
        (32, 6, 0.5, 247.8, 1.1),
        (32, 6, 0.7, 240.7, 1.2),
        (32, 6, 0.9, 247, 13),
        (20, 8, 0.1, 3440, 80),
    ],
)
def test_means_are_those_of_exact_arithmetic(client, units, radius, rate, mean, error):
    params = {"units": units, "radius": radius, "learning_rate": rate}
    sweep = client.submit({"model": "ordering", "params": params, "replicates": 10_000}).wait()
    (found,) = sweep.ordering_times().to_pylist()
    assert abs(found["mean"] - mean) < 3 * math.hypot(error, found["mean_se"])


def test_limits_hold_the_truth_or_are_withheld(client):
    misleading = [real_sweeps.outcome(client, case, 0) for case in real_sweeps.MISLEADING]
    assert not any(each.has_limit for each in misleading)
    assert sum(each.misses_undeclared for each in misleading) >= 4
    sound = [real_sweeps.outcome(client, case, 0) for case in real_sweeps.QUICK]
    assert sum(each.has_limit and not each.misses for each in sound) >= len(sound) - 1


def test_a_withheld_limit_is_withheld_everywhere_and_the_named_sizes_have_one(client):
    params = {"neighborhood": "gaussian", "sigma": 2, "learning_rate": 0.4}
    spec = {"model": "ordering", "params": params, "replicates": 100}
    short = client.submit(spec | {"grid": {"units": [4, 6, 8, 12, 16]}}).wait()
    assert "has not reached its power law" in short.answer().headline
    (warning,) = short.answer().warnings
    assert "far exceed the neighborhood's width (sigma = 2)" in warning
    assert client.sql(f"SELECT \"limit\" FROM exponents('{short.id}')")["limit"].to_pylist() == [
        None
    ]

    sizes = [int(size) for size in warning.rstrip(".").partition("such as ")[2].split(",")]
    long = client.submit(spec | {"grid": {"units": sizes}}).wait()
    assert long.answer().headline.startswith("In the limit of large N")
    (compared,) = long.compare(short).to_pylist()
    assert compared["limit"] is not None
    assert (compared["other_limit"], compared["limit_p_value"]) == (None, None)


def test_the_tables_take_the_limit_where_the_headline_does(client):
    params = {"neighborhood": "gaussian", "sigma": 4}
    rates = {"learning_rate": [0.2, 0.1, 0.05, 0.025, 0.0125]}
    spec = {"model": "ordering", "params": params, "grid": rates}
    sweep = client.submit(spec | {"replicates": 400}).wait()
    (fit,) = sweep.exponents().to_pylist()
    assert (fit["toward"], fit["statistic"]) == ("small", "mean")
    assert f"to the power {fit['limit']:.2f} ±" in sweep.answer().headline
    assert client.sql(f"FROM exponents('{sweep.id}')").to_pylist() == [fit]
    assert sweep.exponents(toward="large")["toward"].to_pylist() == ["large"]
    aim = {"metric": "ordering_time", "x": "learning_rate", "limit_error": 1, "budget": 1e6}
    aimed = client.submit(spec | {"precision": aim}).wait()
    assert aimed.answer().headline.startswith("In the limit of small ε")


def test_the_note_says_when_the_answer_fits_the_median(client):
    spec = {"model": "ordering", "grid": {"units": [8, 12, 16, 20, 24]}, "replicates": 100}
    sweep = client.submit(spec | {"params": {"max_steps": 20_000}}).wait()
    assert "the median ordering time" in sweep.answer().headline
    assert "the answer fits the median" in sweep.exponents()["note"][0].as_py()
    (fit,) = sweep.exponents(statistic="median").to_pylist()
    assert (fit["statistic"], fit["note"]) == ("median", None)


def test_a_higher_cap_is_advised_only_where_it_helps(client):
    spec = {"model": "ordering", "params": {"units": 20, "max_steps": 1000}, "replicates": 20}
    stuck = " ".join(client.submit(spec | {"grid": {"radius": [12]}}).wait().answer().warnings)
    assert "at most 1 in 360 runs can ever order" in stuck
    assert "Raise max_steps" not in stuck
    both = " ".join(client.submit(spec | {"grid": {"radius": [1, 12]}}).wait().answer().warnings)
    assert "Raise max_steps if you need the mean at radius = 1." in both
    assert "will not help at radius = 12" in both


def test_the_times_say_where_order_is_not_defined(client):
    params = {"rows": 3, "cols": 3, "distribution": "cube", "steps": 100}
    sweep = client.submit({"model": "som", "params": params, "replicates": 2}).wait()
    (row,) = sweep.ordering_times().to_pylist()
    assert (row["mean"], row["note"]) == (None, "order is not defined for these parameters")
