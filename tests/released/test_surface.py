"""Whatever a release offered is still there and unchanged. Additions pass."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import somsweep

HERE = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text()) for path in HERE.glob("*.json")}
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
# An exponent's limit lies where the model says. For a learning rate, "large" was a wrong result.
FROM_THE_MODEL |= {
    key for key in RELEASES["ac2905f"] if key.endswith(("toward default", "(toward) default"))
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


def test_the_surface_of_each_release_holds(surface):
    current = surface["record"]()
    found = {release: breaks(facts, current) for release, facts in RELEASES.items()}
    assert found == {"7b93f0e": {}, "ac2905f": {}}


def test_a_removal_a_change_and_a_new_demand_each_break_it():
    removed, changed = "flag run --dry-run", "model ordering.radius default"
    demanding = "python somsweep:Sweep.wait needs"
    released = RELEASES["7b93f0e"]
    current = {key: fact for key, fact in released.items() if key != removed}
    current |= {changed: 2, demanding: ["self", "timeout"], "flag run --new": True}
    assert breaks(released, current).keys() == {removed, changed, demanding}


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
