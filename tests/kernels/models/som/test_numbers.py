"""Tables that strain the arithmetic, the scalings, and what a choice among maps rests on."""

import numpy as np
import pytest

from somsweep_kernels.data import Table
from somsweep_kernels.models.som import MODEL
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.replay import replay
from somsweep_kernels.models.som.training.setup import set_up
from somsweep_kernels.runs import finish
from somsweep_kernels.streams import replicate_streams
from support.one_run import train

RANDOM = np.random.default_rng(0)
NOISE = RANDOM.normal(size=(600, 4))
SHARES = RANDOM.dirichlet([1, 1, 1], 600)
TIMES = 1.7e12 + np.sort(RANDOM.random(600)) * 365 * 864e5
CURVE = np.sin(np.outer(RANDOM.random(600), [2, 3, 5, 7])) + 0.2 * NOISE
STEADY = {"start": "pca", "training": "batch", "rows": 5, "cols": 5}


def trained(data, saved=None, **options):
    return finish(train(SomParams(dataset="test", **options), data, start=saved))


def bound(data, **options):
    data = data.copy()
    data.flags.writeable = False
    params = SomParams(dataset="test", **options).bind(Table(*data.shape, data))
    return params, replicate_streams(MODEL.stream_key(params, 0), 0, 1)[0]


def version(data, **options):
    return MODEL.version_of(bound(data, **options)[0])


@pytest.mark.parametrize("offset", [1.7e9, -3e13])
@pytest.mark.parametrize("training", ["online", "batch"])
def test_float32_loses_nothing_to_an_offset(offset, training):
    data = np.column_stack([offset + np.arange(600), NOISE[:, 0]])
    options = {"scaling": "none", "rows": 5, "cols": 5, "training": training, "split": "shared"}
    narrow, wide = (trained(data, dtype=dtype, **options) for dtype in ("float32", "float64"))
    true = np.linalg.norm(data[:, None] - narrow.weights.reshape(-1, 2), axis=2).min(1).mean()
    assert narrow.outputs["quantization_error"] == pytest.approx(true, rel=1e-3)
    assert true == pytest.approx(wide.outputs["quantization_error"], rel=0.05)
    assert true < 12
    assert version(data, scaling="none", dtype="float32") == 2


@pytest.mark.parametrize("scaling", ["standard", "minmax"])
@pytest.mark.parametrize(
    "column",
    [
        SHARES.sum(1),
        (-1e20 * SHARES).sum(1),
        SHARES.sum(1) - 1,
        SHARES.astype(np.float32).sum(1),
        np.where(NOISE[:, 0] > 1, np.nan, SHARES.sum(1)),
    ],
    ids=["one", "huge", "zero", "float32", "gaps"],
)
def test_a_column_that_only_rounding_varies_changes_no_error(column, scaling):
    data = np.column_stack([SHARES, column])
    plain, found = (trained(each, scaling=scaling, **STEADY).outputs for each in (SHARES, data))
    assert found["quantization_error"] == pytest.approx(plain["quantization_error"], rel=1e-6)
    assert (version(SHARES, scaling=scaling), version(data, scaling=scaling)) == (1, 2)


def test_rounding_is_not_scaled_up_when_the_one_real_difference_is_held_out():
    options = {"held_out": 0.2, "split": "shared"}
    data = np.column_stack([SHARES, SHARES.sum(1)])
    data[finish(set_up(*bound(data, **options))).inputs.held_out[0], 3] = 0.5
    assert trained(data, **options).outputs["held_out_quantization_error"] < 0.3


@pytest.mark.parametrize(
    "column", [1e-19 * NOISE[:, 0], 1.7e15 + np.arange(600), 1e7 + (NOISE[:, 0] > 0)]
)
def test_small_but_real_differences_are_scaled_up(column):
    data = np.column_stack([SHARES, column])
    assert trained(data).scaling.scale[3] == pytest.approx(column.std(), rel=0.01, abs=0)
    assert version(data) == 1


@pytest.mark.parametrize(
    ("columns", "second_axis"),
    [
        ([TIMES, NOISE[:, 0], NOISE[:, 0] + 0.01 * NOISE[:, 1]], [0, 0.7071, 0.7071]),
        ([NOISE[:, 0], TIMES, TIMES + 30 * NOISE[:, 1]], [0, 0.7071, 0.7071]),
        ([NOISE[:, 2], 1e-9 * NOISE[:, 0], 1e-9 * NOISE[:, :2] @ [1, 0.01]], [0, 0.7071, 0.7071]),
    ],
    ids=["timestamps", "two timestamps", "tiny"],
)
def test_a_wide_axis_does_not_drown_the_others(columns, second_axis):
    data = np.column_stack(columns)
    found = finish(set_up(*bound(data, scaling="none"))).components
    # Widest column first, a decomposition of the rows themselves keeps the small values' digits.
    centred = (data - data.mean(0))[:, np.argsort(-data.std(0))]
    expected = np.linalg.svd(centred, compute_uv=False)[2] ** 2 / 600
    assert found.squared_error == pytest.approx(expected, rel=1e-3, abs=0)
    assert abs(found.axes[1]) == pytest.approx(second_axis, abs=0.005)
    assert (version(data, scaling="none"), version(NOISE, scaling="none")) == (2, 1)


@pytest.mark.parametrize("data", [CURVE * [4, 2, 1, 1], np.outer(NOISE[:, 0], [1, 2, 3])])
def test_iterating_finds_the_principal_plane(data):
    exact, found = (
        finish(set_up(*bound(data, scaling="none", pca=pca))).components
        for pca in ("exact", "iterated")
    )
    assert found.squared_error == pytest.approx(exact.squared_error, rel=1e-4)
    assert found.deviations == pytest.approx(exact.deviations, abs=1e-4)


def test_asinh_is_numpys_and_weights_come_back_in_the_datas_units():
    data = NOISE * [1e-12, 1, 1e3, 1e140]
    data[0, :2] = np.nan, 0
    values = finish(set_up(*bound(data, scaling="asinh", cofactor=150))).inputs.values
    np.testing.assert_allclose(values, np.arcsinh(data / 150), rtol=1e-14)
    centre = trained(data[1:], scaling="asinh", rows=1, cols=1, training="batch").weights
    np.testing.assert_allclose(centre[0, 0], 5 * np.sinh(np.arcsinh(data[1:] / 5).mean(0)))


def test_rows_of_unit_length_forget_their_length():
    data = np.array([[3, 4, 0], [0, 0, 0], [np.nan, -6, 8], [3e9, 4e9, 0]])
    values = finish(set_up(*bound(data, scaling="unit_length"))).inputs.values
    np.testing.assert_allclose(values, [[0.6, 0.8, 0], [0] * 3, [np.nan, -0.6, 0.8], [0.6, 0.8, 0]])


def test_a_shared_split_holds_out_the_same_rows_at_every_point():
    def held_out(**options):
        return tuple(finish(set_up(*bound(NOISE, held_out=0.2, **options))).inputs.held_out)

    points = [{}, {"rows": 3}, {"scaling": "minmax", "start": "sample"}]
    assert len({held_out(split="shared", **point) for point in points}) == 1
    assert len({held_out(**point) for point in points}) == 3


def test_rows_beyond_the_limit_are_neither_trained_on_nor_held_out():
    *_, last = replay(*bound(NOISE, row_limit=100, held_out=0.2))
    kinds, winners = last.per_row["held_out"], last.per_row["winners"]
    assert np.bincount(kinds + 1).tolist() == [500, 80, 20]
    assert np.array_equal(winners.max(1) < 0, kinds < 0)
    assert np.flatnonzero(kinds >= 0).max() > 500


def test_the_prediction_error_has_an_optimum_where_the_quantization_error_has_none():
    options = STEADY | {"held_out": 0.7, "split": "shared", "sigma_end": 0.3}
    runs = [trained(CURVE, **options | {"rows": n, "cols": n}).outputs for n in (1, 2, 4, 14)]
    assert np.argmin([run["held_out_quantization_error"] for run in runs]) == 3
    assert np.argmin([run["prediction_error"] for run in runs]) in (1, 2)
    assert runs[0]["prediction_error"] == pytest.approx(1)


def test_the_prediction_error_has_no_units_and_finds_nothing_in_noise():
    def error(data, **options):
        return trained(data, held_out=0.2, split="shared", **STEADY, **options).outputs[
            "prediction_error"
        ]

    assert error(CURVE, scaling="none") == pytest.approx(error(CURVE * 100, scaling="none"))
    assert error(CURVE, scaling="minmax") == pytest.approx(error(CURVE), rel=0.2)
    assert error(CURVE) < 0.5 < 1 < error(NOISE)
    assert error(NOISE[:, :1]) is None


def test_training_goes_on_from_given_weights_under_their_scaling():
    first = trained(CURVE, scaling="asinh", cofactor=2, **STEADY)
    start, gently = (first.scaling, first.scaled_weights), {"steps": 5, "learning_rate": 1e-6}
    more = trained(CURVE[:50] + 1, start, rows=5, cols=5, **gently)
    assert more.weights == pytest.approx(first.weights, abs=1e-4)
    assert more.outputs["movement"] < 1e-4 < 0.05 < first.outputs["movement"]
    with pytest.raises(ValueError, match="shape"):
        trained(CURVE, start)
