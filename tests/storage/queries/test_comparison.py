import numpy as np
import pyarrow as pa
import pytest

from somsweep_storage.queries import statistics
from somsweep_storage.records import Point, Results, Span
from support import made_up
from synthetic import add_sweep, filled_sweep, point, results

SIZES = (8, 16, 32, 64)


@pytest.fixture
def random():
    return np.random.default_rng(0)


def power_law(random, exponent, runs=100, **params):
    return [(point(units=n, **params), random.gamma(9, 50 * n**exponent, runs)) for n in SIZES]


def compare(store, *sweeps, **arguments):
    return statistics.compare(store, *sweeps, **arguments).to_pandas()


def test_the_errors_of_independent_sweeps_add_in_squares(store, random):
    sweeps = [filled_sweep(store, power_law(random, z, shape=str(z))) for z in (3, 2)]
    first, other = (statistics.table(store, "exponents", each).to_pylist()[0] for each in sweeps)
    (row,) = compare(store, *sweeps).to_dict("records")
    assert (row["line"], row["other_line"], row["shared_runs"]) == ("", "", 0)
    assert row["difference"] == first["exponent"] - other["exponent"]
    assert row["se"] == pytest.approx(np.hypot(first["se"], other["se"]))
    assert row["limit_difference"] == first["limit"] - other["limit"]
    assert row["limit_se"] == pytest.approx(np.hypot(first["limit_se"], other["limit_se"]))
    assert row["low"] < 1 < row["high"]
    assert row["limit_low"] < 1 < row["limit_high"]
    assert row["p_value"] < 0.001 > row["limit_p_value"]


def test_lines_pair_up_by_the_parameters_that_both_sweeps_vary(store, random):
    def sweep(shapes, rates):
        return filled_sweep(
            store, [s for a in shapes for r in rates for s in power_law(random, 2, shape=a, rate=r)]
        )

    first, other = sweep("a", (0.1, 0.2, 0.3)), sweep("bc", (0.2, 0.4))
    assert compare(store, first, other)[["line", "other_line"]].to_numpy().tolist() == [
        ["rate=0.2", "rate=0.2, shape=b"],
        ["rate=0.2", "rate=0.2, shape=c"],
    ]
    own = compare(store, first, first)
    assert list(own.line + " " + own.other_line) == [
        "rate=0.1 rate=0.2",
        "rate=0.1 rate=0.3",
        "rate=0.2 rate=0.3",
    ]


@pytest.mark.parametrize("other_cap", [10**15, 10**14])
def test_runs_that_two_sweeps_share_count_once(store, random, other_cap):
    samples = [pair for trial in range(150) for pair in power_law(random, 3, rate=trial)]
    large = filled_sweep(store, samples)
    # Another cap makes other points, whose runs draw the same numbers.
    fewer = [(point(**p.params | {"max_steps": other_cap}), times[:80]) for p, times in samples]
    small = add_sweep(store, [p for p, _ in fewer], 80)
    store.runs.commit([results(small, *pair) for pair in fewer])
    found = compare(store, large, small)
    assert (len(found), set(found.shared_runs)) == (150, {320})
    # Taken as independent, the errors would be three times too large.
    assert 0.7 < np.std(found.difference / found.se) < 1.15


def test_a_sweep_does_not_differ_from_its_copy(store, random):
    samples = power_law(random, 3)
    sweeps = filled_sweep(store, samples), add_sweep(store, [p for p, _ in samples], 100)
    (row,) = statistics.compare(store, *sweeps).to_pylist()
    assert (row["difference"], row["se"], row["p_value"]) == (0, 0, None)


def test_series_that_share_runs_count_them_once(store, random):
    points = [Point(str(trial), 1, {"size": 0, "trial": trial}, {}) for trial in range(100)]
    for runs in (50, 40):
        with store.sweeps.draft(made_up.LAYOUT, points, 0, runs) as draft:
            draft.save(str(runs), "series", [], {})
    times = made_up.SIZES * (1 + random.normal(0, 0.05, (5000, 7)).cumsum(1))
    outputs = pa.table({"time": times[:, 0], "axis": [made_up.SIZES] * 5000, "times": list(times)})
    store.runs.commit(
        [Results("50", "made_up", [Span(p.id, 0, range(50)) for p in points], outputs)]
    )
    found = compare(store, "50", "40", y="times")
    assert (list(found.line[:2]), set(found.shared_runs)) == (["trial=0", "trial=1"], {40})
    assert 0.7 < np.std(found.difference / found.se) < 1.2
