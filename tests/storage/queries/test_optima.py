import numpy as np
import pytest
from scipy import stats

from somsweep_storage.errors import QueryError
from somsweep_storage.queries import statistics
from somsweep_storage.records import Search
from synthetic import LAYOUT, point, results


def optima(store, samples, search=None, replicates=None, **arguments):
    seed, points = store.sweeps.count(), [each for each, _ in samples]
    with store.sweeps.draft(LAYOUT, points, seed, replicates or len(samples[0][1])) as draft:
        draft.save(sweep := str(seed), "toy", ["units", "rate"], {}, search=search)
    store.sweeps.extend(store.sweeps.find(sweep), dict(enumerate(len(t) for _, t in samples)))
    store.runs.commit([results(sweep, each, times, seed=seed) for each, times in samples])
    return statistics.table(store, "optima", sweep, **arguments).to_pylist()


def test_each_size_gets_its_best_and_the_range_of_its_ties(store):
    means = {1: [900, 502, 500, 503, 800], 2: [100, 600, 700, 800, 900]}
    samples = [
        (point(units=units, rate=float(rate)), mean + np.tile([-20, -20, 20, 20], 5))
        for units in means
        for rate, mean in enumerate(means[units])
    ]
    first, second = optima(store, samples, vary=["rate"])
    keys = ("units", "rate", "mean", "rate_low", "rate_high", "ties", "points")
    assert [first[key] for key in keys] == [1, 2, 500, 1, 3, 2, 5]
    assert [second[key] for key in keys] == [2, 0, 100, 0, 0, 0, 5]
    assert second["se"] == pytest.approx(20 / np.sqrt(19))
    assert [row["rate"] for row in optima(store, samples, vary=["rate"], maximize=True)] == [0, 4]
    with pytest.raises(QueryError, match="'shape' is not a choice"):
        optima(store, samples, vary=["shape"])


@pytest.mark.parametrize("searched", [False, True])
def test_the_best_of_equal_points_has_an_unbiased_mean_and_an_honest_error(store, searched):
    times = np.random.default_rng(0).normal(1000, 100, (300, 6, 40)).round()
    own = times[:, :, :20].mean(axis=2)
    samples = [
        (point(units=units, rate=float(rate)), runs[: 40 if searched and is_best else 20])
        for units, rivals in enumerate(times)
        for rate, (runs, is_best) in enumerate(
            zip(rivals, own[units] == own[units].min(), strict=True)
        )
    ]
    search = Search("ordering_time", False, ["rate"]) if searched else None
    rows = optima(store, samples, search, 20, vary=["rate"])
    assert [row["rate"] for row in rows] == own.argmin(axis=1).tolist()
    scores = np.array([(row["mean"] - 1000) / row["se"] for row in rows])
    assert abs(scores.mean()) < 3 / np.sqrt(len(rows))
    assert scores.std() == pytest.approx(stats.t(19).std(), abs=0.14)
    assert (own.min(axis=1).mean() - 1000) / (100 / np.sqrt(20)) < -1, "the winners' own means"


@pytest.mark.parametrize("maximize", [False, True])
def test_a_censored_point_is_the_worst_and_never_missing(store, maximize):
    def capped(units, rate, *times):
        return point(units=units, rate=rate, max_steps=100), times

    samples = [capped(1, 0.1, 1, 1, 1, 101), capped(1, 0.2, 98, 99, 98, 99)]
    samples += [capped(2, 0.1, 101, 101, 101, 5), capped(2, 0.2, 101, 5, 5, 5)]
    ordered, hopeless = optima(store, samples, vary=["rate"], y="steps", maximize=maximize)
    assert (ordered["rate"], ordered["points"]) == (0.2, 2)
    assert (hopeless["rate"], hopeless["mean"], hopeless["note"]) == (
        0.2,
        None,
        "every point is censored",
    )
