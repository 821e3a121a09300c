import numpy as np
import pytest
from pydantic import ValidationError
from scipy import optimize, stats

from simulating import first_stream, outputs_of
from somsweep_kernels.models.field import connections, reference, simulate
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
        {"warp": 0.3, "afferent_inhibition": 1},
    ],
    ids=str,
)
def test_the_field_matches_its_twin(point):
    params = FieldParams(units=11, steps=6, relaxation_steps=3, band_width=0.1, **point)
    field = finish(simulate.mature(params, first_stream("field", params)))
    potential = reference.mature_potential(params, first_stream("field", params))
    assert field.potential[:, :11].tolist() == potential


def test_a_sheet_from_disorder_matches_its_twin():
    params = FieldParams(dims=2, units=8, start="random", steps=2, relaxation_steps=1)
    field = finish(simulate.mature(params, first_stream("field", params)))
    assert field.potential.tolist() == reference.mature_potential(
        params, first_stream("field", params)
    )


def test_a_sheets_connections_are_gaussians_of_the_distance_on_a_torus():
    params = FieldParams(dims=2, units=16, excitation_width=0.06, afferent_spread=0.06)
    places = np.indices((16, 16)).reshape(2, -1) / 16
    squares = (((places[:, :, None] - places[:, None] + 0.5) % 1 - 0.5) ** 2).sum(axis=0)

    def gaussian(sigma):
        heights = np.exp(-squares / 2 / sigma**2)
        return heights / heights[0].sum()

    w, kappa = map(connections.circulant, connections.whole(params))
    assert w == pytest.approx(0.5 * (gaussian(0.06) - gaussian(0.12)) - 2 / 256)
    assert kappa == pytest.approx(gaussian(0.06) @ gaussian(0.06))
    run = outputs_of("field", 1, **params.canonical(), steps=1)
    assert run["afferent_moment"][0].tolist() == pytest.approx(
        expected(params)["afferent_moment"], rel=1e-3
    )


def test_a_huge_sheet_is_refused():
    with pytest.raises(ValidationError, match="sixth power"):
        FieldParams(dims=2)


@pytest.mark.parametrize(("inhibition", "on_64_cells"), [(2, 0.0428), (1, 0.0627)])
def test_the_edge_coupling_changes_its_sign_where_the_closed_form_does(inhibition, on_64_cells):
    def excess(sigma):
        """At the offset where kappa is zero, the sum of w + kappa less the threshold."""
        kappa = stats.norm(scale=np.sqrt(2) * sigma)
        r = optimize.brentq(lambda y: kappa.pdf(y) - 1, 0, 0.5)
        lateral = 0.5 * (stats.norm.cdf(r / 0.03) - stats.norm.cdf(r / 0.12)) - inhibition * r
        return lateral + kappa.cdf(r) - 0.5 - r - 0.2

    point = {"global_inhibition": inhibition, "afferent_inhibition": 1}
    for units, root in ((512, optimize.brentq(excess, 0.02, 0.1)), (64, on_64_cells)):
        around = [
            FieldParams(units=units, afferent_spread=root + by, **point) for by in (-1e-4, 1e-4)
        ]
        assert connections.edge_coupling(around[0]) < 0 < connections.edge_coupling(around[1])


def test_balanced_and_sharpened_afferents_have_no_second_moment():
    """Eq. A.6."""
    plain, *others = (
        outputs_of("field", 1, steps=1, afferents=kind)["afferent_moment"][0, 1]
        for kind in connections.AFFERENT_MIXES
    )
    assert others == pytest.approx([0, 0], abs=1e-6 * plain)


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


def test_any_level_ridge_has_parabolic_peaks_and_linked_curvatures():
    """Eqs. 4.11 and 4.16 follow from calculus alone, so they hold without learning."""
    response = connections.band(params := FieldParams(units=512, warp=0.25, band_width=0.1)) * 0.9
    found = measure(params, response, response)
    assert (found["ellipticity"], found["curvature_ratio"]) == pytest.approx((0, 1), abs=0.01)
    assert found["field_slope"] == pytest.approx(0, abs=0.001)


def test_a_map_from_disorder_may_descend_but_not_go_round_twice():
    params = FieldParams(units=128, start="random")
    up, down, twice = (measure(params, *[ridge(by * X, 0.03)] * 2) for by in (1, -1, 2))
    assert (up["continuous"], down["continuous"], twice["continuous"]) == (True, True, False)
    for name in ("magnification", "ellipticity", "curvature_ratio", "receptive_field"):
        assert down[name] == pytest.approx(up[name], abs=1e-9)


def test_a_known_sheet_is_measured_rightly():
    params = FieldParams(dims=2, units=16, band_width=0.08, stimulus_range=2)
    response, width = connections.band(params), 0.08 * np.sqrt(2 * np.pi)
    found = measure(params, response, response)
    names = ["point_spread", "receptive_field", "magnification", "field_times_magnification"]
    assert [found[name] for name in names] == pytest.approx([width, 2 * width, 0.5, width])
    assert (found["continuous"], found["columns"], found["ellipticity"]) == (True, 0, None)

    folded = response[[*range(16, 32), *range(16), *range(32, 256)]]
    assert not measure(params, folded, folded)["continuous"]
    blobs = np.cos(2 * np.pi * np.arange(16) / 16) ** 8
    response *= np.outer(blobs, blobs).reshape(-1, 1)
    assert measure(params, response, response)["columns"] == 4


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
