"""Going on from any checkpoint gives the bits of an undisturbed run, with less work."""

from contextlib import closing
from itertools import product

import numpy as np
import pytest

from somsweep_kernels.chains import snapshots
from somsweep_kernels.chains.rule import RULES
from somsweep_kernels.chains.ties.differences import first_states
from somsweep_kernels.checkpoints import pack, resumable, unpack
from somsweep_kernels.models import all_models
from somsweep_kernels.models.ordering import simulate as ordering
from somsweep_kernels.models.ordering import tied_runs
from somsweep_kernels.streams import numpy_generator, replicate_streams, rewound, uniforms

METHODS = ("lanes", "index", "scan")


@pytest.fixture(autouse=True)
def _short_stretches(monkeypatch):
    monkeypatch.setattr("somsweep_kernels.runs._OPERATIONS_PER_STRETCH", 9000)
    monkeypatch.setattr("somsweep_kernels.chains.rule._UNIT_STEPS_PER_STRETCH", 9000)


def starter(name, runs, **point):
    model = all_models()[name]
    params = model.params(**point)
    streams = replicate_streams(model.stream_key(params, 0), 0, runs)
    return lambda first=0, stop=runs: model.simulate(params, streams[first:stop])


def rows_of(columns):
    runs = range(len(next(iter(columns.values()))))
    return [repr([column[run : run + 1].tolist() for column in columns.values()]) for run in runs]


def watched(simulation):
    """The runs' outputs, and at each pause how many are out and the others' checkpoints."""
    rows, pauses = [], []
    for columns in simulation:
        rows += rows_of(columns) if columns else []
        if taken := simulation.checkpoints.take():
            pauses.append((len(rows), {run: pack(arrays) for run, arrays in taken.items()}))
    return rows, pauses


def resumed(start, saved, first, stop, spoil=lambda arrays: arrays):
    """The outputs of runs that go on in a call of their own, and the yields that it took."""
    simulation = start(first, stop)
    for run in saved.keys() & range(first, stop):
        simulation.checkpoints.saved[run - first] = spoil(unpack(saved[run]))
    parts = list(simulation)
    return [row for part in parts if part for row in rows_of(part)], len(parts)


def without_order(arrays):
    if "weights" in arrays:
        weights = arrays["weights"].reshape(-1)
        weights[:3] = weights[2], weights[0], weights[1]
    return arrays


def assert_resumes(start, rows, pauses):
    assert len(pauses) > 5
    for done, saved in pauses:
        assert resumed(start, saved, done, len(rows))[0] == rows[done:]
    done, saved = [pause for pause in pauses if not pause[0]][-1]
    assert resumed(start, saved, 0, len(rows))[1] < resumed(start, {}, 0, len(rows))[1]
    # The control: what a checkpoint holds does reach the outputs.
    assert any(
        resumed(start, saved, done, len(rows), without_order)[0] != rows[done:]
        for done, saved in pauses
    )


@pytest.mark.parametrize(("before", "after"), list(product(METHODS, METHODS)))
@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("ordering", {"units": 12, "max_steps": 2500}),
        (
            "ordering",
            {
                "units": 14,
                "neighborhood": "gaussian",
                "sigma": 0.9,
                "schedule": "power",
                "decay_time": 1e5,
                "max_steps": 2000,
            },
        ),
        ("magnification", {"units": 10, "steps": 3000}),
        ("convergence", {"steps": 5000}),
        ("convergence", {"units": 12, "radius": 5, "decay_power": 0, "steps": 3000}),
    ],
)
def test_a_chain_goes_on_under_any_method(monkeypatch, name, point, before, after):
    def use(method):
        for module in (ordering, snapshots):
            monkeypatch.setattr(module, "fastest_method", lambda *_: method)

    start = starter(name, 20 if name == "ordering" else 3, **point)
    use(before)
    rows, pauses = watched(start())
    use(after)
    for done, saved in pauses:
        assert resumed(start, saved, done, len(rows))[0] == rows[done:]
    if before == after:
        assert_resumes(start, rows, pauses)


@pytest.mark.parametrize(("before", "after"), [("lanes", "scan"), ("scan", "lanes")])
def test_a_tied_run_goes_on_with_its_differences(monkeypatch, before, after):
    def use(method):
        monkeypatch.setattr(tied_runs, "fastest_method", lambda *_: method)

    start = starter("ordering", 12, units=20, radius=8, learning_rate=0.3, max_steps=4000)
    use(before)
    rows, pauses = watched(start())
    tied = [pause for pause in pauses if any("tied" in unpack(each) for each in pause[1].values())]
    assert len(tied) > 5

    def without_differences(arrays):
        if "tied" in arrays:
            arrays["weights"] = first_states(arrays["weights"][None, :20])[0]
        return arrays

    use(after)
    for done, saved in pauses[:10] + tied[::5]:
        assert resumed(start, saved, done, 12)[0] == rows[done:]
    done, saved = tied[-1]
    assert resumed(start, saved, done, 12)[1] < resumed(start, {}, done, 12)[1]
    # The control: the weights alone would not do.
    spoilt = (
        resumed(start, saved, done, 12, without_differences)[0] != rows[done:]
        for done, saved in tied
    )
    assert any(spoilt)


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("ordering", {"units": 14, "max_steps": 4000}),
        ("magnification", {"units": 10, "steps": 3000}),
    ],
)
def test_runs_go_on_in_other_company_and_from_checkpoints_of_different_ages(name, point):
    start = starter(name, 12, **point)
    rows, pauses = watched(start())
    mixed = {run: pauses[1 + run // 5][1].get(run) for run in range(1, 12)}
    mixed = {run: packed for run, packed in mixed.items() if packed}
    assert len(mixed) > 5
    for first, stop in [(0, 12), (2, 3), (3, 10), (6, 12)]:
        assert resumed(start, mixed, first, stop)[0] == rows[first:stop]


@pytest.mark.parametrize(
    ("name", "rule"),
    [*product(["ordering"], RULES[1:3]), *product(["magnification"], RULES[1:])],
)
def test_a_chain_goes_on_under_every_rule(monkeypatch, name, rule):
    monkeypatch.setattr("somsweep_kernels.chains.snapshots.steps_per_stretch", lambda _: 300)
    monkeypatch.setattr(ordering, "steps_per_stretch", lambda _: 40)
    length = {"max_steps": 2000, "units": 20} if name == "ordering" else {"steps": 3000}
    point = {"units": 10, "neighborhood": "gaussian", "rule": rule} | length
    start = starter(name, 3, **point)
    assert_resumes(start, *watched(start()))


def test_runs_that_have_ended_behind_an_unfinished_one_are_not_done_again():
    start = starter("ordering", 16, units=14)
    rows, pauses = watched(start())
    ended = {
        run: packed
        for _, saved in pauses
        for run, packed in saved.items()
        if "time" in unpack(packed)
    }
    assert len(ended) > 3
    for run in ended:
        assert resumed(start, ended, run, run + 1) == ([rows[run]], 1)


BOX = {"units": 6, "burn_in": 150, "steps": 250, "snapshots": 4, "final_weights": True}
SOM = {"rows": 4, "cols": 5, "samples": 250, "held_out": 0.3}


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("box", BOX),
        ("box", BOX | {"neighborhood": "gaussian", "lattice_dims": 1}),
        ("som", SOM | {"steps": 300, "start": "pca"}),
        ("som", SOM | {"steps": 200, "distribution": "cube", "dtype": "float32"}),
        ("som", SOM | {"training": "batch", "epochs": 3, "rows": 12}),
        ("som", SOM | {"training": "batch", "epochs": 2, "rows": 40, "smoothing": "separable"}),
        ("som", SOM | {"steps": 20, "start": "pca", "pca": "iterated"}),
    ],
)
def test_a_lattice_goes_on_from_every_phase(monkeypatch, name, point):
    monkeypatch.setattr(all_models()["som"].params, "is_small", lambda _: False)
    start = starter(name, 2, **point)
    rows, pauses = watched(start())
    assert_resumes(start, rows, pauses)
    # No phase starts over: each later checkpoint leaves one stretch fewer.
    left = [
        resumed(start, saved, 0, 1)[1] for done, saved in pauses if not done and unpack(saved[0])
    ]
    assert set(np.diff(left)) == {-1}


def walk(length=1):
    @resumable
    def simulate(params, stream, checkpoint):
        random, place = numpy_generator(stream), np.zeros(length)
        yield
        checkpoint.keep(random=random, place=place)
        for part in checkpoint.stretches("step", range(10, 40, 3), cost=3000):
            place += sum(step * random.integers(9, dtype=np.uint32) for step in part)
            yield
        return {"place": place[0]}

    streams = replicate_streams(np.arange(3, dtype=np.uint64), 0, 2)
    return lambda first=0, stop=2: simulate(None, streams[first:stop])


def test_a_plug_in_keeps_its_generator_and_starts_afresh_from_arrays_that_do_not_fit():
    rows, pauses = watched(walk()())
    for (done, saved), length in product(pauses, (1, 2)):
        assert resumed(walk(length), saved, done, 2)[0] == rows[done:]
    saved = pauses[2][1]
    assert resumed(walk(), saved, 0, 1)[1] < resumed(walk(), {}, 0, 1)[1]

    def renamed(arrays):
        return {name.replace("place", "spot"): array for name, array in arrays.items()}

    assert resumed(walk(), saved, 0, 2, renamed)[0] == rows


def test_a_run_on_its_way_back_to_its_checkpoint_keeps_it():
    saved = watched(walk()())[1][2][1][0]
    with closing(walk()()) as simulation:
        simulation.checkpoints.saved[0] = unpack(saved)
        next(simulation)
        assert pack(simulation.checkpoints.take()[0]) == saved


def test_a_checkpoint_holds_no_objects():
    with pytest.raises(ValueError, match="allow_pickle"):
        pack({"things": np.array([object()])})


def test_a_stream_can_be_rewound():
    for stream in replicate_streams(np.arange(3, dtype=np.uint64), 0, 50):
        before = stream.tolist()
        uniforms(stream, 1)
        assert rewound(stream).tolist() == before != stream.tolist()
