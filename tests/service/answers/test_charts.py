"""What the figures draw, read back from matplotlib, for runs whose statistics are known."""

from dataclasses import replace

import numpy as np
import pytest

from somsweep_service.answers.figures import canvas
from somsweep_service.answers.figures.drawing import CHARTS
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.subject import Subject
from somsweep_service.problems import Problem
from somsweep_storage.queries import statistics
from synthetic import LAYOUT, filled_sweep, point

SPREAD = np.linspace(0.5, 1.5, 101)


@pytest.fixture
def draw(store):
    def draw(samples, swept=("units",), **arguments):
        sweep = store.sweeps.find(filled_sweep(store, samples))
        sweep = replace(sweep, swept=list(swept), spec={"grid": dict.fromkeys(swept)})
        request = FigureRequest(**arguments).completed(sweep, LAYOUT)
        with statistics.open_tables(store, sweep.id) as tables, canvas.blank() as figure:
            subject = Subject(tables, sweep, LAYOUT, request)
            CHARTS[request.kind](figure, subject, request)
            figure.svg = canvas.finish(figure, subject.notes, "svg").decode()
        return figure

    return draw


def labelled(axes, words):
    (handle,) = (
        h for h, label in zip(*axes.get_legend_handles_labels(), strict=True) if words in label
    )
    return handle


def censored_marks(axes):
    return np.concatenate([line.get_xydata() for line in axes.lines if line.get_mfc() == "none"])


def test_a_power_law_has_its_points_errors_fit_slopes_and_censored_marks(draw):
    sizes = [10, 20, 40, 80]
    figure = draw([(point(units=n, max_steps=6e7), 100 * n**3 * SPREAD) for n in sizes])
    top, bottom = figure.axes
    assert (top.get_xscale(), top.get_yscale()) == ("log", "log")
    points, _, (bars,) = top.containers[0]
    assert "exponent 3.000 ± 0.030" in figure.svg
    assert np.allclose(points.get_xydata(), [[n, 100 * n**3] for n in sizes[:3]])
    low, high = bars.get_segments()[0][:, 1]
    assert (high - low) / 2 == pytest.approx(1e5 * SPREAD.std(ddof=1) / np.sqrt(101))
    assert any(
        np.allclose(line.get_xydata(), [[10, 1e5], [40, 6.4e6]])
        for line in top.lines
        if len(line.get_xdata()) == 2
    )
    floor = np.minimum(100 * 80**3 * SPREAD, 6e7).mean()
    assert np.allclose(censored_marks(top), [[80, floor]])
    assert np.allclose(bottom.containers[0][0].get_xydata(), [[200**0.5, 3], [800**0.5, 3]])


def test_each_line_gets_its_own_exponent_and_too_many_are_thinned_openly(draw):
    samples = [
        (point(units=n, rate=power), 1000 * n**power * SPREAD)
        for power in np.linspace(1, 3, 21).round(1).tolist()
        for n in (10, 20)
    ]
    figure = draw(samples, ["units", "rate"])
    assert "10 of 21 lines" in figure.svg
    assert all(f"rate = {power:g}: exponent {power:.3f}" in figure.svg for power in (1, 1.8, 3))
    assert draw(samples, ["units", "rate"], where=["rate = 1.1"]).svg.count("exponent 1.100") == 1


def test_the_share_unordered_stops_at_the_cap(draw):
    (axes,) = draw([(point(max_steps=25), [0, 10, 10, 20, 30])], [], kind="survival").axes
    expected = [[0, 1], [0, 0.8], [10, 0.4], [20, 0.2], [25, 0.2]]
    assert np.allclose(axes.lines[0].get_xydata(), expected)
    assert np.allclose(censored_marks(axes), [[25, 0.2]])


def test_a_long_survival_curve_is_thinned_to_within_a_thousandth(draw):
    (axes,) = draw([(point(), np.arange(1, 20_001))], [], kind="survival").axes
    times, shares = axes.lines[0].get_data()
    assert len(times) < 1100
    assert np.allclose(shares, 1 - np.array(times) / 20_000)
    assert abs(np.diff(shares)).max() < 0.0011


def test_a_metric_stands_beside_its_theory(draw):
    samples = [(point({"ordering_time": 7.0 * n}, units=n), 100 * n * SPREAD) for n in (3, 1, 2)]
    (axes,) = draw(samples, kind="metric").axes
    assert np.allclose(labelled(axes, "measured")[0].get_xydata(), [[1, 100], [2, 200], [3, 300]])
    assert np.allclose(labelled(axes, "theory").get_xydata(), [[1, 7], [2, 14], [3, 21]])


def test_a_heat_map_has_a_panel_for_each_other_value_and_averages_nothing(draw):
    samples = [
        (point(units=n, rate=rate, shape=shape, max_steps=900), [n * rate * scale] * 2)
        for shape, scale in [("flat", 1), ("$t<e>e&p$", 10)]
        for n in (3, 2)
        for rate in (10, 40)
    ]
    figure = draw(samples, ["units", "rate", "shape"], x2="rate")
    flat, steep = (
        {text.get_position(): text.get_text() for text in axes.texts} for axes in figure.axes[:2]
    )
    assert flat == {(0, 0): "20", (1, 0): "30", (0, 1): "80", (1, 1): "120"}
    assert steep == {(0, 0): "200", (1, 0): "300", (0, 1): "800"}
    assert "Grey: 1 censored point" in figure.svg
    assert "shape = $t&lt;e&gt;e&amp;p$" in figure.svg


@pytest.mark.parametrize("kind", ["scaling", "survival", "metric"])
@pytest.mark.parametrize("times", [[0], [5], [5, 5], [99, 99]], ids=str)
def test_the_barest_sweeps_are_drawn_or_refused_in_words(draw, kind, times):
    samples = [(point(units=n, max_steps=50), times) for n in (2, 4)]
    if (kind, times) == ("scaling", [0]):
        with pytest.raises(Problem, match="no value to draw"):
            draw(samples, kind=kind)
    else:
        assert ("censored" in draw(samples, kind=kind).svg) == (99 in times)
