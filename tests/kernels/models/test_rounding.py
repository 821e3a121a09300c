"""Where float64 loses what decides an output, a model corrects for it or warns."""

from itertools import islice

import numpy as np
import pytest

import in_decimals
from in_decimals import with_digits
from simulating import first_stream, outputs_of
from somsweep_kernels.chains import snapshots
from somsweep_kernels.models import all_models
from somsweep_kernels.models.convergence import chain as convergence
from somsweep_kernels.models.field.dynamics import Field
from somsweep_kernels.models.field.simulate import mature
from somsweep_kernels.models.lateral.row import smooth_input
from somsweep_kernels.models.magnification import chain as magnification
from somsweep_kernels.streams import numpy_generator, replicate_streams

MODELS = all_models()
CONSTANT = {"schedule": "constant"}
GAUSSIAN = {"neighborhood": "gaussian"}


def streams_of(name, params, runs):
    return replicate_streams(MODELS[name].stream_key(params, 0), 0, runs)


def second_half(params, stream):
    """Return the weights at which a magnification run of 2,000 steps looks."""
    random = numpy_generator(stream).random
    states = in_decimals.chain(params, magnification.first_weights(params), random)
    return np.array(list(islice(states, 1000, 2000)))


@pytest.mark.parametrize(
    "point",
    [
        {"units": 20, "radius": 7, "learning_rate": 0.5},
        {"units": 70, "radius": 20, "learning_rate": 0.3},
        {"units": 30, "radius": 9, "learning_rate": 0.5, "rule": "local_rate"},
        {
            "units": 20,
            "radius": 8,
            "learning_rate": 0.5,
            "rule": "winner_relaxing",
            "relaxation": 0.01,
        },
    ],
)
def test_a_magnified_chain_has_the_winners_of_exact_arithmetic(point):
    params = MODELS["magnification"].params(steps=2000, **point)
    stream = first_stream("magnification", params)
    start = magnification.first_weights(params)
    expected = with_digits(400, second_half, params, stream).astype(float)
    *_, replay = MODELS["magnification"].replay(params, stream.copy())
    weights = replay.arrays["weights"]
    assert abs(weights - expected).max() < 1e-12
    stored = outputs_of("magnification", 1, steps=2000, **point)["weights"][0]
    assert stored.data == pytest.approx(weights.mean(axis=0), abs=1e-12)

    rule = magnification.rule_of(params)
    *_, in_float64 = snapshots.record(rule, start, stream[None], replay.arrays["times"], "scan")
    assert abs(in_float64[0] - expected).max() > 1e-6


def test_units_that_truly_merge_give_no_exponent(monkeypatch):
    point = {"units": 30, "radius": 13, "learning_rate": 0.2, "steps": 20_000}
    assert outputs_of("magnification", 8, **point)["magnification_exponent"].count() == 0
    monkeypatch.setattr(MODELS["magnification"].params, "can_tie", lambda _: False)
    assert outputs_of("magnification", 8, **point)["magnification_exponent"].count() > 0


def test_a_converging_chain_has_the_winners_of_exact_arithmetic(monkeypatch):
    point = {"units": 16, "radius": 5, "learning_rate": 0.7, "steps": 1000} | CONSTANT
    params = MODELS["convergence"].params(**point)
    start = convergence.first_weights(params)
    expected = np.array(
        [
            with_digits(700, in_decimals.chain_after, params, start, stream)
            for stream in streams_of("convergence", params, 8)
        ],
        float,
    )
    assert outputs_of("convergence", 8, **point)["weights"].data == pytest.approx(expected)
    monkeypatch.setattr(type(params), "can_tie", lambda _: False)
    assert outputs_of("convergence", 8, **point)["weights"].data != pytest.approx(expected)


def test_a_row_without_noise_stays_symmetric(monkeypatch):
    point = {"cells": 20, "reach": 2, "coupling": 0.3}
    params = MODELS["lateral"].params(**point)
    expected = with_digits(60, in_decimals.lateral_activity, params, smooth_input(params))
    assert outputs_of("lateral", 1, **point)["activity"].data[0] == pytest.approx(expected)
    monkeypatch.setattr(type(params), "needs_mirroring", lambda _: False)
    assert outputs_of("lateral", 1, **point)["activity"].data[0] != pytest.approx(expected, abs=1)


@pytest.mark.parametrize(
    ("name", "kept", "corrected"),
    [
        ("magnification", {"radius": 5}, {"radius": 10}),
        ("magnification", {"radius": 2}, {"radius": 2, "rule": "local_rate"}),
        ("magnification", {"sigma": 20} | GAUSSIAN, {"density": "power", "density_power": -0.9}),
        ("convergence", {"learning_rate": 0.5}, {"learning_rate": 0.9}),
        ("convergence", {"units": 10, "radius": 2}, {"radius": 2}),
        ("lateral", {"coupling": 0.2, "noise": 0.02}, {"coupling": 0.2}),
    ],
)
def test_only_corrected_points_have_a_new_version(name, kept, corrected):
    model = MODELS[name]
    versions = [model.version_of(model.params(**point)) for point in ({}, kept, corrected)]
    assert versions == [1, 1, 2]


def converged_deviation(params, stream):
    start = convergence.first_weights(params)
    weights = in_decimals.chain_after(params, start, stream)
    return float(((weights - in_decimals.decimals(start)) ** 2).sum()) / params.units


def magnified_spacings(params, stream):
    return np.diff(second_half(params, stream).mean(axis=0)).astype(float)


CHAIN = {"max_steps": 2000} | GAUSSIAN
CROWDED = CHAIN | {"units": 7, "sigma": 1, "learning_rate": 0.9, "density": "power"}
SHEET = {"rows": 4, "cols": 4, "samples": 60, "steps": 300} | CONSTANT
FLOAT32 = SHEET | {"dtype": "float32"}
EAR = {"steps": 40, "test_tones": 21} | CONSTANT
RING = {"lattice_dims": 1, "units": 8, "burn_in": 0, "steps": 200, "snapshots": 1}
OUTPUTS = {
    "ordering_time": in_decimals.ordering_time,
    "final_squared_deviation": converged_deviation,
    "weights": magnified_spacings,
    "dead_units": in_decimals.som_dead_units,
    "movement": in_decimals.som_movement,
    "ordered": in_decimals.sphere_is_ordered,
    "best_frequency": in_decimals.best_frequencies,
    "hard_power": in_decimals.box_hard_power,
}
# The model, an output, shared settings, and a parameter with a harmless and a harmful value.
FINDINGS = [
    ("ordering", "ordering_time", CHAIN | {"rule": "heskes"}, "sigma", 5000, 1e5),
    ("ordering", "ordering_time", CHAIN | {"sigma": 1e6}, "asymmetry", 2, 1000),
    ("ordering", "ordering_time", CROWDED, "density_power", -0.99, -0.9999),
    (
        "magnification",
        "weights",
        {"units": 10, "steps": 2000, "rule": "heskes"} | GAUSSIAN,
        "sigma",
        1000,
        1e5,
    ),
    (
        "convergence",
        "final_squared_deviation",
        {"steps": 200} | CONSTANT,
        "learning_rate",
        1e-12,
        1e-16,
    ),
    ("som", "dead_units", SHEET | {"neighborhood": "bubble"}, "radius", 2, 4),
    ("som", "dead_units", FLOAT32, "sigma", 30, 3000),
    ("som", "movement", FLOAT32, "learning_rate", 1e-4, 1e-8),
    ("sphere", "ordered", {"rows": 3, "cols": 3, "steps": 300} | CONSTANT, "radius", 1, 2),
    ("tonotopic", "best_frequency", EAR, "quality", 0.01, 1e-5),
    ("tonotopic", "best_frequency", EAR | {"normalise_inputs": False}, "quality", 1e-5, 1e-8),
    ("box", "hard_power", RING, "learning_rate", 0.9, 1),
    ("box", "hard_power", RING, "learning_rate", 1e-11, 1e-16),
]


def agrees_with_decimals(name, output, point):
    runs = 1 if name == "magnification" else 4
    params = MODELS[name].params(**point)
    found = outputs_of(name, runs, **point)[output]
    found = np.diff(found) if output == "weights" else found
    digits = 700 if "density_power" in point else 100
    expected = [
        with_digits(digits, OUTPUTS[output], params, stream)
        for stream in streams_of(name, params, runs)
    ]
    found = np.array(found.tolist(), float)
    return np.allclose(found, np.array(expected, float), rtol=1e-3, atol=0, equal_nan=True)


@pytest.mark.parametrize(("name", "output", "shared", "parameter", "harmless", "harmful"), FINDINGS)
def test_a_model_warns_where_it_departs_from_decimals(
    name, output, shared, parameter, harmless, harmful
):
    model = MODELS[name]
    control = shared | {parameter: harmless}
    assert agrees_with_decimals(name, output, control)
    assert model.caveat(model.params(**control)) is None
    point = shared | {parameter: harmful}
    assert not agrees_with_decimals(name, output, point)
    assert model.caveat(model.params(**point))


def in_long_doubles(params, stream):
    """Return the field's response, with sums that round alike at every cell and stimulus."""
    field = Field.of(params, stream)
    units = params.units
    drive = field.drive[:, :units].astype(np.longdouble)
    potential = drive.copy()
    shifts = (np.arange(units)[:, None] + np.arange(units)) % units

    def respond():
        return 1 / (1 + np.exp(-params.slope * (potential - params.threshold)))

    for _ in range(params.steps):
        for _ in range(params.relaxation_steps):
            feedback = (respond()[shifts] * field.lateral[0, :, None]).sum(axis=1)
            potential += params.relaxation_rate * (feedback + drive - potential)
        hebb = (respond()[:, shifts] * field.kappa[0, :units]).sum(axis=2)
        drive += params.learning_rate * (hebb - drive)
    return respond().astype(float)


@pytest.mark.parametrize(("noise", "is_sound"), [(0.02, True), (0, False)])
def test_a_field_without_noise_warns_that_its_pattern_grows_from_rounding(noise, is_sound):
    point = {"units": 16, "start": "random", "threshold": 0, "slope": 30, "steps": 100}
    params = MODELS["field"].params(noise=noise, **point)
    expected = in_long_doubles(params, first_stream("field", params))
    field = in_decimals.result_of(mature(params, first_stream("field", params)))
    assert np.allclose(field.response[:, :16], expected, atol=1e-6) == is_sound
    assert (MODELS["field"].caveat(params) is None) == is_sound


@pytest.mark.parametrize(
    ("point", "words"),
    [
        ({"radius": 3}, None),
        ({"radius": 8}, "the ordering time"),
        ({"radius": 8, "distribution": "cube"}, None),
        ({"radius": 8, "training": "batch"}, None),
        ({"radius": 10, "radius_end": 9, "distribution": "cube"}, "radius_end"),
    ],
)
def test_a_bubble_that_narrows_casts_doubt_only_on_the_ordering_time(point, words):
    warning = MODELS["som"].caveat(MODELS["som"].params(neighborhood="bubble", **point))
    assert words in warning if words else warning is None
