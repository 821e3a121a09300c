"""Maps and estimators that releases saved. The files under maps/ must never be regenerated."""

import pickle
import runpy
from pathlib import Path

import pytest

from somsweep import Map

MAPS = Path(__file__).parent / "maps"
FRAME = runpy.run_path(str(MAPS / "write.py"))["FRAME"]


@pytest.mark.parametrize("release", sorted(path.stem for path in MAPS.glob("*.npz")))
def test_a_released_map_and_estimator_place_their_rows_as_they_did(release, tmp_path):
    som = pickle.loads((MAPS / f"{release}.pickle").read_bytes())
    assert som.predict(FRAME).tolist() == som.labels_.tolist()
    som.map_.save(tmp_path / "again.npz")
    for fitted in (som.map_, Map.load(MAPS / f"{release}.npz"), Map.load(tmp_path / "again.npz")):
        assert fitted.recipe == {}
        assert fitted.predict(FRAME)["unit"].to_pylist() == som.labels_.tolist()
        assert fitted.train(FRAME).hits.sum() == len(FRAME)
