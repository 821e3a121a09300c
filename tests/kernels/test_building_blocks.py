import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import somsweep_kernels
from somsweep_kernels import elementary
from somsweep_kernels.learning.densities import Density, quantile
from somsweep_kernels.learning.neighborhoods import pull, skewed_distance
from somsweep_kernels.learning.options import DensityParams, NeighborhoodParams, ScheduleParams
from somsweep_kernels.learning.schedules import Schedule, rate_at


def test_exp_and_log_are_within_a_few_units_in_the_last_place():
    random = np.random.default_rng(0)
    for x in np.concatenate([random.uniform(-700, 700, 5000), random.normal(size=5000)]):
        assert abs(elementary.exp(x) - math.exp(x)) <= 2 * math.ulp(math.exp(x))
        y = math.exp(x)
        assert abs(elementary.log(y) - math.log(y)) <= 4 * math.ulp(math.log(y))
    assert (elementary.exp(0.0), elementary.exp(-1e9), elementary.log(1.0)) == (1, 0, 0)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"radius": 2}, [1, 1, 1, 0]),
        ({"neighborhood": "gaussian", "sigma": 2}, np.exp(-(np.arange(4) ** 2) / 8)),
        ({"neighborhood": "exponential", "sigma": 2}, np.exp(-np.arange(4) / 2)),
        ({"neighborhood": "triangular", "sigma": 2.5}, [1, 0.6, 0.2, 0]),
    ],
)
def test_neighborhoods_follow_their_formulas(options, expected):
    params = NeighborhoodParams(**options)
    assert [pull(params, distance) for distance in range(4)] == pytest.approx(expected, rel=1e-14)


def test_asymmetry_reaches_further_above_the_winner():
    assert [skewed_distance(offset, 2.0) for offset in (-3, 0, 3)] == [6, 0, 1.5]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 0.1),
        ({"schedule": "power", "decay_time": 100}, 0.1 / 4),
        ({"schedule": "power", "decay_time": 100, "decay_power": 0.5}, 0.1 / 2),
        ({"schedule": "exponential", "decay_time": 100}, 0.1 * math.exp(-3)),
    ],
)
def test_schedules_follow_their_formulas(options, expected):
    schedule = Schedule.of(ScheduleParams(**options))
    assert rate_at(schedule, 0.0) == 0.1
    assert rate_at(schedule, 300.0) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("options", "reference"),
    [
        ({}, stats.uniform()),
        ({"density": "linear"}, stats.powerlaw(2)),
        ({"density": "power", "density_power": -0.5}, stats.powerlaw(0.5)),
        ({"density": "exponential", "density_rate": 4}, stats.truncexpon(4, scale=1 / 4)),
    ],
)
def test_densities_have_scipys_quantiles(options, reference):
    density = Density.of(DensityParams(**options))
    shares = np.linspace(0.01, 0.99, 50)
    assert [quantile(density, u) for u in shares] == pytest.approx(reference.ppf(shares), rel=1e-12)


def test_compiled_code_is_cached_until_any_kernel_source_changes(tmp_path, monkeypatch):
    shutil.copytree(Path(somsweep_kernels.__file__).parent, tmp_path / "somsweep_kernels")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    script = (
        "from somsweep_kernels.learning.neighborhoods import shaped as g;"
        "print(g(1, 0.0, 1.0), sum(g.stats.cache_hits.values()))"
    )

    def value_and_hits():
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).split()

    assert value_and_hits() == [b"1.0", b"0"]
    assert value_and_hits() == [b"1.0", b"1"]
    helper = tmp_path / "somsweep_kernels/elementary.py"
    helper.write_text(helper.read_text().replace("total * scale", "2 * total * scale"))
    assert value_and_hits() == [b"2.0", b"0"]
