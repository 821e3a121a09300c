"""Ordinary settings are out of the reach of rounding, so they get no warning."""

from functools import cache

import pytest
from ruamel.yaml import YAML

from processes import ROOT
from somsweep.reproductions.checking import claims_of, experiments, spec_of
from somsweep_kernels.models import all_models
from somsweep_kernels.models.som import fit_spec
from somsweep_service.planning.plan import Plan
from somsweep_service.planning.spec import Spec
from somsweep_service.settings import Settings


@cache
def packaged_specs():
    specs = [YAML(typ="safe").load(path) for path in sorted((ROOT / "examples").glob("*.yaml"))]
    for experiment in experiments():
        specs.append(experiment["spec"])
        for claim in claims_of(experiment):
            specs.append(spec_of(claim.get("control") or {}, experiment["spec"]))
    return specs


def points_of(spec):
    model = all_models()[spec["model"]]
    params = {name: value for name, value in spec.get("params", {}).items() if name != "dataset"}
    for point in Plan(Spec(**spec | {"params": params}), Settings(store=ROOT / "unused")).points():
        used = {name: value for name, value in point.params.items() if value is not None}
        yield model.params(**used)


def warnings_of(spec):
    caveat = all_models()[spec["model"]].caveat
    return {caveat and caveat(params) for params in points_of(spec)}


@pytest.mark.parametrize("name", ["magnification", "convergence", "lateral"])
def test_examples_and_reproductions_keep_their_version(name):
    specs = [spec for spec in packaged_specs() if spec["model"] == name]
    versions = {all_models()[name].version_of(each) for spec in specs for each in points_of(spec)}
    assert versions == {1}


@pytest.mark.parametrize("name", all_models())
def test_defaults_examples_and_reproductions_get_no_warning(name):
    specs = [spec for spec in packaged_specs() if spec["model"] == name]
    assert specs
    for spec in [{"model": name, "replicates": 1}, *specs]:
        assert warnings_of(spec) == {None}, spec


@pytest.mark.parametrize("rows", [10, 300, 10**6])
@pytest.mark.parametrize("features", [1, 2, 50])
def test_no_map_that_fit_tries_gets_a_warning(rows, features):
    spec = fit_spec.spec(rows, features)
    model = all_models()["som"]
    for case in spec["cases"]:
        point = spec["params"] | case
        without_table = {name: point[name] for name in point.keys() - {"scaling", "row_limit"}}
        assert model.caveat(model.params(**without_table)) is None


def test_the_answer_names_the_point_that_rounding_reaches(client):
    spec = {"model": "sphere", "params": {"steps": 50}, "grid": {"radius": [1, 4]}, "replicates": 4}
    (warning,) = [
        each for each in client.submit(spec).wait().answer().warnings if "float64" in each
    ]
    assert warning.startswith("At radius = 4, the middle units")
