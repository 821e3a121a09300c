import numpy as np
import pyarrow as pa
import pytest

from somsweep_storage.errors import QueryError
from somsweep_storage.queries import statistics
from somsweep_storage.records import Layout, Point, Results, Span

LAYOUT = Layout(
    model="wavy",
    params={"height": "number", "trial": "integer"},
    outputs={"peak": "number", "k": "series", "power": "series"},
    caps=[],
    lower_bounds={},
    axes={"power": "k"},
)
K = np.linspace(0.1, 3, 30)


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def ask(store):
    """Stores a sweep of (height, trial, powers as [run, k]), and gives a way to query it."""

    def ask(samples, theory=None):
        points = [
            Point(f"{h} {t}", 1, {"height": h, "trial": t}, theory or {}) for h, t, _ in samples
        ]
        runs = len(samples[0][2])
        with store.sweeps.draft(LAYOUT, points, 0, runs) as draft:
            draft.save("id", "wavy", [], {})
        powers = np.concatenate([power for *_, power in samples])
        outputs = {"peak": powers.max(1), "k": [K] * len(powers), "power": list(powers)}
        spans = [Span(point.id, 0, range(runs)) for point in points]
        store.runs.commit([Results("id", "wavy", spans, pa.table(outputs))])
        return lambda macro, **arguments: statistics.table(
            store, macro, "id", **arguments
        ).to_pandas()

    return ask


def unstable_power(height):
    """Critical at a height of 2 and k = 1.25; above that, the power saturates."""
    gain = (K / 1.25) ** 2 * np.exp(1 - (K / 1.25) ** 2) / 4
    return height**2 / np.maximum(1 - gain * height**2, 0.005)


def test_a_series_is_averaged_beside_its_theory(ask, random):
    powers = random.random((7, len(K)))
    query = ask([(1, 0, powers)], theory={"power": (2 * K).tolist()})
    found = query("series")
    assert (set(found.series), set(found.axis), set(found.runs)) == ({"power"}, {"k"}, {7})
    assert (list(found.x), list(found.theory)) == (list(K), list(2 * K))
    assert list(found["mean"]) == pytest.approx(powers.mean(0))
    assert list(found.se) == pytest.approx(powers.std(0, ddof=1) / np.sqrt(7))
    assert list(query("summary").metric) == ["peak"]


@pytest.mark.parametrize(
    ("macro", "arguments", "field"),
    [
        ("series", {"y": "peak"}, "y"),
        ("exponents", {"x": "height", "y": "power"}, "x"),
        ("exponents", {"x": "k", "y": "power", "statistic": "median"}, "statistic"),
        ("critical_points", {"x": "height", "y": "peak"}, "y"),
        ("ordering_times", {}, "sweep"),
    ],
)
def test_what_makes_no_sense_for_a_series_is_refused(ask, macro, arguments, field):
    with pytest.raises(QueryError) as refusal:
        ask([(1, 0, np.ones((2, len(K))))])(macro, **arguments)
    assert refusal.value.field == field


def test_a_series_exponent_allows_for_errors_that_go_together(ask, random):
    def powers():
        wandering = random.normal(0, 0.05, (100, len(K))).cumsum(1)
        return K**-1.5 * (1 + random.normal(0, 0.2, (100, 1)) + wandering)

    query = ask([(1, trial, powers()) for trial in range(300)])
    fits = query("exponents", x="k", y="power", x_min=0.45)
    assert (len(fits), set(fits.points), set(fits.points_dropped)) == (300, {26}, {4})
    slopes = query("local_slopes", x="k", y="power").query("x_from == 0.1")
    for found in (fits, slopes):
        assert np.std((found.exponent + 1.5) / found.se) == pytest.approx(1, abs=0.13)


def test_the_critical_point_is_extrapolated_from_below(ask):
    heights = [0.5, 1.5, 1.9, 1.99, 2.3, 4]
    query = ask([(height, 0, np.array([unstable_power(height)])) for height in heights])
    (found,) = query("critical_points", x="height", y="power").to_dict("records")
    assert found["critical"] == pytest.approx(2, abs=1e-3)
    assert found["wavelength"] == pytest.approx(2 * np.pi / 1.25, rel=2e-3)
    assert (found["points"], found["points_dropped"]) == (3, 3)
    assert found["note"] == "too few runs for an error"
    above = query("critical_points", x="height", y="power", x_min=1.9)
    assert (above.critical.isna().all(), above.points[0]) == (True, 0)


def test_the_critical_points_errors_are_honest(ask, random):
    samples = [
        (height, trial, unstable_power(height) * random.gamma(400, 1 / 400, (10, len(K))))
        for trial in range(200)
        for height in (0.5, 1.5, 1.9)
    ]
    found = ask(samples)("critical_points", x="height", y="power")
    assert ((found.low < 2) & (found.high > 2)).mean() == pytest.approx(0.95, abs=0.046)
    errors = (found.wavelength - 2 * np.pi / 1.25) / found.wavelength_se
    assert (abs(errors) < 2.262).mean() == pytest.approx(0.95, abs=0.046)
