"""Whatever the release offered is still there and unchanged. Additions pass."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import somsweep

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "surface.json").read_text())
# These defaults now come from the model. Where the released one could work, it is still chosen.
FROM_THE_MODEL = {
    f"{where} default"
    for table, names in {
        "exponents": "x y",
        "local_slopes": "x y",
        "ranking": "y against maximize",
    }.items()
    for name in names.split()
    for where in (
        f"python somsweep:Sweep.{table}({name})",
        f"rest GET /v1/sweeps/{{id}}/{table.replace('_', '-')} {name}",
    )
}
# A figure without arguments is the answer's, which is of the median if too few points have a mean.
FROM_THE_MODEL |= {
    "flag plot --statistic default",
    "rest GET /v1/sweeps/{id}/figure statistic default",
}


def breaks(released, current):
    def holds(key, fact):
        if key.endswith(" needs"):
            return key in current and set(current[key]) <= set(fact)
        if key in FROM_THE_MODEL and current.get(key) is None:
            return True
        return key in current and current[key] == fact

    return {
        key: (fact, current.get(key, "gone"))
        for key, fact in released.items()
        if not holds(key, fact)
    }


@pytest.fixture(scope="module")
def surface():
    return runpy.run_path(str(HERE / "surface.py"))


def test_the_released_surface_holds(surface):
    assert breaks(RELEASED, surface["record"]()) == {}


def test_a_removal_a_change_and_a_new_demand_each_break_it():
    removed, changed = "flag run --dry-run", "model ordering.radius default"
    demanding = "python somsweep:Sweep.wait needs"
    current = {key: fact for key, fact in RELEASED.items() if key != removed}
    current |= {changed: 2, demanding: ["self", "timeout"], "flag run --new": True}
    assert breaks(RELEASED, current).keys() == {removed, changed, demanding}


def test_the_defaults_from_the_model_are_the_released_ones(surface, tmp_path):
    store = shutil.copytree(surface["STORE"], tmp_path / "store")
    with somsweep.local(store) as client:
        chains, maps = client.sweep("chains"), client.sweep("map")
        assert chains.exponents() == chains.exponents("units", "ordering_time")
        assert chains.local_slopes() == chains.local_slopes("units", "ordering_time")
        assert chains.plot("metric").content == chains.plot("metric", statistic="mean").content
        assert maps.exponents("rows") == maps.exponents("rows", "ordering_time")
        errors = "quantization_error", "topographic_error"
        assert maps.ranking() == maps.ranking(*errors, maximize=False)
        assert maps.ranking("dead_units") == maps.ranking("dead_units", errors[1], maximize=False)
