import math

import numpy as np
import pytest
import statsmodels.api as sm
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time
from scipy import stats
from statsmodels.stats.weightstats import DescrStatsW

from somsweep_storage.errors import QueryError
from somsweep_storage.queries import statistics
from synthetic import add_sweep, filled_sweep, point, results

SIZES = [8, 12, 16, 24, 32]


@pytest.fixture
def random():
    return np.random.default_rng(0)


def rows(store, macro, sweep_id, **arguments):
    return statistics.table(store, macro, sweep_id, **arguments).to_pylist()


def power_law(random, runs, exponent=3.0, sizes=SIZES, **params):
    """Skewed like real ordering times."""
    return [(point(units=n, **params), n**exponent * random.gamma(2, 50, runs)) for n in sizes]


def assert_covers(hits, least=0.95, most=0.95):
    margin = 3 * math.sqrt(0.95 * 0.05 / len(hits))
    assert least - margin < np.mean(hits) < most + margin


def test_mean_and_error_agree_with_statsmodels(store, random):
    times = random.gamma(2, 500, 300).round()
    sweep = filled_sweep(store, [(point(theory={"ordering_time": 1000.0}), times)])
    (row,) = rows(store, "ordering_times", sweep)
    reference = DescrStatsW(times)
    assert (row["units"], row["runs"], row["censored"]) == (10, 300, 0)
    assert row["mean"] == row["mean_lower_bound"] == pytest.approx(reference.mean)
    assert row["mean_se"] == pytest.approx(reference.std_mean)
    time, steps = rows(store, "summary", sweep)
    assert (time["metric"], time["mean"], time["se"]) == (
        "ordering_time",
        row["mean"],
        row["mean_se"],
    )
    assert (time["theory"], steps["theory"]) == (1000, None)


@pytest.mark.parametrize("cap", [400, 900, 2000])
def test_censored_statistics_agree_with_lifelines(store, random, cap):
    times = random.gamma(2, 500, 301).round()
    (row,) = rows(store, "ordering_times", filled_sweep(store, [(point(max_steps=cap), times)]))
    reference = KaplanMeierFitter().fit(np.minimum(times, cap), times <= cap)
    assert row["censored"] == (times > cap).sum() > 0
    assert (row["mean"], row["mean_se"]) == (None, None)
    assert (row["median"] or math.inf) == reference.median_survival_time_
    assert row["mean_lower_bound"] == pytest.approx(restricted_mean_survival_time(reference, cap))


def test_a_median_bound_beyond_the_cap_is_null(store):
    sweep = filled_sweep(store, [(point(max_steps=55), np.arange(1, 101))])
    (row,) = rows(store, "ordering_times", sweep)
    assert (row["median_low"], row["median"], row["median_high"]) == (40, 50, None)


def test_the_medians_interval_is_scipys_exact_one(store):
    counts = [*range(1, 80), 1000, 54_321]
    sweep = filled_sweep(store, [(point(units=n), np.arange(1, n + 1)) for n in counts])
    for row in rows(store, "ordering_times", sweep):
        exact = stats.quantile_test(np.arange(1.0, row["runs"] + 1)).confidence_interval()
        assert [row["median_low"], row["median_high"]] == [
            None if np.isnan(v) else v for v in exact
        ]


@pytest.mark.parametrize("bend", [0, 0.3])
def test_the_fit_agrees_with_statsmodels(store, random, bend):
    samples = [
        (p, t * math.log(p.params["units"]) ** (5 * bend)) for p, t in power_law(random, 5000)
    ]
    sweep = filled_sweep(store, samples)
    times = statistics.table(store, "ordering_times", sweep).to_pandas()
    model = sm.WLS(
        np.log(times["mean"]), sm.add_constant(np.log(SIZES)), (times["mean"] / times.mean_se) ** 2
    )
    free, fixed = model.fit(), model.fit(cov_type="fixed scale")
    (fit,) = rows(store, "exponents", sweep, x="units")
    assert fit["exponent"] == pytest.approx(free.params.iloc[1])
    assert fit["prefactor"] == pytest.approx(math.exp(free.params.iloc[0]))
    assert fit["chi2_dof"] == pytest.approx(free.scale)
    assert fit["se"] == pytest.approx(max(free.bse.iloc[1], fixed.bse.iloc[1]))
    # Student's t with three residuals where they give the error, else with thousands of runs.
    interval = (free if free.scale > 1 else fixed).conf_int().iloc[1]
    assert fit["high"] - fit["low"] == pytest.approx(np.ptp(interval), rel=1e-3)
    assert fit["p_value"] == pytest.approx(stats.chi2.sf(free.ssr, 3), rel=1e-6, abs=0)
    assert (fit["points"], fit["points_dropped"], fit["note"]) == (5, 0, None)
    assert not bend or fit["chi2_dof"] > 3


def test_intervals_cover_the_truth(store, random):
    samples = [pair for trial in range(1000) for pair in power_law(random, 200, rate=trial)]
    sweep = filled_sweep(store, samples)
    times = statistics.table(store, "ordering_times", sweep).to_pandas()
    mean, median = 100 * times.units**3, stats.gamma(2, scale=50).median() * times.units**3
    assert_covers(abs(times["mean"] - mean) < 1.96 * times.mean_se)
    exact = 1 - 2 * stats.binom.cdf(stats.binom.ppf(0.025, 200, 0.5) - 1, 200, 0.5)
    assert_covers((times.median_low <= median) & (median <= times.median_high), exact, exact)
    for statistic in ("mean", "median"):
        fits = rows(store, "exponents", sweep, x="units", statistic=statistic)
        assert len(fits) == 1000
        # Widening, but never narrowing, the error lifts the coverage of five points to 96.8%.
        assert_covers([fit["low"] < 3 < fit["high"] for fit in fits], most=0.968)
        slopes = rows(store, "local_slopes", sweep, x="units", statistic=statistic)
        assert_covers([slope["low"] < 3 < slope["high"] for slope in slopes[::4]])


def test_censored_points_are_left_out_and_counted(store, random):
    sweep = filled_sweep(store, power_law(random, 2000, max_steps=3_000_000))
    for y in ("ordering_time", "steps"):
        (fit,) = rows(store, "exponents", sweep, x="units", y=y)
        assert (fit["points"], fit["points_dropped"]) == (3, 2)
        assert fit["note"] == "censored: 2; no limit: fewer than 4 points"
        assert abs(fit["exponent"] - 3) < 3 * fit["se"]
    (fit,) = rows(store, "exponents", sweep, x="units", statistic="median")
    assert fit["points"] == 5


def test_no_exponent_is_given_without_two_usable_points(store):
    samples = [(0, [1, 2]), (1, [5]), (2, [5, 5]), (3, [1, 2]), (4, [])]
    sweep = filled_sweep(store, [(point(units=n), times) for n, times in samples])
    (fit,) = rows(store, "exponents", sweep, x="units")
    assert (fit["exponent"], fit["low"], fit["points"], fit["points_dropped"]) == (None, None, 1, 4)
    assert fit["note"] == (
        "no runs yet: 1; no spread: 1; not positive: 1; too few runs for an error: 1; "
        "fewer than two points left"
    )


def test_an_x_range_and_local_slopes_show_a_bend(store):
    means = {2: 1000, 4: 16_000, 8: 128_000, 16: 1_024_000}
    sweep = filled_sweep(store, [(point(units=n), [0.9 * m, 1.1 * m]) for n, m in means.items()])
    slopes = rows(store, "local_slopes", sweep, x="units")
    assert [(slope["x_from"], slope["x_to"]) for slope in slopes] == [(2, 4), (4, 8), (8, 16)]
    assert [slope["exponent"] for slope in slopes] == pytest.approx([4, 3, 3])
    (fit,) = rows(store, "exponents", sweep, x="units", x_min=4, x_max=8)
    assert fit["exponent"] == pytest.approx(3)
    assert (fit["chi2_dof"], fit["p_value"]) == (None, None)
    assert fit["note"].startswith("outside the x range: 2;")


def test_each_combination_of_the_other_parameters_gets_a_line(store, random):
    samples = power_law(random, 500, 2, shape="round") + power_law(random, 500, 3)
    fits = rows(store, "exponents", filled_sweep(store, samples), x="units")
    assert [(fit["shape"], round(fit["exponent"])) for fit in fits] == [("round", 2), ("flat", 3)]
    assert "units" not in fits[0]


def test_caps_split_lines_only_when_they_repeat_points(store, random):
    growing = [s for n in SIZES for s in power_law(random, 50, sizes=[n], max_steps=n * 10**8)]
    (fit,) = rows(store, "exponents", filled_sweep(store, growing), x="units")
    assert (fit["points"], fit["max_steps"], fit["rate"]) == (5, None, 0.1)
    crossed = [s for cap in (10**9, 10**10) for s in power_law(random, 50, max_steps=cap)]
    fits = rows(store, "exponents", filled_sweep(store, crossed), x="units")
    assert [(fit["max_steps"], fit["points"]) for fit in fits] == [(10**9, 5), (10**10, 5)]


def test_parameters_that_vary_along_x_can_share_a_line(store, random):
    sweep = filled_sweep(
        store, [s for n in SIZES for s in power_law(random, 50, 3, [n], rate=1 / n)]
    )
    assert "along" in rows(store, "exponents", sweep, x="units")[0]["note"]
    (fit,) = rows(store, "exponents", sweep, x="units", along=["rate"])
    assert (fit["points"], round(fit["exponent"])) == (5, 3)


@pytest.mark.parametrize(
    ("arguments", "field", "choice"),
    [
        ({"x": "shape"}, "x", "units"),
        ({"x": "units", "y": "time"}, "y", "ordering_time"),
        ({"x": "units", "statistic": "mode"}, "statistic", "median"),
        ({"x": "units", "along": ["rat"]}, "along", "rate"),
    ],
)
def test_a_wrong_argument_is_named_even_without_runs(store, arguments, field, choice):
    with pytest.raises(QueryError) as refusal:
        rows(store, "exponents", add_sweep(store, [point()], 5), **arguments)
    assert refusal.value.field == field
    assert choice in refusal.value.fix


def test_a_sweep_sees_only_its_own_seed_and_replicates(store):
    small, large = add_sweep(store, [point()], 2), add_sweep(store, [point()], 4)
    other = add_sweep(store, [point()], 2, seed=1)
    assert [row["runs"] for row in rows(store, "ordering_times", small)] == [0]
    store.runs.commit(
        [results(large, point(), [1, 3, 5, 7]), results(other, point(), [9, 9], seed=1)]
    )
    assert [rows(store, "ordering_times", s)[0]["mean"] for s in (small, large, other)] == [2, 4, 9]
