import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from minisom import MiniSom
from pydantic import ValidationError

from simulating import outputs_of
from somsweep_kernels.data import Table
from somsweep_kernels.lattice.geometry import Lattice
from somsweep_kernels.lattice.grid import Grid, are_neighbours
from somsweep_kernels.learning.schedules import rate_at
from somsweep_kernels.models.som import MODEL, reference
from somsweep_kernels.models.som.data.distributions import generate
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.replay import replay
from somsweep_kernels.models.som.simulate import run
from somsweep_kernels.models.som.small_maps.side_by_side import simulate_side_by_side
from somsweep_kernels.models.som.training.setup import Schedules, set_up, width_at
from somsweep_kernels.runs import finish
from somsweep_kernels.streams import numpy_generator, replicate_streams

ERRORS = ("quantization_error", "squared_quantization_error", "topographic_error")
DATA = np.random.default_rng(0).normal(size=(60, 4)) @ np.triu(np.ones((4, 4))) + [0, 10, 100, -5]
GAPPY = np.where(np.random.default_rng(1).random(DATA.shape) < [0, 0.2, 0.2, 0.2], np.nan, DATA)


def point(data=None, **options):
    if data is None:
        return SomParams(**options)
    data = data.copy()
    data.flags.writeable = False
    return SomParams(dataset="test", **options).bind(Table(*data.shape, data))


def stream_of(params):
    return replicate_streams(MODEL.stream_key(params, 0), 0, 1)[0]


def outcome(function, params):
    work = function(params, stream_of(params))
    while True:
        try:
            next(work)
        except StopIteration as stop:
            return stop.value


def trained_map(params):
    *_, last = replay(params, stream_of(params))
    return last.arrays | last.per_row


@st.composite
def points(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    options = {
        "rows": pick(1, 2, 3, 4, 6),
        "cols": pick(1, 2, 3, 5, 13),
        "topology": pick("rectangular", "hexagonal"),
        "start": pick("random", "sample", "pca"),
        "schedule": pick("exponential", "power", "linear", "constant"),
        "dtype": pick("float64", "float32"),
        "held_out": pick(0, 0.3),
    }
    options["toroidal"] = options["rows"] != 3 and pick(False, True)
    options |= pick({"steps": 1}, {"steps": 90}, {"steps": 90}, {"training": "batch", "epochs": 3})
    shape = pick("gaussian", "gaussian", "bubble", "exponential", "triangular")
    options |= {
        "neighborhood": shape,
        "radius" if shape == "bubble" else "sigma": pick(0.3, 1, 2.5),
    }
    if shape == "gaussian" and "epochs" in options:
        options["smoothing"] = pick("direct", "separable")
    if pick(False, True):
        return point(distribution=pick("square", "cube", "ring"), samples=40, **options)
    return point(
        pick(DATA, GAPPY),
        scaling=pick("standard", "minmax", "none", "asinh", "unit_length"),
        **options,
    )


@settings(max_examples=150)
@given(points())
def test_the_kernels_match_the_twin(params):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("somsweep_kernels.runs._OPERATIONS_PER_STRETCH", 4000)
        found = outcome(run, params)
    setup = outcome(set_up, params)
    *_, weights = reference.trajectory(params, setup)
    assert found.weights.tolist() == weights.tolist()
    for prefix, rows in [("", setup.inputs.training), ("held_out_", setup.inputs.held_out)]:
        expected = list(reference.errors(params, setup, weights, rows)) if len(rows) else [None] * 3
        expected[2] = expected[2] if len(weights) > 1 else None
        assert [found.outputs[prefix + name] for name in ERRORS] == pytest.approx(expected)
    expected = reference.prediction_error(setup, found.weights)
    assert found.outputs["prediction_error"] == pytest.approx(expected)
    expected = reference.topographic_product(params, found.weights)
    assert found.outputs["topographic_product"] == pytest.approx(expected)


@settings(max_examples=60)
@given(points().filter(SomParams.is_small), st.sampled_from([3, 11]))
def test_runs_side_by_side_are_the_runs_alone(params, runs):
    streams = replicate_streams(MODEL.stream_key(params, 0), 0, runs)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("somsweep_kernels.runs._OPERATIONS_PER_STRETCH", 40_000)
        (found,) = filter(None, simulate_side_by_side(params, streams))
    for number in (0, 1, runs - 1):
        alone = finish(run(params, streams[number])).outputs
        assert {name: column.tolist()[number] for name, column in found.items()} == alone


@pytest.mark.parametrize(
    ("rows", "cols", "expected"), [(1, 256, -0.069), (4, 64, -0.039), (8, 32, -0.017), (16, 16, 0)]
)
def test_the_topographic_product_is_zero_for_the_map_that_fits_a_square(rows, cols, expected):
    """A chain folds further the longer it trains, and single chains scatter by 15%."""
    point = {"rows": rows, "cols": cols, "sigma": cols / 2, "steps": 200_000, "samples": 20_000}
    found = outputs_of("som", 3, **point)["topographic_product"]
    assert found.mean() == pytest.approx(expected, rel=0.2, abs=0.001)


def test_the_topographic_product_is_positive_for_a_sheet_on_a_line_and_has_a_limit():
    line = np.random.default_rng(0).random((300, 1))
    found, left_out = (outcome(run, point(line, product_limit=most)) for most in (100, 99))
    assert found.outputs["topographic_product"] > 0.05
    assert left_out.outputs == found.outputs | {"topographic_product": None}


@pytest.mark.parametrize("training", [{"steps": 1500}, {"training": "batch", "epochs": 6}])
@pytest.mark.parametrize(
    ("topology", "rows"), [("rectangular", 4), ("hexagonal", 5), ("hexagonal", 6)]
)
def test_weights_and_errors_match_minisom(topology, rows, training):
    # MiniSom divides the width and the rate by 1 + 2t/T, which is the power schedule.
    steps, online = next(v for v in training.values() if isinstance(v, int)), "steps" in training
    last = 1 + 2 * (steps - 1) / steps
    rates = {"learning_rate": 0.5, "learning_rate_end": 0.5 / last} if online else {}
    shape = {"rows": rows, "cols": 7, "topology": topology, "sigma": 2, "sigma_end": 2 / last}
    params = point(DATA, scaling="none", schedule="power", **shape, **rates, **training)
    setup, found = outcome(set_up, params), outcome(run, params)

    def as_minisom(weights):
        # Its first index runs along a row, and it shifts rows counting from the last.
        return weights.reshape(rows, 7, -1)[:, :: 1 if rows % 2 else -1].transpose(1, 0, 2).copy()

    rate = {"learning_rate": 0.5} if online else {"decay_function": lambda *_: 1.0}
    som = MiniSom(7, rows, 4, sigma=2, topology=topology, **rate)
    som._weights = as_minisom(setup.first_weights)
    if online:
        order = (numpy_generator(setup.stream).random(steps) * len(DATA)).astype(int)
        som.train(DATA[order], steps)
    else:
        som.train_batch_offline(DATA, steps)
    assert as_minisom(found.weights) == pytest.approx(som.get_weights(), abs=1e-9)
    assert found.outputs["quantization_error"] == pytest.approx(
        som.quantization_error(DATA), abs=1e-9
    )
    assert found.outputs["topographic_error"] == pytest.approx(
        som.topographic_error(DATA), abs=1e-9
    )


def test_a_hexagonal_bubble_holds_seven_units_where_minisoms_holds_nine():
    params = point(
        rows=3, cols=3, topology="hexagonal", neighborhood="bubble", radius=1, schedule="constant"
    )
    # The middle row is shifted right, so the left corners are sqrt(3) away from its centre.
    assert reference.pulls(params, outcome(set_up, params), 4, 0).tolist() == [
        0,
        1,
        1,
        1,
        1,
        1,
        0,
        1,
        1,
    ]
    som = MiniSom(3, 3, 1, sigma=2, topology="hexagonal", neighborhood_function="bubble")
    assert som.neighborhood((1, 1), 2).sum() == 9


def neighbours(grid, unit):
    return [other for other in range(grid.rows * grid.cols) if are_neighbours(grid, unit, other)]


@pytest.mark.parametrize("hexagonal", [False, True])
@pytest.mark.parametrize("toroidal", [False, True])
@pytest.mark.parametrize(("rows", "cols"), [(1, 1), (1, 5), (2, 2), (4, 1), (4, 2), (6, 5)])
def test_kernels_and_the_lattice_agree_on_neighbours(rows, cols, hexagonal, toroidal):
    lattice = Lattice(rows, cols, hexagonal, toroidal)
    pairs = []
    for unit in range(rows * cols):
        pairs += [[unit, other] for other in neighbours(Grid.of(lattice), unit) if other > unit]
    assert pairs == lattice.neighbours().tolist()


@pytest.mark.parametrize(("rows", "cols"), [(11, 7), (7, 11)])
def test_every_interior_unit_of_a_hexagonal_map_has_six_neighbours(rows, cols):
    lattice = Lattice(rows, cols, hexagonal=True)
    grid = Grid.of(lattice)
    counts = np.reshape([len(neighbours(grid, unit)) for unit in range(77)], (rows, cols))
    assert set(counts[1:-1, 1:-1].ravel()) == {6}
    assert all(
        b in neighbours(grid, a)
        for cell in lattice.triangles()
        for a, b in zip(cell, np.roll(cell, 1), strict=True)
    )


@pytest.mark.parametrize(("topology", "count"), [("hexagonal", 6), ("rectangular", 8)])
def test_a_torus_has_no_edge(topology, count):
    grid = Grid.of(point(rows=4, cols=5, topology=topology, toroidal=True).lattice())
    assert {len(neighbours(grid, unit)) for unit in range(20)} == {count}


def test_winners_index_the_weights_which_are_in_the_datas_units():
    found = trained_map(point(DATA, rows=2, cols=5, held_out=0.25))
    assert (found["weights"].shape, found["hits"].sum(), found["held_out"].sum()) == (
        (2, 5, 4),
        45,
        15,
    )
    scale = DATA[found["held_out"] == 0].std(0)
    distances = np.linalg.norm((DATA[:, None, None] - found["weights"]) / scale, axis=-1)
    rows, columns = found["winners"].T
    assert np.array_equal(distances[np.arange(60), rows, columns], distances.min((1, 2)))
    corner = np.linalg.norm((found["weights"][:, :2] - found["weights"][0, 0]) / scale, axis=-1)
    assert found["u_matrix"][0, 0] == pytest.approx(corner.sum() / 3)


def test_a_map_of_one_unit_is_the_mean():
    found = outcome(run, point(DATA, rows=1, cols=1, training="batch"))
    assert found.weights == pytest.approx(np.zeros((1, 4)), abs=1e-12)
    assert (
        found.outputs["squared_quantization_error"]
        == pytest.approx(4)
        == found.outputs["pca_squared_error"]
    )
    assert found.outputs["topographic_error"] is None


@pytest.mark.parametrize("scaling", ["standard", "minmax"])
def test_a_constant_column_changes_no_distance(scaling):
    options = {"scaling": scaling, "start": "pca", "training": "batch", "rows": 3, "cols": 4}
    wider = np.column_stack([DATA, np.full(60, 0.1)])
    plain, found = (trained_map(point(data, **options)) for data in (DATA, wider))
    assert found["weights"][..., :4] == pytest.approx(plain["weights"])
    assert set(found["weights"][..., 4].ravel()) == {0.1}


def test_an_empty_cell_is_passed_over():
    data = np.array([[0, 0], [0, 2], [10, 10], [10, np.nan]])
    options = {"neighborhood": "bubble", "radius": 0, "training": "batch", "start": "pca"}
    found = outcome(run, point(data, rows=1, cols=2, scaling="none", **options))
    assert sorted(found.weights.tolist()) == [[0, 1], [10, 10]]
    assert found.outputs["quantization_error"] == 0.5


@pytest.mark.parametrize("schedule", ["exponential", "power", "linear"])
@pytest.mark.parametrize("steps", [1, 2, 1000])
def test_schedules_end_at_the_values_asked_for(schedule, steps):
    schedules = Schedules.of(
        point(schedule=schedule, steps=steps, sigma=5, sigma_end=0.3, learning_rate_end=0.02)
    )
    assert (width_at(schedules, steps - 1), rate_at(schedules.rate, steps - 1.0)) == pytest.approx(
        (0.3, 0.02), rel=1e-12
    )
    assert steps == 1 or (width_at(schedules, 0), rate_at(schedules.rate, 0.0)) == (5, 0.5)
    bubble = Schedules.of(
        point(schedule=schedule, steps=steps, neighborhood="bubble", radius=6, radius_end=1)
    )
    assert 1 <= width_at(bubble, steps - 1) < 1.001


@pytest.mark.parametrize("training", ["online", "batch"])
@pytest.mark.parametrize(("rows", "cols", "sigma"), [(3, 4, 5), (20, 30, 0.3)])
def test_any_width_on_any_map_stays_inside_the_data(rows, cols, sigma, training):
    params = point(DATA, rows=rows, cols=cols, sigma=sigma, training=training)
    assert params.sigma_end == min(sigma, 0.5)
    weights = trained_map(params)["weights"]
    assert ((DATA.min(0) - 1e-9 <= weights) & (weights <= DATA.max(0) + 1e-9)).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"learning_rate": 5}, "less than or equal to 1"),
        ({"training": "batch", "learning_rate": 0.1}, "no effect when training is batch"),
        ({"dataset": "x", "distribution": "ring"}, "no effect when dataset is given"),
        ({"scaling": "minmax"}, "no effect when dataset is not given"),
        ({"topology": "hexagonal", "toroidal": True, "rows": 5}, "even number of rows"),
        ({"start": "pca", "pca": "skipped"}, "Cannot be skipped"),
        ({"samples": 3, "held_out": 0.1}, "no row on one side"),
    ],
)
def test_senseless_points_are_refused(options, words):
    with pytest.raises(ValidationError, match=words):
        SomParams(**options)


@pytest.mark.parametrize(("rows", "dimensions"), [(1, 1), (3, 2)])
def test_the_principal_component_error_is_numpys(rows, dimensions):
    found = outcome(run, point(DATA, rows=rows, scaling="none", steps=1))
    variances = np.linalg.eigvalsh(np.cov(DATA.T, bias=True))
    assert found.outputs["pca_squared_error"] == pytest.approx(
        variances[:-dimensions].sum(), rel=1e-12
    )


@pytest.mark.parametrize("topology", ["rectangular", "hexagonal"])
def test_the_ordering_time_is_when_all_cells_first_turn_alike(topology):
    params = point(rows=4, cols=5, topology=topology, steps=400, sigma=2)
    setup = outcome(set_up, params)
    for expected, weights in enumerate(reference.trajectory(params, setup)):  # noqa: B007
        corners = weights[params.lattice().triangles()]
        if abs(np.sign(np.linalg.det(corners[:, 1:] - corners[:, :1])).mean()) == 1:
            break
    assert 0 < expected < 400
    assert outcome(run, params).outputs["ordering_time"] == expected
    assert (
        outcome(run, point(topology=topology, start="pca", steps=1)).outputs["ordering_time"] == 0
    )


@pytest.mark.parametrize(
    ("options", "bound"), [({"steps": 3}, 3), ({"distribution": "cube"}, None)]
)
def test_a_map_that_cannot_order_has_no_ordering_time(options, bound):
    found = outcome(run, point(**options)).outputs
    assert (found["ordering_time"], found["unordered_steps"]) == (None, bound)


def test_the_distributions_have_their_shapes():
    ring, band, clusters = (
        generate(name, 3000, np.random.default_rng(0)) for name in ("ring", "band", "clusters")
    )
    radii = np.linalg.norm(ring - 0.5, axis=1)
    assert (len(ring), radii.min(), radii.max()) == pytest.approx((3000, 0.35, 0.5), abs=0.002)
    assert np.polyfit(*band.T, 2) == pytest.approx([-2, 2, 0.05], abs=0.02)
    assert len(np.unique(np.round((clusters - 0.2) / 0.3), axis=0)) == 5
