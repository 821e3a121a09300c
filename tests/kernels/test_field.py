import numpy as np
import pytest

from simulating import first_stream, outputs_of
from somsweep_kernels.models.field import connections, simulate, twin
from somsweep_kernels.models.field.measures import measure
from somsweep_kernels.models.field.params import FieldParams
from somsweep_kernels.models.field.theory import expected
from somsweep_kernels.runs import finish


@pytest.mark.parametrize(
    "point",
    [
        {"density_variation": 0.2},
        {"transfer": "step", "afferents": "sharpened"},
        {"transfer": "linear", "afferents": "balanced", "afferent_spread": 0.1},
    ],
    ids=str,
)
def test_the_field_matches_its_twin(point):
    params = FieldParams(units=11, steps=6, relaxation_steps=3, band_width=0.1, **point)
    field = finish(simulate.mature(params, first_stream("field", params)))
    potential = twin.mature_potential(params, first_stream("field", params))
    assert field.potential[:, :11].tolist() == potential


@pytest.mark.parametrize("afferents", connections.AFFERENT_MIXES)
def test_the_coefficients_are_those_of_the_closed_forms(afferents):
    point = {"afferents": afferents, "inhibition_width": 0.06, "stimulus_range": 0.8}
    run, theory = outputs_of("field", 1, steps=1, **point), expected(FieldParams(**point))
    for name in ("lateral_moment", "afferent_moment"):
        assert run[name][0].tolist() == pytest.approx(theory[name], rel=1e-6, abs=1e-11)
    gains = np.fft.rfft(connections.autocorrelation(FieldParams(units=512, **point))).real
    assert gains.max() == pytest.approx(1, abs=0.01)


def ridge(best, width):
    offsets = (np.arange(128) / 128 - best[:, None] + 0.5) % 1 - 0.5
    return 0.9 * np.exp(-((offsets / np.reshape(width, (-1, 1))) ** 2) / 2)


X = np.arange(128) / 128


def test_a_known_ridge_is_measured_rightly():
    found = measure(FieldParams(units=128, stimulus_range=2), ridge(X, 0.03), np.ones((128, 128)))
    width = 0.03 * np.sqrt(2 * np.pi)
    names = ["point_spread", "receptive_field", "magnification", "field_times_magnification"]
    assert [found[name] for name in names] == pytest.approx([width, 2 * width, 0.5, width])
    assert (found["ellipticity"], found["curvature_ratio"]) == pytest.approx((0, 1), abs=1e-9)
    assert (found["continuous"], found["columns"]) == (True, 0)


@pytest.mark.parametrize("power", [1, 2])
def test_the_power_of_the_magnification_is_recovered(power):
    best, step = X + 0.03 * np.sin(2 * np.pi * X), 1 + 0.06 * np.pi * np.cos(2 * np.pi * X)
    response = ridge(best, 0.04 * step**power)
    found = measure(FieldParams(units=128, density_variation=0.1), response, response)
    assert found["field_slope"] == pytest.approx(-power, rel=0.02)


def test_islands_are_columns_with_elliptic_peaks():
    response = ridge(X, 0.03) * (np.cos(4 * np.pi * X) ** 8)[:, None]
    found = measure(FieldParams(units=128), response, response)
    assert (found["continuous"], found["columns"], found["magnification"]) == (False, 4, None)
    assert found["ellipticity"] > 0.2


def test_the_residual_falls_as_the_field_matures():
    young, mature = (outputs_of("field", 1, steps=steps)["residual"][0] for steps in (3, 400))
    assert young > 0.01 > 1e-4 > mature


def test_a_silent_field_has_no_map_and_no_nan():
    run = outputs_of("field", 1, transfer="step", threshold=50, steps=2)
    assert not run["continuous"][0]
    assert all(np.isfinite(column.filled(0)).all() for column in run.values())
