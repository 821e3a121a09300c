"""Choosing among maps, on real runs that are computed without Ray."""

import itertools
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

from choice import TABLES, fit, measures, stored, swept
from somsweep_kernels.models.som import MODEL
from somsweep_service.answers.answer import answer
from somsweep_service.answers.replay import replay, stored_point
from somsweep_service.answers.verification import verify
from somsweep_service.models import fit_spec
from somsweep_service.planning.plan import Plan
from somsweep_service.planning.spec import Spec
from somsweep_service.problems import Problem
from somsweep_service.service import Service
from somsweep_service.settings import Settings
from somsweep_storage.queries import statistics

IRIS, SPECIES = TABLES["iris"][0]()
RANDOM = np.random.default_rng(0)
BATCH = {"start": "pca", "training": "batch", "epochs": 10, "sigma_end": 0.8}
PREDICTION = "somsweep_kernels.models.som.metrics.outputs.prediction_error"
PAIRED = {"held_out": 0.2, "split": "shared"}


@pytest.fixture
def here(tmp_path):
    with closing(Service(Settings.load(store=tmp_path))) as service:
        yield service


def sweep_of(service, params, values=IRIS, replicates=8, **sections):
    params = {"dataset": stored(service, values).id} | params
    spec = {"model": "som", "params": params, "replicates": replicates, **sections}
    return swept(service, spec, values)


def ranking(service, sweep, **arguments):
    return statistics.table(service.store, "ranking", sweep.id, **arguments).to_pylist()


def warned(found, words):
    return any(words in warning for warning in found.warnings)


@pytest.mark.slow
def test_the_map_of_iris_is_ordered_and_filled_and_classifies_like_its_neighbours(here):
    _, disorder, empty, accuracy, *rivals = np.transpose(measures(here, IRIS, SPECIES, 3))
    assert disorder.max() <= 0.1
    assert empty.max() < 1 / 3
    assert accuracy.mean() >= max(np.mean(rivals, 1)) - 0.05


def test_noise_gets_a_small_map_and_a_warning(here):
    found = fit(here, RANDOM.normal(size=(120, 5)))
    assert found.map.hits.size == 6
    assert warned(found.answer, "no structure")


def test_the_smallest_map_that_ties_in_pairs_is_chosen_everywhere(here, monkeypatch):
    handicaps = {2: 0.1, 3: 0.02, 4: 0.005, 5: 0.001, 6: 0, 7: 0.004}
    wobble = itertools.cycle([-0.01, 0.01])

    def made_up(inputs, weights, _):
        """Splits differ far more than maps do, so that only pairs can tell the maps apart."""
        yield
        rows, split = len(weights) // 4, inputs.held_out.sum() % 100 / 200
        return 0.2 + split + handicaps[rows] + next(wobble) * (rows != 6)

    monkeypatch.setattr(PREDICTION, made_up)
    sweep = sweep_of(here, BATCH | PAIRED | {"cols": 4}, grid={"rows": list(handicaps)})
    rows, found = ranking(here, sweep), answer(here, sweep)
    runs = statistics.table(here.store, "sweep_runs", sweep.id).to_pandas()
    errors = runs.pivot(index="replicate", columns="rows", values="prediction_error")
    gaps = errors.sub(errors[errors.mean().idxmin()], axis=0)
    for row in rows:
        gap = gaps[row["rows"]]
        corrected = gap.std() * np.sqrt(1 / 8 + 0.2 / 0.8)
        assert (row["difference"], row["difference_se"]) == pytest.approx((gap.mean(), corrected))
        is_clear = gap.any() and stats.ttest_1samp(gap, 0, alternative="greater").pvalue < 0.05
        assert row["tied"] == (not is_clear or gap.mean() <= corrected)
    assert [row["rows"] for row in rows] == [4, 6, 5, 7, 3, 2]
    assert [row["chosen"] for row in rows] == [True] + [False] * 5
    assert found.best.point_id == rows[0]["point_id"] == found.tables[0].rows[0]["point_id"]
    assert "rows = 4, the smallest of 4 points that tie" in found.headline
    assert not warned(found, "no structure")


@pytest.mark.parametrize("params", [PAIRED, {"held_out": 0.2}, {}])
def test_an_untrained_map_does_not_win(here, params):
    untrained = [
        {"start": start, "steps": 1, "rows": 12, "cols": 18} for start in ("sample", "pca")
    ]
    cases = [*untrained, {"start": "pca", "steps": 1, "rows": 4, "cols": 4}]
    sweep = sweep_of(here, params, replicates=3, cases=[*cases, BATCH | {"rows": 4, "cols": 5}])
    found = answer(here, sweep)
    assert found.best.params["training"] == "batch"
    assert "3 points are set aside because the map is as good as untrained" in found.headline
    assert [r["point_id"] for r in ranking(here, sweep) if r["chosen"]] == [found.best.point_id]
    assert ranking(here, sweep, y="quantization_error")[0]["start"] == "sample"


def test_a_map_that_is_not_topographic_is_set_aside_unless_all_are(here):
    params = PAIRED | {"rows": 4, "cols": 6, "start": "sample", "steps": 2000}
    found = answer(here, sweep_of(here, params, grid={"sigma": [0.01, 2]}))
    assert found.best.params == {"sigma": 2}
    assert "1 point is set aside because the map is poorly ordered" in found.headline
    assert not warned(found, "poorly ordered")
    assert warned(answer(here, sweep_of(here, params, grid={"sigma": [0.01, 0.02]})), "poorly")


@pytest.mark.parametrize(
    ("params", "other", "is_mixed"),
    [(PAIRED, "minmax", False), (PAIRED, "unit_length", True), ({}, "minmax", True)],
)
def test_a_ranking_that_mixes_units_says_so(here, params, other, is_mixed):
    sweep = sweep_of(here, BATCH | params, replicates=2, grid={"scaling": ["standard", other]})
    assert warned(answer(here, sweep), "mixes units") == is_mixed


def test_a_best_map_on_the_edge_says_so(here):
    sweep = sweep_of(here, BATCH | PAIRED | {"rows": 2}, grid={"cols": [2, 5]})
    assert warned(answer(here, sweep), "cols = 5 at the high end")


def test_runs_older_than_an_output_are_not_ranked_by_it(here, monkeypatch):
    params, grid = BATCH | {"held_out": 0.2}, {"rows": [3, 4]}
    with monkeypatch.context() as patch:
        patch.setattr(PREDICTION, lambda *_: iter(()))
        sweep_of(here, params, replicates=2, grid=grid)
    sweep = sweep_of(here, params, grid=grid)
    summary = statistics.table(here.store, "summary", sweep.id).to_pylist()
    mixed = [row for row in summary if row["metric"] == "prediction_error"]
    assert [(r["censored"], r["mean"], r["median"]) for r in mixed] == [(2, None, None)] * 2
    found = answer(here, sweep)
    assert "held-out quantization error" in found.headline
    assert warned(found, "stored by an earlier release")
    checked = verify(here, sweep, 16, 100, 0, lambda: False)
    assert (checked.runs_checked, checked.differences) == (16, [])


@pytest.mark.parametrize("is_affected", [False, True])
def test_only_runs_that_a_correction_changes_are_outdated(here, is_affected):
    shares = np.random.default_rng(0).dirichlet([1, 1, 1], 40)
    values = np.column_stack([shares, shares.sum(1)]) if is_affected else shares
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(MODEL), "version_of", lambda *_: 1)
        old = sweep_of(here, BATCH, values, replicates=2)
    assert here.preview(Spec(**old.spec)).runs_stored == (0 if is_affected else 2)
    assert warned(answer(here, old), "since been corrected") == is_affected
    assert verify(here, old, 2, 100, 0, lambda: False).runs_checked == 2 * (not is_affected)
    if is_affected:
        with pytest.raises(Problem, match="Needs version 1"):
            here.refuse_if_outdated(old)
    else:
        assert here.refuse_if_outdated(old) is MODEL


def test_a_wide_tables_runs_from_before_lanczos_are_still_replayed_and_verified(here):
    values = np.random.default_rng(0).normal(size=(30, 101))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("somsweep_kernels.models.som.params._MOST_JACOBI_FEATURES", 10**6)
        old = sweep_of(here, BATCH, values, replicates=2)
    new = sweep_of(here, BATCH, values, replicates=2)
    assert not warned(answer(here, old), "since been corrected")
    hits = []
    for sweep, version in ((old, 1), (new, 3)):
        assert here.store.sweeps.model_version(sweep) == version
        checked = verify(here, sweep, 2, 100, 0, lambda: False)
        assert (checked.runs_checked, checked.differences) == (2, [])
        (run, _) = statistics.table(here.store, "sweep_runs", sweep.id).to_pylist()
        point = stored_point(here, sweep, run["point_id"], run["replicate"])
        hits.append(
            replay(here, sweep, point, run["replicate"], lambda: False).arrays["hits"].tolist()
        )
        assert np.count_nonzero(np.equal(hits[-1], 0)) == run["dead_units"]
    assert hits[0] != hits[1]


@pytest.mark.parametrize("shape", [(10, 2), (13, 1), (20, 300)])
def test_tiny_narrow_wide_and_incomplete_tables_get_a_map(here, shape):
    values = np.random.default_rng(0).normal(size=shape)
    values[::3, 1::2] = np.nan
    assert np.isfinite(fit(here, values).map.weights).all()


def test_a_large_table_is_tuned_on_a_sample_and_a_few_rows_are_refused(here):
    spec = fit_spec(stored(here, RANDOM.normal(size=(30_000, 2))))
    first = next(Plan(Spec(**spec), here.settings, here.store.datasets).points())
    assert first.params["row_limit"] == 10_000
    assert MODEL.params(**MODEL.fitting.on_all_rows(first.params)).row_limit == 0
    with pytest.raises(Problem, match="at least 10 rows, and it has 9"):
        fit_spec(stored(here, IRIS[:9]))
