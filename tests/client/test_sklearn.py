import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from mapping import NAMES, blobs
from somsweep import Map
from somsweep.sklearn import SOM


@pytest.mark.slow
def test_it_passes_scikit_learns_checks():
    check_estimator(SOM(), on_skip=None)


def test_predict_transform_and_the_map_agree_also_after_pickling():
    frame = pd.DataFrame(blobs()[0], columns=NAMES)
    frame.iloc[0, 1] = np.nan
    som = pickle.loads(pickle.dumps(SOM(3, 4).fit(frame)))
    placed = som.map_.predict(frame[NAMES[::-1]])
    distances = som.transform(frame)
    assert list(som.predict(frame)) == placed["unit"].to_pylist() == list(distances.argmin(axis=1))
    assert distances.min(axis=1) == pytest.approx(placed["distance"].to_numpy())
    assert SOM(n_clusters=3).fit_predict(frame).tolist() == blobs()[1].tolist()


def test_masked_values_are_missing_ones():
    hidden = np.random.default_rng(0).random((180, 3)) < 0.1
    masked = np.ma.array(np.where(hidden, -9999, blobs()[0]), mask=hidden)
    plain = masked.filled(np.nan)
    som = SOM(3, 4).fit(masked)
    expected = SOM(3, 4).fit(plain)
    assert np.array_equal(som.weights_, expected.weights_)
    assert np.array_equal(som.transform(list(masked)), expected.transform(plain), equal_nan=True)
    assert som.score(masked) == expected.score(plain)
    row = hidden.any(axis=1).argmax()
    assert som.map_.fill(masked[row]) == expected.map_.fill(plain[row])


@pytest.mark.parametrize(
    "columns",
    [
        None,
        [2, 0, 1],
        [400.5, 500.5, 600.5],
        [" a", "a", "b  c"],
        ["", "x", "column_1"],
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]),
    ],
)
def test_the_map_takes_the_frame_that_it_was_fitted_on(columns, tmp_path):
    frame = pd.DataFrame(blobs()[0], columns=columns)
    som = SOM(3, 4).fit(frame)
    som.map_.save(tmp_path / "map.npz")
    fitted = Map.load(tmp_path / "map.npz")
    for data in (frame, frame.to_numpy()):
        assert fitted.predict(data)["unit"].to_pylist() == som.labels_.tolist()


def test_it_feeds_a_classifier_in_a_pipeline():
    assert make_pipeline(SOM(3, 4), LogisticRegression()).fit(*blobs()).score(*blobs(1)) == 1


def test_a_grid_search_takes_neither_the_smallest_map_nor_the_largest():
    source = np.random.default_rng(0)
    values = source.uniform(-1, 1, (120, 1)) + source.normal(0, 0.3, (120, 6))
    grid = {"cols": np.array([2, 8, 300]), "rows": [1], "sigma_end": [0.3]}
    search = GridSearchCV(SOM(), grid, cv=KFold(4), error_score="raise").fit(values)
    assert search.best_params_["cols"] == 8
    # Noise is 0.09 of a variance of 0.42, and no map can predict that part.
    assert 0.6 < search.best_score_ < 1 - 0.09 / 0.42


def test_without_scikit_learn_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "somsweep.sklearn")
    with pytest.raises(ImportError, match=r"the extra sklearn.*pip install scikit-learn"):
        __import__("somsweep.sklearn")


def test_more_cores_give_the_same_map_and_labels():
    values = np.random.default_rng(0).normal(size=(15_000, 20))
    values[3] = np.nan
    values[5, 0] = np.nan
    one, all_cores = (SOM(epochs=2, n_jobs=jobs).fit(values) for jobs in (None, -1))
    assert np.array_equal(one.weights_, all_cores.weights_)
    assert np.array_equal(one.map_.clusters, all_cores.map_.clusters)
    assert one.labels_.tolist() == all_cores.labels_.tolist() == one.predict(values).tolist()
    with pytest.raises(ValueError, match="n_jobs must be a whole number other than 0"):
        SOM(n_jobs=0).fit(values)
