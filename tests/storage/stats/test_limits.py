"""The limit of an exponent. benchmarks/interval_coverage.py has the long form of its coverage."""

import dataclasses

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

from somsweep_storage.errors import QueryError
from somsweep_storage.queries import statistics
from somsweep_storage.records import Point, Results, Span
from somsweep_storage.stats.limits import Curve, find_limit
from somsweep_storage.stats.lines import Line
from support import made_up
from support.made_up import DESIGNS, FAMILIES, SIZES
from synthetic import add_sweep, filled_sweep, point, results

RATES = np.array([0.4, 0.2, 0.1, 0.05, 0.025, 0.0125])
# Mean ordering times, each times its learning rate.
GAUSSIAN = np.array([4.77, 5.22, 5.43, 5.55, 5.60, 5.63])
BUBBLE = np.array([38, 42, 45, 56, 171, 5700])


@pytest.fixture
def random():
    return np.random.default_rng(0)


def laws(random, sizes, truths, **arguments):
    """A line for each row of true means, measured to 0.7%."""
    truths = np.atleast_2d(truths)
    with made_up.stored(sizes, random.gamma(50, truths[..., None] / 50, (*truths.shape, 400))) as t:
        return t.table("_power_laws", x="size", **arguments).to_pylist()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_limit_covers_the_truth_in_every_family(random, family):
    found = [
        made_up.limits(random, d, made_up.means(d.sizes, bend), 20 // len(FAMILIES[family]))
        for d in DESIGNS.values()
        for bend in FAMILIES[family]
    ]
    coverage, nulls, error = made_up.score(np.concatenate(found))
    assert coverage >= 0.93
    assert nulls < 0.05
    assert error < 0.11


@pytest.mark.parametrize("kind", ["mean", "median", "series"])
def test_in_sql_the_limit_covers_where_the_plain_slope_does_not(random, kind):
    table = made_up.fits(random, [bend for each in FAMILIES.values() for bend in each], 147, kind)
    coverage, nulls, error = made_up.score(made_up.limits_in(table))
    assert (coverage >= 0.93, nulls < 0.05, error < 0.13) == (True, True, True)
    assert made_up.plain_coverage(table) < 0.5


@pytest.mark.parametrize("kind", ["mean", "series"])
def test_the_p_value_of_a_straight_line_is_uniform(random, kind):
    p_values = made_up.fits(random, [{}], 200, kind)["p_value"].to_numpy()
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    assert max(made_up.fits(random, [{2: 0.5}], 5, kind)["p_value"].to_numpy()) < 1e-6


def test_at_small_rates_a_gaussian_settles_and_a_bubble_does_not(random):
    gaussian, bubble = laws(random, RATES, [GAUSSIAN / RATES, BUBBLE / RATES], toward="small")
    assert gaussian["limit_low"] < -1 < gaussian["limit_high"]
    assert gaussian["limit_se"] < 0.04
    assert not gaussian["low"] < -1 < gaussian["high"]
    assert (bubble["limit"], bubble["note"]) == (None, "no limit: the local slopes do not settle")
    for points in (4, 5):
        (shorter,) = laws(random, RATES[:points], (BUBBLE / RATES)[:points], toward="small")
        assert shorter["verdict"] == "slopes do not settle"


def test_other_laws_get_no_limit_and_say_why(random):
    cases = [
        (np.exp(SIZES / 30), "slopes do not settle", None),
        (np.exp(-SIZES / 20), "slopes do not settle", None),
        (np.maximum(SIZES**2, SIZES**3 / 32), "slopes do not settle", None),
        (np.minimum(SIZES, 40), "slopes do not settle", None),
        (SIZES / 24 + 24 / SIZES, "not monotone", ("minimum", 24)),
        (SIZES * np.exp(-SIZES / 16), "not monotone", ("maximum", 16)),
    ]
    found = laws(random, SIZES, [truth for truth, *_ in cases])
    for law, (_, verdict, turn) in zip(found, cases, strict=True):
        assert (law["verdict"], law["bent"]) == (verdict, True)
        assert law["limit"] is law["limit_low"] is law["curve"] is None
        assert (law["turn"], law["turn_x"]) == (turn or (None, None))
        assert law["note"].startswith("no limit: ")


@pytest.mark.parametrize(
    ("sizes", "verdict"), [(SIZES[::3], "too few points"), (np.arange(10.0, 21), "range too short")]
)
def test_too_little_gives_an_exponent_but_no_limit(random, sizes, verdict):
    (law,) = laws(random, sizes, sizes**2)
    assert (law["verdict"], law["limit"], round(law["exponent"])) == (verdict, None, 2)


def test_a_crossover_that_is_over_has_a_limit(random):
    times = np.geomspace(1, 1e6, 60)
    truths = [1 / (1 + times / 100), times**2 / (1 + (times / 30) ** 2)]
    for law, truth in zip(laws(random, times, truths), (-1, 0), strict=True):
        assert law["limit_low"] < truth < law["limit_high"] < truth + 0.01


@pytest.mark.parametrize(("toward", "end"), [("large", np.inf), ("small", 0)])
def test_the_curve_runs_through_the_points_to_the_limit(random, toward, end):
    sizes = SIZES if toward == "large" else 1 / SIZES
    truth = made_up.means(SIZES, {1: 0.6})
    (law,) = laws(random, sizes, truth, toward=toward)
    curve = Curve(**law["curve"])
    assert curve.value(sizes) == pytest.approx(truth, rel=0.02)
    steps = np.log(curve.value(sizes * 1.0001) / curve.value(sizes / 1.0001)) / np.log(1.0001**2)
    assert curve.slope(sizes) == pytest.approx(steps, abs=1e-6)
    assert curve.slope(end) == law["limit"]


def test_a_points_influence_is_the_limits_derivative():
    line = Line(SIZES, np.log(made_up.means(SIZES, {1: -0.3})), np.full(7, 0.01), np.full(7, 99))
    moved = [dataclasses.replace(line, log_y=line.log_y + 1e-6 * each) for each in np.eye(7)]
    found = find_limit(line)
    changes = [(find_limit(each).curve.limit - found.curve.limit) / 1e-6 for each in moved]
    assert found.influence == pytest.approx(changes, abs=1e-3)


@pytest.mark.parametrize("statistic", ["mean", "median"])
@pytest.mark.parametrize(("cap", "settles"), [(10**8, True), (10**11, False)])
def test_a_censored_point_far_above_the_curve_refutes_it(store, random, statistic, cap, settles):
    samples = [(point(units=n), random.gamma(20, 5 * n**3, 300)) for n in (8, 16, 32, 64)]
    sweep = filled_sweep(store, [*samples, (point(units=128, max_steps=cap), [10**12] * 300)])
    (fit,) = statistics.table(store, "exponents", sweep, statistic=statistic).to_pylist()
    assert (fit["limit"] is not None) == settles
    assert settles or fit["note"].endswith("the censored point at 128 lies far above the curve")


def test_one_censored_run_does_not_hide_how_slow_the_others_are(store, random):
    samples = [(point(units=n), random.gamma(20, 5 * n**3, 300)) for n in (8, 16, 32, 64)]
    slow = (point(units=128, max_steps=10**10), [2 * 10**9] * 299 + [10**11])
    (fit,) = statistics.table(store, "exponents", filled_sweep(store, [*samples, slow])).to_pylist()
    assert fit["note"].endswith("far above the curve")


def test_a_series_of_few_runs_gets_no_limit(random):
    with made_up.stored(SIZES, random.gamma(50, SIZES[:, None], (1, 7, 5)), series=True) as tables:
        (law,) = tables.table("_power_laws", y="times").to_pylist()
    assert (law["verdict"], law["p_value"], round(law["exponent"])) == ("too few runs", None, 1)


def test_the_order_of_points_and_files_changes_no_bit(store, random):
    samples = [(point(units=n), random.gamma(2, 50 * n**3, 200)) for n in (8, 12, 16, 24, 32)]
    first = statistics.table(store, "exponents", filled_sweep(store, samples)).to_pylist()[0]
    sweep = add_sweep(store, [each for each, _ in samples[::-1]], 200, seed=1)
    for start in (100, 0):
        for each, times in samples[::-1]:
            store.runs.commit([results(sweep, each, times[start : start + 100], start, seed=1)])
    second = statistics.table(store, "exponents", sweep).to_pylist()[0]
    assert (first["limit"], first["limit_se"]) == (second["limit"], second["limit_se"])
    assert first["limit"] == pytest.approx(3, abs=0.6)


def test_a_parameter_keeps_its_column_from_a_newer_statistic(store, random):
    names = ("limit", "p_value", "toward", "dof", "verdict")
    params = dict.fromkeys(("size", *names), "number")
    layout = dataclasses.replace(made_up.LAYOUT, params=params, outputs={"time": "number"}, axes={})
    points = [Point(str(n), 1, {"size": n} | dict.fromkeys(names, 7), {}) for n in SIZES]
    with store.sweeps.draft(layout, points, 0, 50) as draft:
        draft.save("id", "old", ["size"], {})
    times = pa.table({"time": random.gamma(100, np.repeat(SIZES**2, 50))})
    store.runs.commit(
        [Results("id", layout.model, [Span(p.id, 0, range(50)) for p in points], times)]
    )
    (fit,) = statistics.table(store, "exponents", "id").to_pylist()
    assert [fit[name] for name in names] == [7] * 5
    assert fit["limit_low"] < fit["limit_1"] < fit["limit_high"]
    assert 0 < fit["p_value_1"] < 1
    assert len(statistics.table(store, "local_slopes", "id")) == 6
    assert len(statistics.table(store, "exponents", "id", x="limit")) == 7


def test_a_wrong_direction_is_refused_even_without_runs(store):
    with pytest.raises(QueryError, match="'up' is not a choice") as refusal:
        statistics.table(store, "exponents", add_sweep(store, [point()], 5), toward="up")
    assert (refusal.value.field, refusal.value.fix) == ("toward", "Use one of large, small")


def test_local_slopes_of_few_runs_take_welchs_t(store):
    samples = [(point(units=2), [90, 100, 125]), (point(units=4), [700, 800, 810, 930])]
    (slope,) = statistics.table(store, "local_slopes", filled_sweep(store, samples)).to_pylist()
    shares = [np.divide(times, np.mean(times)) for _, times in samples]
    welch = np.ptp(stats.ttest_ind(*shares, equal_var=False).confidence_interval())
    assert slope["high"] - slope["low"] == pytest.approx(welch / np.log(2))
