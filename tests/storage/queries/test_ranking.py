import dataclasses

import numpy as np
import pytest
from scipy import stats

from somsweep_storage.queries import statistics
from synthetic import LAYOUT, filled_sweep, point


def ranking(store, samples, **options):
    options = {"y": "ordering_time", "against": "steps"} | options
    return statistics.table(store, "ranking", filled_sweep(store, samples), **options).to_pydict()


@pytest.mark.parametrize("runs", [4, 30])
def test_ties_are_those_of_welchs_test(store, runs):
    random = np.random.default_rng(0)
    samples = [random.normal(1e5 + 4000 * n / runs**0.5, 1e4, runs).round() for n in range(40)]
    found = ranking(store, [(point(units=n), times) for n, times in enumerate(samples)])
    assert found["mean"] == sorted(found["mean"])
    assert found["rank"] == list(range(1, 41))
    best = samples[found["units"][0]]
    tests = [
        stats.ttest_ind(samples[n], best, equal_var=False, alternative="greater")
        for n in found["units"]
    ]
    assert found["tied"] == [test.pvalue * 39 > 0.05 for test in tests]
    assert set(found["tied"]) == {True, False}


def test_the_front_holds_the_points_that_none_beats_in_both(store):
    samples = [(point(units=n), [time, time]) for n, time in enumerate([5, 3, 3, 9])]
    samples.append((point(units=9, max_steps=1), [7, 7]))
    found = ranking(store, samples)
    assert (found["units"], found["rank"]) == ([1, 2, 0, 3, 9], [1, 1, 3, 4, None])
    assert found["on_front"] == found["tied"] == [True, True, False, False, None]
    assert ranking(store, samples, maximize=True)["on_front"] == [True] * 4 + [None]


@pytest.mark.parametrize(("cap", "means"), [(100, [9, 3]), (5, [3, 5])])
def test_the_first_declared_ranking_that_fits_every_point_is_taken(store, cap, means):
    sweep = filled_sweep(store, [(point(units=n, max_steps=cap), [n, n]) for n in (3, 9)])
    ways = [
        {"y": "ordering_time", "against": "steps", "maximize": True},
        {"y": "steps", "against": "steps", "maximize": False},
    ]
    store.sweeps.register(dataclasses.replace(LAYOUT, defaults={"ranking": ways}))
    assert statistics.table(store, "ranking", sweep)["mean"].to_pylist() == means
    given = statistics.table(store, "ranking", sweep, y="ordering_time")
    assert given["mean"][0].as_py() == 3


@pytest.mark.parametrize(("spread", "on_front"), [(1, [True, False]), (30, [True, True])])
def test_a_point_leaves_the_front_only_if_it_is_clearly_beaten(store, spread, on_front):
    noise = spread * np.array([-1, 0, 1, 0])
    samples = [(point(units=n), n + noise) for n in (100, 110)]
    assert ranking(store, samples)["on_front"] == on_front
