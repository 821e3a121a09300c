import json
from collections import Counter
from itertools import islice

import pytest
from hypothesis import given
from hypothesis import strategies as st

from processes import ROOT
from somsweep_service.planning.plan import Plan
from somsweep_service.planning.spec import Spec
from somsweep_service.problems import Problem
from somsweep_service.settings import Settings

SETTINGS = Settings(store="unused")
EXAMPLE = (ROOT / "examples/ordering.yaml").read_text()

BILLION_VALUES = b"a0: &a0 1\n" + b"".join(
    b"a%d: &a%d [%s]\n" % (n + 1, n + 1, b"*a%d, " % n * 10) for n in range(9)
)


def points(data):
    return list(Plan(Spec.read(data, SETTINGS), SETTINGS).points())


def values(text, *names):
    found = [point.params for point in points(f"model: ordering\n{text}".encode())]
    return [tuple(p[n] for n in names) if len(names) > 1 else p[names[0]] for p in found]


@pytest.mark.parametrize(
    ("name", "axis", "expected"),
    [
        ("learning_rate", "[1e-3, 1E-2, .5, 1]", [0.001, 0.01, 0.5, 1]),
        ("max_steps", "[1e7, 2.5e3, 1_000]", [10**7, 2500, 1000]),
        ("learning_rate", "{start: 0.8, stop: 1.0, step: 0.1}", [0.8, 0.9, 1.0]),
        ("learning_rate", "{start: 0.1, stop: 0.35, step: 0.1}", [0.1, 0.2, 0.3]),
        ("learning_rate", "{start: 0.3, stop: 0.1, step: -0.1}", [0.3, 0.2, 0.1]),
        ("learning_rate", "{start: 0.1, stop: 0.4, num: 4}", [0.1, 0.2, 0.3, 0.4]),
        ("learning_rate", "{start: 1e-3, stop: 1, num: 4, log: true}", [0.001, 0.01, 0.1, 1]),
        ("units", "{start: 8, stop: 32, num: 5, log: true}", [8, 11, 16, 23, 32]),
        ("units", "{start: 4, stop: 4, step: 2}", [4]),
    ],
)
def test_axes(name, axis, expected):
    assert values(f"grid: {{{name}: {axis}}}", name) == expected


def test_cases_vary_together_and_are_crossed_with_the_grid():
    text = "cases: [{radius: 2}, {neighborhood: gaussian, sigma: 3}]\ngrid: {units: [4, 5]}"
    expected = [(2, None, 4), (2, None, 5), (None, 3, 4), (None, 3, 5)]
    assert values(text, "radius", "sigma", "units") == expected


@pytest.mark.parametrize("method", ["random", "sobol"])
def test_a_sampled_design_is_seeded_bounded_and_extensible(method):
    def design(num, seed=0):
        axes = "units: {start: 4, stop: 7}, learning_rate: {start: 1e-4, stop: 1, log: true}"
        text = f"sample: {{method: {method}, num: {num}, params: {{{axes}, radius: [1, 3]}}}}"
        return values(f"{text}\nseed: {seed}", "units", "learning_rate", "radius")

    units, rates, radii = zip(*design(2048), strict=True)
    # Sobol points are exactly balanced; random ones within four standard deviations.
    slack = 0 if method == "sobol" else 90
    assert Counter(units) == pytest.approx(dict.fromkeys(range(4, 8), 512), abs=slack)
    assert Counter(radii) == pytest.approx({1: 1024, 3: 1024}, abs=slack)
    assert sum(1e-4 <= rate < 1e-2 for rate in rates) == pytest.approx(1024, abs=slack)
    assert design(5) == design(2048)[:5] != design(5, seed=1)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_how_a_file_was_saved_changes_nothing(encoding, newline):
    as_json = json.dumps(
        Spec.read(EXAMPLE.encode(), SETTINGS).model_dump(exclude_unset=True), indent="\t"
    )
    for text in (EXAMPLE, as_json):
        assert points(text.replace("\n", newline).encode(encoding)) == points(EXAMPLE.encode())


@pytest.mark.parametrize(
    "name", ["2026", "2026-01-31", "no", "1E234", "007", "1.10", "0x1F", "1_0"]
)
def test_names_stay_text(name):
    assert Spec.read(f"model: ordering\nname: {name}".encode(), SETTINGS).name == name


def test_the_names_of_datasets_and_their_columns_stay_text():
    text = """
    model: som
    params: {rows: &size 1e1, dataset: {path: a, sheet: 01, columns: [1.10, *size], skip_rows: 2}}
    grid: {dataset: [12345678e1234567, 0123456789012345]}
    """
    spec = Spec.read(text.encode(), SETTINGS)
    dataset = {"path": "a", "sheet": "01", "columns": ["1.10", "1e1"], "skip_rows": 2}
    assert spec.params == {"rows": 10, "dataset": dataset}
    assert spec.grid == {"dataset": ["12345678e1234567", "0123456789012345"]}
    assert Spec.read(b'{"model": "som", "name": 1.10}', SETTINGS).name == "1.10"


@pytest.mark.parametrize(
    ("text", "field", "fix"),
    [
        ("replicats: 5", "replicats", "Did you mean replicates?"),
        ("units: 5", "units", "under params"),
        ("params: {seed: 5}", "params.seed", "top level"),
        ("params: {neighbourhood: bubble}", "params.neighbourhood", "Did you mean neighborhood?"),
        ("params: {neighborhood: Gausian}", "params.neighborhood", "Did you mean gaussian?"),
        ("cases: [{}, {raduis: 1}]", "cases[1].raduis", "Did you mean radius?"),
        ("grid: {units: {start: 2, stop: 4, stpe: 1}}", "grid.units.stpe", "Did you mean step?"),
        ("sample: {n: 4, params: {units: [4]}}", "sample.n", "num"),
        ("seed: 1\nseed: 2", "seed", "once"),
        ("params: {units: 4, units: 5}", "units", "once"),
        ("params: {units: 4}\ngrid: {units: [5]}", "grid.units", "Keep one"),
        ("grid: {units: [8, 1]}", "grid.units", "at least 2"),
        ("params: {learning_rate: 1.5}", "params.learning_rate", "above 0, at most 1"),
        ("params: {learning_rate: .nan}", "params.learning_rate", "a number"),
        ("params: {units: 4.5}", "params.units", "whole number"),
        ("params: {units: true}", "params.units", "whole number"),
        ("params: {units: }", "params.units", "whole number"),
        ("params: {units: [4, 5]}", "params.units", "grid"),
        ("grid: {units: 4}", "grid.units", "params"),
        ("grid: {units: []}", "grid.units", "Fill"),
        ("replicates: 0", "replicates", "at least 1"),
        ("params: {sigma: 2}", "params.sigma", "set neighborhood to gaussian"),
        ("params: {decay_time: 50}", "params.decay_time", "set schedule to power"),
        ("params: {radius: 1}\ngrid: {neighborhood: [bubble, gaussian]}", "params.radius", "cases"),
        ("grid: {units: {start: 8, stop: 4, step: 1}}", "grid.units.step", "sign"),
        ("grid: {units: {start: 4, stop: 8}}", "grid.units.step", "one of them"),
        ("grid: {radius: {start: 0, stop: 8, num: 3, log: true}}", "grid.radius.log", "Remove"),
        ("grid: {units: {start: 2, stop: 1e12, step: 1}}", "grid", "SOMSWEEP_MAX_POINTS"),
        ("replicates: 1e12", "replicates", "SOMSWEEP_MAX_RUNS"),
        ("params:\n\tunits: 4", "spec", "spaces"),
        ("seed:\xa01\nname: x", "spec", "non-breaking"),
        ("params: {units: 4", "spec", "brackets"),
    ],
)
def test_a_mistake_is_refused_with_its_field_and_fix(text, field, fix):
    with pytest.raises(Problem) as refusal:
        values(text, "units")
    assert refusal.value.faults[0].field == field
    assert fix in refusal.value.faults[0].fix


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "mapping"),
        (b"model: orderng", "Did you mean ordering?"),
        (b"modle: ordering", "Did you mean model?"),
        (b'{"model": "ordering", "seed": 1, "seed": 2}', "seed: Is repeated"),
        ("model: ordering\nname: größe".encode("cp1252"), "Line 2 is not valid utf-8"),
        (b"[" * 100_000, "SOMSWEEP_MAX_NESTING"),
        (b"[" * 40 + b"]" * 40, "SOMSWEEP_MAX_NESTING"),
        (b"a: " + b"[" * 100_000, "SOMSWEEP_MAX_NESTING"),
        (b"a: &a [*a]", "SOMSWEEP_MAX_ALIASES"),
        (BILLION_VALUES, "SOMSWEEP_MAX_ALIASES"),
        (b'model: ordering\nname: "a\\e[2Jb"', "control character"),
        (b"model: !!python/name:os.getcwd", "Line 1"),
    ],
    ids=lambda value: str(value[:20]),
)
def test_what_is_no_spec_is_refused(data, words):
    with pytest.raises(Problem) as refusal:
        points(data)
    assert words in str(refusal.value)


@given(
    st.integers(0, len(EXAMPLE)),
    st.integers(0, 8),
    st.text("{}[]:,-#&*!\"'\n\t 019e.x", max_size=4),
)
def test_a_garbled_spec_gives_points_or_a_problem(place, cut, inserted):
    try:
        outcome = points((EXAMPLE[:place] + inserted + EXAMPLE[place + cut :]).encode())
    except Problem as problem:
        outcome = json.dumps(problem.as_json(), allow_nan=False)
    assert outcome


def test_aliases_are_welcome_in_moderation():
    text = "cases: [&wide {radius: 3}, {<<: *wide, units: 20}]"
    assert values(text, "radius", "units") == [(3, 10), (3, 20)]


def test_a_run_that_needs_too_much_memory_is_refused():
    plan = Plan(
        Spec(model="box", grid={"units": [8, 512]}), Settings(store="-", max_run_memory_mb=9)
    )
    with pytest.raises(Problem, match=r"'units': 512.*SOMSWEEP_MAX_RUN_MEMORY_MB"):
        list(plan.points())


def test_a_plan_is_walked_lazily():
    axis = {"start": 2, "stop": 10_001, "step": 1}
    spec = Spec(model="ordering", grid={"units": axis, "radius": axis, "max_steps": axis})
    plan = Plan(spec, Settings(store="unused", max_points=10**12, max_runs=10**12))
    assert [point.params["max_steps"] for point in islice(plan.points(), 2)] == [2, 3]
