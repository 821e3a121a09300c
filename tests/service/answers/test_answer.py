"""Answers to sweeps of made-up runs, so that the right answer is known."""

import re
import uuid
from contextlib import closing
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from somsweep_kernels.model import Output
from somsweep_kernels.models import all_models, built_in_models
from somsweep_kernels.plugins import question_flaws
from somsweep_service.answers.answer import answer
from somsweep_service.answers.views import page
from somsweep_service.models import layout
from somsweep_service.planning.plan import Plan
from somsweep_service.planning.spec import Spec
from somsweep_service.service import Service
from somsweep_service.settings import Settings
from somsweep_storage.queries import statistics
from somsweep_storage.records import Results, Span

SIZES = {"units": [8, 16, 32, 64, 128, 256]}


@pytest.fixture(scope="module")
def here(tmp_path_factory):
    with closing(Service(Settings.load(store=tmp_path_factory.mktemp("answers")))) as service:
        yield service


@pytest.fixture
def made(here):
    """A sweep in which each output is a function of the parameters, times some noise."""

    def made(model="ordering", replicates=200, stored=None, noise=0.2, spec=None, **outputs):
        spec = {"model": model, "replicates": replicates, **spec}
        seed = here.store.sweeps.count()  # So that no run is reused.
        plan, random = Plan(Spec(**spec), here.settings), np.random.default_rng(0)
        columns, runs = layout(plan.model), replicates if stored is None else stored
        here.store.sweeps.register(columns)
        with here.store.sweeps.draft(columns, plan.points(), seed, replicates) as draft:
            draft.save(sweep_id := uuid.uuid4().hex, model, plan.swept(), spec)
        results = []
        for point in plan.points() if runs else ():
            table = {name: pa.nulls(runs) for name in columns.outputs}
            for name, mean in outputs.items():
                values = mean(point.params) * random.normal(1, noise, runs)
                cap = point.params.get("max_steps", np.inf)
                values = values.round() if columns.outputs[name] == "integer" else values
                table[name] = pa.array(values, mask=(values > cap) | np.isnan(values))
                for bound in (b for b, of in columns.lower_bounds.items() if of == name):
                    table[bound] = np.minimum(values, cap)
            schema = pa.schema([columns.schema().field(name) for name in table])
            span = Span(point.id, seed, range(runs))
            results.append(Results(sweep_id, model, [span], pa.table(table).cast(schema)))
        if results:
            here.store.runs.commit(results)
        return here.find(sweep_id)

    return made


@pytest.fixture
def timed(here, made):
    def timed(time, cap=10**15, **options):
        spec = {key: options.pop(key) for key in ("grid", "cases", "sample") if key in options}
        params = {"max_steps": cap, **options.pop("params", {})}
        return answer(here, made(spec=spec | {"params": params}, ordering_time=time, **options))

    return timed


def measurements(text):
    return [tuple(map(float, pair)) for pair in re.findall(r"(-?[\d.]+) ± ([\d.]+)", text)]


def warned(found, words):
    return any(words in warning for warning in found.warnings)


def test_every_built_in_model_asks_something_sound():
    for model in built_in_models().values():
        assert model.questions
        assert list(question_flaws(model)) == []


def test_a_straight_line_needs_no_warning(timed):
    found = timed(lambda p: p["units"] ** 3, grid=SIZES)
    assert "the mean ordering time grows as N to the power" in found.headline
    ((limit, error),) = measurements(found.headline)
    assert abs(limit - 3) < 2 * error < 0.3
    assert found.warnings == []
    assert (found.figure["kind"], found.figure["x"]) == ("scaling", "units")


def test_a_bent_line_gives_its_limit_and_not_its_slope(timed):
    found = timed(lambda p: p["units"] ** 3 * (1 - 4 / p["units"]), grid=SIZES, noise=0.05)
    ((limit, error),) = measurements(found.headline)
    (warning,) = found.warnings
    ((slope, _),) = measurements(warning)
    assert "does not fit" in warning
    assert abs(limit - 3) < 2 * error < slope - 3


def test_learning_rates_have_their_limit_at_small_values(timed):
    rates = {"learning_rate": [0.4, 0.2, 0.1, 0.05, 0.025, 0.0125]}
    options = {"grid": rates, "params": {"neighborhood": "gaussian"}}
    found = timed(lambda p: 5000 / p["learning_rate"] * (1 - p["learning_rate"]), **options)
    assert found.headline.startswith("In the limit of small ε")
    ((limit, error),) = measurements(found.headline)
    assert abs(limit + 1) < 2 * error
    assert found.figure["toward"] == "small"


@pytest.mark.parametrize("values", [[-1, -0.5, 0, 0.5, 1], [0.1, 0.2, 0.4, 0.8, 1]])
def test_a_parameter_that_can_be_negative_has_a_best_value_and_no_power(timed, values):
    options = {"grid": {"relaxation": values}, "params": {"rule": "winner_relaxing"}}
    found = timed(lambda p: 1000 / (2 + p["relaxation"]) ** 3, **options)
    assert re.match(r"The mean ordering time is lowest, .* at relaxation = 1\.", found.headline)
    assert found.figure["kind"] == "metric"


def test_a_valley_has_a_minimum_and_no_power(timed):
    options = {"grid": {"sigma": [1, 3, 10, 30, 100]}, "params": {"neighborhood": "gaussian"}}
    found = timed(lambda p: 1000 * (10 / p["sigma"] + p["sigma"] / 10), **options)
    assert re.search(
        r"no power law in sigma, but has a minimum of .* at sigma = 10\.", found.headline
    )
    assert warned(found, "not monotone")
    assert found.best.params == {"sigma": 10}
    assert [table.name for table in found.tables] == ["ordering-times"]


@pytest.mark.parametrize(
    ("units", "reason"), [([8, 64], "fewer than four values"), ([20, 22, 24, 26], "too short")]
)
def test_a_missing_limit_is_explained(timed, units, reason):
    found = timed(lambda p: p["units"] ** 3, grid={"units": units})
    assert found.headline.startswith(f"From N = {units[0]} to {units[-1]}, ")
    assert warned(found, reason)


def test_exponential_growth_is_no_power_law(timed):
    found = timed(lambda p: 100 * 1.07 ** p["units"], grid=SIZES)
    assert "follows no single power law" in found.headline
    assert "±" not in found.headline


def test_each_line_is_named(timed):
    grid = {"asymmetry": [1, 1.5]} | SIZES
    found = timed(lambda p: 10 * p["units"] ** (3 if p["asymmetry"] == 1 else 2), grid=grid)
    assert re.findall(r"\((.*?)\)", found.headline) == ["asymmetry = 1", "asymmetry = 1.5"]
    assert [round(limit) for limit, _ in measurements(found.headline)] == [3, 2]


def test_lines_over_different_sizes_are_not_joined(timed):
    cases = [{"units": units, "asymmetry": 1 + (units > 32)} for units in SIZES["units"]]
    found = timed(lambda p: 10 * p["units"] ** (4 - p["asymmetry"]), cases=cases)
    assert [round(slope) for slope, _ in measurements(found.headline)] == [3, 2]


def test_a_parameter_that_varies_with_the_size_is_owned_up_to(timed):
    cases = [{"units": units, "radius": units // 8} for units in SIZES["units"]]
    found = timed(lambda p: 100 * p["units"], cases=cases)
    assert round(measurements(found.headline)[0][0]) == 1
    assert warned(found, "includes the effect of radius")


@pytest.mark.parametrize(("sizes", "statistic"), [(6, "mean"), (3, "median")])
def test_censored_runs_turn_the_fit_to_the_median_only_as_a_last_resort(timed, sizes, statistic):
    grid = {"units": SIZES["units"][-sizes:]}
    found = timed(lambda p: p["units"] ** 3, cap=20_000_000, grid=grid)
    assert f"the {statistic} ordering time" in found.headline
    assert warned(found, "runs were censored")
    assert warned(found, "at units = 256. Raise max_steps")
    assert found.tables[0].cells[-1][3].startswith("> ")


def test_nothing_but_censored_runs_gives_a_bound(timed):
    found = timed(lambda p: 10**6, cap=500, grid={"units": [8, 16]})
    assert found.headline.endswith("it is at least 500 steps.")
    assert found.best is None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"replicates": 1}, "only 1 run, so no error"),
        ({"replicates": 3}, "only 3 runs"),
        ({"stored": 50}, "300 of its 1,200 runs are stored"),
        ({"stored": 0}, "0 of its 1,200 runs are stored"),
    ],
)
def test_thin_evidence_is_a_warning(timed, options, words):
    assert warned(timed(lambda p: p["units"] ** 3, grid=SIZES, **options), words)


@pytest.mark.parametrize(("best", "on_edge"), [(4, False), (8, True)])
def test_the_best_map_is_that_of_the_held_out_rows_everywhere(here, made, best, on_edge):
    sweep = made(
        "som",
        spec={"grid": {"rows": [2, 4, 8]}, "params": {"held_out": 0.2}},
        quantization_error=lambda p: p["rows"],
        topographic_error=lambda p: 0.01,
        held_out_quantization_error=lambda p: 1 + abs(p["rows"] - best),
        held_out_topographic_error=lambda p: 0.01 * p["rows"],
    )
    found = answer(here, sweep)
    assert f"at rows = {best}." in found.headline
    assert warned(found, "on the edge") == on_edge
    assert found.main_table == "ranking"
    first = statistics.table(here.store, "ranking", sweep.id)["point_id"][0].as_py()
    assert found.best.point_id == first == found.tables[0].rows[0]["point_id"]


def test_maps_are_ranked_by_their_training_rows_unless_all_hold_some_out(here, made):
    sweep = made(
        "som",
        spec={"grid": {"held_out": [0, 0.2]}},
        quantization_error=lambda p: 1,
        topographic_error=lambda p: 0.01,
        held_out_quantization_error=lambda p: p["held_out"] or np.nan,
    )
    found = answer(here, sweep)
    assert found.headline.startswith("The mean quantization error")
    assert "1 other point cannot be distinguished from it" in found.headline
    assert warned(found, "training rows")


def test_an_onset_is_bracketed_and_without_one_the_next_question_is_answered(here, made):
    def found(*couplings):
        outputs = {"clusters": lambda p: p["coupling"] > 0.09, "peak": lambda p: p["coupling"]}
        spec = {"grid": {"coupling": list(couplings)}}
        return answer(here, made("lateral", noise=0, spec=spec, **outputs)).headline

    assert (
        found(0.12, 0.04, 0.08) == "Clusters of activity form as coupling goes from 0.08 to 0.12."
    )
    assert found(0.01, 0.02).startswith("The mean peak activity ranges from 0.01 (coupling = 0.01)")


@pytest.fixture
def plug_in(monkeypatch):
    """Installs a model that declares no questions, and is named after the last of its outputs."""

    def plug_in(*names):
        outputs = tuple(Output(name, "number", "") for name in names)
        model = replace(all_models()["ordering"], name=names[-1], outputs=outputs, questions=())
        monkeypatch.setitem(all_models(), model.name, replace(model, cutoff=None))

    return plug_in


@pytest.mark.parametrize(
    ("outputs", "main_table", "words"),
    [
        (["work_done"], "summary", "The mean work done ranges from"),
        (["work_done", "ordering_time"], "ordering-times", "grows as N to the power"),
        (["topographic_error", "quantization_error"], "ranking", "quantization error is lowest"),
    ],
)
def test_a_model_that_declares_nothing_is_answered_even_once_uninstalled(
    here, made, plug_in, monkeypatch, outputs, main_table, words
):
    plug_in(*outputs)
    sweep = made(outputs[-1], spec={"grid": SIZES}, **dict.fromkeys(outputs, lambda p: p["units"]))
    found = answer(here, sweep)
    assert words in found.headline
    assert found.main_table == main_table
    monkeypatch.delitem(all_models(), outputs[-1])
    assert answer(here, sweep).headline == found.headline


def test_every_view_can_be_displayed_with_its_defaults(here, made):
    sweep = made(spec={"grid": {"units": [8, 16, 32]}}, ordering_time=lambda p: p["units"] ** 3)
    views = answer(here, sweep).views
    assert [view.name for view in views[:2]] == ["ordering-times", "exponents"]
    for view in views:
        given = {name: values[0] for name, values in view.choices.items() if name != "maximize"}
        table = page(here, sweep, view.name, 2, 0, given)
        labels = [column.label for column in table.columns]
        assert (
            len(table.cells)
            == len(table.rows)
            == (1 if view.name in ("exponents", "optima") else 2)
        )
        assert not {"point_id", "learning_rate", "se"} & set(labels)
        assert table.more == (view.name not in ("exponents", "local-slopes", "optima"))


@pytest.mark.parametrize(("radius", "is_corrected"), [(1, False), (6, True)])
def test_runs_from_before_ties_were_resolved_say_so_and_are_not_reused(
    here, made, radius, is_corrected
):
    spec = {"params": {"units": 32, "radius": radius}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(all_models()["ordering"]), "version_of", lambda *_: 1)
        old = made(spec=spec, ordering_time=lambda _: 900)
    found = answer(here, old)
    assert "mean ordering time is" in found.headline
    assert warned(found, "since been corrected") == is_corrected
    for cap in (10**7, 5000):
        params = spec["params"] | {"max_steps": cap}
        again = Spec(model="ordering", params=params, replicates=200, seed=old.seed)
        assert here.preview(again).runs_stored == (0 if is_corrected else 200)
