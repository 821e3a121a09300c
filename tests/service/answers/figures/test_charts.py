"""What the figures draw, read back from matplotlib, for runs whose statistics are known."""

import numpy as np
import pytest

from drawing import SPREAD, draw
from somsweep_service.problems import Problem
from somsweep_storage.queries import statistics
from synthetic import point

RATES = np.linspace(1, 3, 21).round(1).tolist()


def censored_marks(axes):
    return np.concatenate([line.get_xydata() for line in axes.lines if line.get_mfc() == "none"])


def xy(rows):
    return np.array([[row["x"], row["y"]] for row in rows])


def is_drawn(axes, rows):
    return any(np.array_equal(line.get_xydata(), xy(rows)) for line in axes.lines)


def test_a_power_law_has_its_points_errors_fit_slopes_and_censored_marks(store):
    sizes = [10, 20, 40, 80]
    figure = draw(store, [(point(units=n, max_steps=6e7), 100 * n**3 * SPREAD) for n in sizes])
    top, bottom = figure.axes
    assert (top.get_xscale(), top.get_yscale()) == ("log", "log")
    points, _, (bars,) = top.containers[0]
    assert "exponent 3.00 ± 0.03, no limit (too few points)" in figure.words
    assert np.allclose(points.get_xydata(), [[n, 100 * n**3] for n in sizes[:3]])
    low, high = bars.get_segments()[0][:, 1]
    assert (high - low) / 2 == pytest.approx(1e5 * SPREAD.std(ddof=1) / np.sqrt(101))
    assert np.allclose(xy(figure.part("straight line")), [[10, 1e5], [40, 6.4e6]])
    assert is_drawn(top, figure.part("straight line"))
    floor = np.minimum(100 * 80**3 * SPREAD, 6e7).mean()
    assert np.allclose(censored_marks(top), [[80, floor]])
    # Without a limit, the slopes stand alone.
    (slopes,) = bottom.lines
    assert np.allclose(slopes.get_xydata(), [[200**-0.5, 3], [800**-0.5, 3]])


@pytest.mark.parametrize(("toward", "power"), [("large", 1), ("small", -1)])
def test_the_corrected_curve_follows_a_bend_and_meets_the_axis_at_the_limit(store, toward, power):
    sizes, spread = 8.0 * 2 ** np.arange(6), np.linspace(0.9, 1.1, 101)
    samples = [(point(rate=n**power), 1e3 * n**3 * (1 - 3 / n) * spread) for n in sizes]
    figure = draw(store, samples, ["rate"], toward=toward)
    (law,) = statistics.table(
        store, "exponents", store.sweeps.find("toy").id, x="rate", toward=toward
    ).to_pylist()
    top, bottom = figure.axes

    n, y = xy(figure.part("corrected curve")).T
    n **= power
    assert np.allclose(y, 1e3 * n**3 * (1 - 3 / n), rtol=0.02)
    assert is_drawn(top, figure.part("corrected curve"))
    assert "does not fit" in figure.words

    assert bottom.get_xlabel() == ("1 / rate" if toward == "large" else "rate")
    assert bottom.get_xlim()[0] == 0
    middles = np.sqrt(sizes[1:] * sizes[:-1])
    assert np.allclose(sorted(row["x"] for row in figure.part("local slope")), sorted(1 / middles))
    assert is_drawn(bottom, figure.part("corrected slope"))
    assert xy(figure.part("corrected slope"))[0].tolist() == [0, law["limit"]]
    assert is_drawn(bottom, [{"x": 0, "y": law[end]} for end in ("limit_low", "limit_high")])
    assert law["limit_low"] < 3 * power < law["limit_high"]


def test_points_that_turn_back_get_no_line_and_no_limit(store):
    samples = [(point(units=n), 1e3 * (n + 256 / n) * SPREAD) for n in (2, 4, 8, 16, 32, 64, 128)]
    figure = draw(store, samples, kind="scaling")
    assert "no power law: a minimum near 16" in figure.words
    assert not any(word in figure.words for word in ("exponent", "limit", "1 /"))
    assert all(line.get_linestyle() == "None" for line in figure.axes[0].lines)
    top, bottom = (axes.transData.transform([(2, 1), (16, 1)])[:, 0] for axes in figure.axes)
    assert np.allclose(top, bottom)


def test_each_line_gets_its_own_exponent_and_those_left_out_are_named(store):
    samples = [(point(units=n, rate=r), 1000 * n**r * SPREAD) for r in RATES for n in (10, 20)]
    figure = draw(store, samples, ["units", "rate"])
    assert "10 of 21 lines" in figure.words
    assert "Left out: rate = 1.1, 1.3, 1.5, 1.7, 1.9, 2, 2.2, 2.4, 2.6, 2.8, 2.9" in figure.words
    for slope in figure.part("local slope"):
        assert slope["y"] == pytest.approx(slope["rate"], abs=1e-3)
        assert (
            f"rate = {slope['rate']:g}: no limit (too few points), exponent {slope['rate']:.2f}"
            in figure.words
        )


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        (["rate = 1.1"], {(10, 1.1), (20, 1.1)}),
        (["rate=1.1, 3", "units=20"], {(20, 1.1), (20, 3)}),
        (["units=1e1", "rate=2", "rate=1.0"], {(10, 1), (10, 2)}),
        (["shape=a, b", "units=10"], {(10, 3)}),
        (["shape=[a, b],b", "units=10"], {(10, 3), (10, 2)}),
    ],
)
def test_where_takes_several_values(store, where, kept):
    shapes = {1: "a", 1.1: "a", 2: "b", 3: "a, b"}
    samples = [(point(units=n, rate=r, shape=shapes[r]), [5]) for r in shapes for n in (10, 20)]
    figure = draw(store, samples, ["units", "rate", "shape"], kind="metric", where=where)
    assert {(row["units"], row["rate"]) for row in figure.part("measured")} == kept


def test_where_refuses_a_list_with_a_value_that_no_point_has(store):
    with pytest.raises(Problem, match=r"No point matches.*units=30.*Try 10, 20"):
        draw(store, [(point(units=n), [5]) for n in (10, 20)], where=["units=10,30"])


def test_the_share_unordered_stops_at_the_cap(store):
    (axes,) = draw(store, [(point(max_steps=25), [0, 10, 10, 20, 30])], [], kind="survival").axes
    expected = [[0, 1], [0, 0.8], [10, 0.4], [20, 0.2], [25, 0.2]]
    assert np.allclose(axes.lines[0].get_xydata(), expected)
    assert np.allclose(censored_marks(axes), [[25, 0.2]])


def test_a_long_survival_curve_is_thinned_to_within_a_thousandth(store):
    (axes,) = draw(store, [(point(), np.arange(1, 20_001))], [], kind="survival").axes
    times, shares = axes.lines[0].get_data()
    assert len(times) < 1100
    assert np.allclose(shares, 1 - np.array(times) / 20_000)
    assert abs(np.diff(shares)).max() < 0.0011


@pytest.mark.parametrize(("rates", "panels"), [((1, 2), 1), ((1, 2, 3), 3)])
def test_a_colour_stands_for_one_parameter_and_dashes_or_panels_for_another(store, rates, panels):
    sizes = (50, 10, 20, 30, 40)
    samples = [(point(units=n, rate=rate), [n]) for rate in rates for n in sizes]
    figure = draw(store, samples, ["rate", "units"], kind="survival")
    looks = [
        (line.get_xdata()[-1], line.get_color(), axes, line.get_linestyle())
        for axes in figure.axes
        for line in axes.lines
    ]
    assert len(figure.axes) == panels
    assert len({look[1:] for look in looks}) == len(samples)
    colours = sorted({look[:2] for look in looks})
    greens = [colour[1] for _, colour in colours]
    assert len(greens) == len(sizes)
    assert greens == sorted(greens)
    assert all(f"rate = {rate}" in figure.words for rate in rates)


@pytest.mark.parametrize("kind", ["survival", "distribution", "collapse"])
def test_curves_that_find_no_room_are_named(store, kind):
    figure = draw(store, [(point(units=n), [n, 2 * n]) for n in range(1, 13)], kind=kind)
    assert {row["units"] for row in figure.part("measured")} == set(range(1, 13)) - {6, 11}
    assert "10 of 12 curves" in figure.words
    assert "Left out: units = 6, 11" in figure.words


@pytest.mark.parametrize("log", ["none", "x"])
def test_a_distribution_lacks_just_its_censored_runs(store, log):
    times = np.random.default_rng(0).exponential(1000, 4000).round() + 1
    figure = draw(store, [(point(max_steps=2000), times)], [], kind="distribution", log=log)
    bins, censored = figure.part("measured"), (times > 2000).sum()
    edges = [bins[0]["x_from"], *(row["x_to"] for row in bins)]
    counts, widths = (
        np.histogram(times, edges)[0],
        np.diff(np.log10(edges) if log == "x" else edges),
    )
    assert counts.sum() == 4000 - censored
    assert [row["runs"] for row in bins] == counts.tolist()
    (stairs,) = figure.axes[0].patches
    assert np.allclose(stairs.get_data().values, counts / 4000 / widths)
    assert f"{censored} of 4,000 runs censored" in figure.words
    assert xy(figure.part("censored")).tolist() == [[2000, censored / 4000]]


def test_whole_numbers_fill_their_bins_evenly(store):
    figure = draw(store, [(point(), np.tile(np.arange(23), 20))], [], kind="distribution")
    assert np.allclose([row["y"] for row in figure.part("measured")], 1 / 23)


def test_distributions_of_one_shape_collapse_and_another_does_not(store):
    shape = np.random.default_rng(0).gamma(3, 1e6, 1000).round()
    samples = [(point(units=n), n**3 * shape) for n in (2, 4)] + [(point(units=8), shape + 5e6)]
    samples += [(point(units=16, max_steps=5_000_000), shape)]
    figure = draw(store, samples, kind="collapse")
    small, large, shifted = (
        xy([r for r in figure.part("measured") if r["units"] == n]) for n in (2, 4, 8)
    )
    assert np.allclose(small, large)
    assert small[-1, 0] == pytest.approx(shape.max() / shape.mean(), rel=0.05)
    assert shifted[:, 1].max() > 2 * small[:, 1].max()
    assert "Left out, for want of a positive mean: units = 16" in figure.words
    (cap,) = draw(store, samples, kind="collapse", statistic="median").part("censored")
    assert cap["x"] == pytest.approx(5e6 / np.median(shape), rel=0.01)


@pytest.mark.parametrize("kind", ["scaling", "metric", "survival", "distribution", "collapse"])
def test_several_sweeps_share_a_figure_even_with_a_point_in_common(store, kind):
    def samples(*sizes):
        return [(point(units=n), 100 * n**2 * SPREAD) for n in sizes]

    figure = draw(store, samples(2, 4), others=[("_$b$", samples(4, 8, 16))], kind=kind)
    drawn = {(row["sweep"], row["units"]) for row in figure.part("measured")}
    assert drawn == {("toy", 2), ("toy", 4), ("_$b$", 4), ("_$b$", 8), ("_$b$", 16)}
    assert "toy" in figure.words
    assert "_$b$" in figure.words


def test_a_metric_stands_beside_its_theory(store):
    samples = [(point({"ordering_time": 7.0 * n}, units=n), 100 * n * SPREAD) for n in (3, 1, 2)]
    figure = draw(store, samples, kind="metric")
    assert np.allclose(xy(figure.part("measured")), [[1, 100], [2, 200], [3, 300]])
    assert np.allclose(xy(figure.part("theory")), [[1, 7], [2, 14], [3, 21]])
    assert all(is_drawn(figure.axes[0], figure.part(part)) for part in ("measured", "theory"))


def test_a_heat_map_has_a_panel_for_each_other_value_and_averages_nothing(store):
    samples = [
        (point(units=n, rate=rate, shape=shape, max_steps=900), [n * rate * scale] * 2)
        for shape, scale in [("flat", 1), ("$t<e>e&p$", 10)]
        for n in (3, 2)
        for rate in (10, 40)
    ]
    figure = draw(store, samples, ["units", "rate", "shape"], x2="rate")
    flat, steep = (
        {text.get_position(): text.get_text() for text in axes.texts} for axes in figure.axes[:2]
    )
    assert flat == {(0, 0): "20", (1, 0): "30", (0, 1): "80", (1, 1): "120"}
    assert steep == {(0, 0): "200", (1, 0): "300", (0, 1): "800"}
    assert "Grey: 1 censored point" in figure.words
    assert "shape = $t<e>e&p$" in figure.words
    assert [(row["x"], row["x2"], row["y"]) for row in figure.part("censored")] == [(3, 40, 900)]


@pytest.mark.parametrize("kind", ["scaling", "survival", "metric", "distribution"])
@pytest.mark.parametrize("times", [[0], [5, 5], [99, 99]], ids=str)
def test_the_barest_sweeps_are_drawn_or_refused_in_words(store, kind, times):
    samples = [(point(units=n, max_steps=50), times) for n in (2, 4)]
    if (kind, times) == ("scaling", [0]):
        with pytest.raises(Problem, match="no value to draw"):
            draw(store, samples, kind=kind)
    else:
        assert ("censored" in draw(store, samples, kind=kind).words) == (99 in times)
