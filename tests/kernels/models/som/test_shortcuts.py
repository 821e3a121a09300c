"""What saves time changes no bit: lanes, threads and sharing. And the axes of wide tables."""

import numpy as np
import pytest

from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.data import Table, restore
from somsweep_kernels.models.som import MODEL, reference
from somsweep_kernels.models.som.bmu import search
from somsweep_kernels.models.som.data import cache, inputs, quantized
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.pca import components as pca
from somsweep_kernels.models.som.simulate import run
from somsweep_kernels.models.som.training.setup import set_up
from somsweep_kernels.runs import finish
from somsweep_kernels.streams import replicate_streams
from somsweep_kernels.threads import using_threads

BATCH = {"training": "batch", "epochs": 3}
RANDOM = np.random.default_rng(0)
NARROW = RANDOM.normal(size=(203, 19)) * np.arange(1, 20)
WIDE = RANDOM.normal(size=(90, 5)) @ RANDOM.normal(size=(5, 130)) + RANDOM.normal(size=(90, 130))
NOISE = RANDOM.normal(size=(150, 110))
ANGLES = np.arange(60) * np.pi / 30
RING = np.column_stack([np.cos(ANGLES), np.sin(ANGLES), 0.9 * np.cos(2 * ANGLES)])


def with_gaps(data):
    return np.where(np.random.default_rng(1).random(data.shape) < 0.1, np.nan, data)


def bound(data, notes=None, **options):
    data = data.copy()
    data.flags.writeable = False
    return SomParams(dataset="test", **options).bind(Table(*data.shape, data, notes=notes))


def stream(params, replicate=0):
    return replicate_streams(MODEL.stream_key(params, 0), replicate, replicate + 1)[0]


def result(params, replicate=0, checkpoint=None):
    done = finish(run(params, stream(params, replicate), checkpoint=checkpoint))
    return done.weights.tolist(), done.winners.tolist(), done.outputs


@pytest.mark.parametrize("data", [NARROW, with_gaps(NARROW), WIDE], ids=["whole", "gaps", "wide"])
@pytest.mark.parametrize(
    "training",
    [{"steps": 50}, BATCH, BATCH | {"smoothing": "separable"}],
    ids=["online", "batch", "separable"],
)
def test_threads_change_no_bit(monkeypatch, data, training):
    monkeypatch.setattr("somsweep_kernels.threads._FEWEST_VALUES_A_THREAD", 1)
    params = bound(data, rows=7, cols=9, start="pca", held_out=0.1, **training)
    alone = result(params)
    for threads in (2, 5):
        with using_threads(threads):
            assert result(params) == alone


@pytest.mark.parametrize(("features", "rows", "cols"), [(3, 25, 30), (200, 12, 13)])
def test_the_searchs_shortcuts_change_no_bit_of_a_run(monkeypatch, features, rows, cols):
    random = np.random.default_rng(2)
    data = np.tanh(random.normal(size=(1300, 3)) @ random.normal(size=(3, features)))
    data[::50, 1] = np.nan
    params = bound(data, rows=rows, cols=cols, held_out=0.1, pca="skipped", **BATCH)
    assert search.quickest_shortcut(len(data), rows * cols, features)
    with using_threads(2):
        quick = result(params)
    monkeypatch.setattr(search, "quickest_shortcut", lambda *_: None)
    assert quick == result(params)


def test_runs_on_one_table_share_what_they_can_and_stay_the_same(monkeypatch):
    split = {"held_out": 0.2, "split": "shared"}
    points = [
        {},
        {"rows": 3},
        {"rows": 1},
        {"pca": "iterated"},
        {"dtype": "float32"},
        {"scaling": "minmax"},
        {"scaling": "asinh"},
        {"scaling": "asinh", "cofactor": 2},
        {"held_out": 0.2},
        split,
        split | {"rows": 3},
        split | {"held_out": 0.3},
        split | {"row_limit": 100},
    ]
    runs = [(each | {"steps": 30}, replicate) for each in points for replicate in (0, 1)]
    alone = [result(bound(NARROW, **point), replicate) for point, replicate in runs]

    calls, notes = [], {}

    def count(module, name):
        work = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: calls.append(name) or work(*given))

    counted = [(inputs, "_transformed"), (inputs, "random_order"), (inputs, "_describe")]
    for module, name in [*counted, (quantized, "_quantize_rows"), (pca, "_compute")]:
        count(module, name)
    assert [result(bound(NARROW, notes, **point), replicate) for point, replicate in runs] == alone
    assert {name: calls.count(name) for name in calls} == {
        "_transformed": 2,
        "random_order": 8,
        "_describe": 13,
        "_quantize_rows": 13,
        "_compute": 15,
    }


def test_a_worker_keeps_a_datasets_notes_from_point_to_point():
    first, again, other = (
        restore(SomParams, {"dataset": name}, lambda _: NARROW).table.notes for name in "aab"
    )
    assert first is again is not other


def test_a_full_cache_forgets_what_was_used_longest_ago():
    lru = cache.LRUCache(3 * 10**6)
    for key in "abcd":
        lru.put(key, (np.zeros(10**5),))
        lru.get("a")
    assert [key for key in "abcd" if lru.get(key)] == ["a", "c", "d"]


@pytest.mark.parametrize("data", [NARROW, WIDE], ids=["narrow", "wide"])
@pytest.mark.parametrize("knew", [False, True])
def test_a_run_goes_on_in_a_worker_that_knows_more_or_less(monkeypatch, data, knew):
    monkeypatch.setattr("somsweep_kernels.runs._OPERATIONS_PER_STRETCH", 20_000)
    knowing = bound(data, {}, steps=100, start="pca")
    ignorant, expected = bound(data, steps=100, start="pca"), result(knowing)
    before, after = (knowing, ignorant) if knew else (ignorant, knowing)
    checkpoint = Checkpoint()
    saved = [
        {name: array.copy() for name, array in checkpoint.arrays().items()}
        for _ in run(before, stream(before), checkpoint=checkpoint)
    ]
    for arrays in saved[:: len(saved) // 8]:
        assert result(after, checkpoint=Checkpoint(arrays)) == expected


@pytest.mark.parametrize(
    "data",
    [
        WIDE,
        NOISE,
        with_gaps(WIDE),
        WIDE[:3],
        RANDOM.normal(size=(8, 13_500)),
        RING @ np.linalg.qr(NOISE).Q[:, :3].T,
        WIDE * 1e140,
        WIDE * 1e-140,
        WIDE + 1e9,
        np.column_stack([1.7e12 + 3e10 * RANDOM.random(90), WIDE]),
    ],
    ids=[
        "plain",
        "noise",
        "gaps",
        "3 rows",
        "8 rows",
        "equal axes",
        "huge",
        "tiny",
        "far",
        "times",
    ],
)
@pytest.mark.parametrize("rows", [1, 2])
def test_a_wide_tables_axes_are_those_of_a_full_decomposition(data, rows):
    params = bound(data, scaling="none", rows=rows)
    found = finish(set_up(params, stream(params))).components
    centred = np.nan_to_num(data - np.nanmean(data, axis=0))
    _, lengths, axes = np.linalg.svd(centred, full_matrices=False)
    rests = np.where(np.isnan(data), 0, centred - centred @ axes[:rows].T @ axes[:rows])
    # With gaps the error is not least along the axes, and so is only as exact as they are.
    digits, floor = 1e-4 if np.isnan(data).any() else 1e-6, 1e-8 * lengths[rows - 1] ** 2
    expected = pytest.approx((rests**2).sum(), rel=digits, abs=floor)
    assert found.squared_error * len(data) == expected
    assert found.deviations * len(data) ** 0.5 == pytest.approx(lengths[:rows], rel=1e-6, abs=0)
    assert found.axes @ found.axes.T == pytest.approx(np.eye(rows))
    assert params.memory() < 2**27


@pytest.mark.parametrize("data", [WIDE[:1], WIDE[:2], np.ones((5, 120))], ids=str)
def test_a_wide_table_without_two_axes_still_starts_in_its_plane(data):
    weights, _, outputs = result(bound(data, start="pca", steps=5))
    assert np.isfinite(weights).all()
    assert outputs["pca_squared_error"] == pytest.approx(0, abs=1e-9)


def test_only_wide_tables_under_exact_axes_have_version_3():
    points = [(NOISE[:, :100], "exact"), (NOISE, "iterated"), (NOISE, "skipped"), (NOISE, "exact")]
    assert [MODEL.version_of(bound(data, pca=pca)) for data, pca in points] == [1, 1, 1, 3]


def test_skipping_the_axes_changes_nothing_else():
    *plain, outputs = result(bound(WIDE, steps=50))
    assert result(bound(WIDE, steps=50, pca="skipped")) == (
        *plain,
        outputs | {"pca_squared_error": None},
    )


@pytest.mark.parametrize("topology", ["rectangular", "hexagonal"])
@pytest.mark.parametrize("toroidal", [False, True])
def test_separable_smoothing_matches_the_reference_and_changes_only_rounding(topology, toroidal):
    data = with_gaps(NARROW)
    point = BATCH | {"rows": 6, "cols": 7, "sigma_end": 1}
    point |= {"topology": topology, "toroidal": toroidal}
    direct, separable = (bound(data, **point, smoothing=each) for each in ("direct", "separable"))
    one, other = (finish(run(each, stream(each))) for each in (direct, separable))
    *_, expected = reference.trajectory(separable, other.setup)
    assert other.weights.tolist() == expected.tolist() != one.weights.tolist()
    np.testing.assert_allclose(other.weights, one.weights, atol=1e-12)
