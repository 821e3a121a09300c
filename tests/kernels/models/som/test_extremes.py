"""Tables whose squares would vanish or overflow give the right map, or a refusal."""

import numpy as np
import pytest

from somsweep.sklearn import SOM
from somsweep_kernels.models.som import MODEL
from somsweep_kernels.models.som.in_process import bound_run, params_for

RANDOM = np.random.default_rng(5)
ROWS = RANDOM.normal(size=(120, 1)) * [1, 2, -1] + RANDOM.normal(size=(120, 3)) / 2 + [0, 5, 1]
ROWS[::7, 1] = np.nan
# Powers of two change no digit, so the maps must agree bit for bit.
TINY = 2.0**-665
HUGE = 2.0**665


def fitted(values, **params):
    return SOM(rows=3, cols=4, random_state=1, **params).fit(values)


@pytest.mark.parametrize("scaling", ["standard", "minmax"])
@pytest.mark.parametrize("factor", [TINY, HUGE, 2.0**-530, np.array([TINY, 1, HUGE])], ids=str)
def test_rescaled_features_give_the_same_map_in_any_units(scaling, factor):
    expected = fitted(ROWS, scaling=scaling)
    found = fitted(ROWS * factor, scaling=scaling)
    assert len(set(found.labels_)) > 8
    assert np.array_equal(found.predict(ROWS * factor), expected.labels_)
    assert np.array_equal(found.weights_, expected.weights_ * factor)
    assert found.score(ROWS * factor) == expected.score(ROWS)


def test_rows_of_any_length_give_the_same_map_under_unit_length():
    factors = np.resize([TINY, 1, HUGE], (len(ROWS), 1))
    expected = fitted(ROWS, scaling="unit_length")
    found = fitted(ROWS * factors, scaling="unit_length")
    assert np.array_equal(found.weights_, expected.weights_)
    filled = found.map_.fill(ROWS * np.minimum(factors, 1))
    assert np.array_equal(filled, expected.map_.fill(ROWS) * np.minimum(factors, 1))


@pytest.mark.parametrize(
    ("factor", "params", "cause"),
    [
        (TINY, {"scaling": "none"}, "vanish in float64"),
        (TINY, {"scaling": "asinh"}, "vanish in float64"),
        (1e-30, {"scaling": "none", "dtype": "float32"}, "vanish in float32"),
        (HUGE, {"scaling": "none"}, "too large"),
        (1e307, {"scaling": "standard"}, "too large"),
    ],
)
def test_distances_that_cannot_be_squared_are_refused(factor, params, cause):
    with pytest.raises(ValueError, match=cause):
        fitted(ROWS * factor, **params)


@pytest.mark.parametrize("scaling", ["standard", "minmax", "none", "asinh", "unit_length"])
def test_only_the_stored_runs_of_extreme_tables_are_outdated(scaling):
    params = params_for({"rows": 3, "cols": 4, "scaling": scaling})
    assert MODEL.version_of(bound_run(params, ROWS, 0)[0]) == 1
    assert MODEL.version_of(bound_run(params, ROWS * TINY, 0)[0]) == 4
