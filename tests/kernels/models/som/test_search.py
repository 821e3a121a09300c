"""The filtered search finds what a plain search does, on the rows that could mislead it."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from somsweep_kernels.models.som import reference
from somsweep_kernels.models.som.bmu import projection_bound
from somsweep_kernels.models.som.bmu.exact import UNKNOWN, Workspace
from somsweep_kernels.models.som.bmu.projection_bound import ProjectionBound
from somsweep_kernels.models.som.bmu.search import BmuSearch
from somsweep_kernels.models.som.bmu.triangle_bound import TriangleBound
from somsweep_kernels.models.som.data.inputs import Inputs
from somsweep_kernels.models.som.data.quantized import quantize
from somsweep_kernels.runs import finish

COLS = 11
SHAPES = [(2, 1), (33, 2), (70, 7), (130, 16), (20, 301)]
SHORTCUTS = [
    (70, 3, TriangleBound),
    (1100, 2, TriangleBound),
    (300, 16, TriangleBound),
    (90, 130, ProjectionBound),
]


def cases(units, features):
    """Rows and weights by name."""
    random = np.random.default_rng([units, features])
    rows, weights = random.normal(size=(43, features)), random.normal(size=(units, features))
    one, other = weights[random.integers(units, size=(2, len(rows)))]
    nudges = 10.0 ** random.integers(-16, -2, (len(rows), 1)) * rows
    gappy = np.where(random.random(rows.shape) < random.random((len(rows), 1)), np.nan, rows)
    gappy[:, 0] = rows[:, 0]
    # A sheet that is bent through all the features, as a trained map is.
    places = np.column_stack(np.divmod(np.arange(units), COLS)) / 9
    sheet = np.sin(places @ random.normal(size=(2, features)) + random.normal(size=features))
    at = random.integers(units, size=len(rows))
    between = (sheet[at] + sheet[at - 1]) / 2
    found = {
        "sheet": (sheet[at] + 0.1 * rows, sheet),
        "midway on a sheet": (between + nudges, sheet),
        "ties on a sheet": (np.round(2 * between), np.round(2 * sheet)),
        "far from a sheet": (between + 30 * rows, sheet),
        "a few gaps on a sheet": (np.vstack([between, gappy[:3], sheet[at]]), sheet),
        "plain": (rows, weights),
        "ties": (rows.round(), weights.round()),
        "midway": ((one + other) / 2 + nudges, weights),
        "on units": (one, weights[np.arange(units) // 2]),
        # The same squares in another order differ by rounding alone.
        "shuffled": (0 * rows + rows[:, :1], random.permuted(0 * weights + weights[0], axis=1)),
        "collapsed": (rows, 1 + 1e-15 * weights),
        "at the mean": (np.vstack([rows, -rows]), 0 * weights),
        "contracted": (rows, 1e-5 * weights),
        "offset": (rows + 1e14, weights + 1e14),
        "graded": (rows * 9.0 ** -np.arange(features), weights * 9.0 ** -np.arange(features)),
        "far row": (np.vstack([rows, 1e25 * rows[:1]]), weights),
        "far unit": (rows, np.vstack([weights, 1e7 * weights[:1]])),
        "gaps": (gappy, weights),
        "gaps and ties": (gappy.round(), weights.round()),
    }
    # Around the sizes at which squares leave the range of float32 and of float64.
    for power in (-165, -160, -150, -140, -42, -23, -20, -12, 17, 19, 150):
        found[f"1e{power}"] = (rows * 10.0**power, weights * 10.0**power)
    return found


def search_of(rows, weights, dtype="float64", shortcut=None):
    rows, zero, numbers = rows.copy(), np.zeros(rows.shape[1]), np.arange(len(rows))
    rows.flags.writeable = False
    mean = np.nanmedian(rows, axis=0)
    inputs = Inputs(rows, zero, zero + 1, numbers, numbers[:0], mean, zero, zero, zero)
    search = BmuSearch(inputs, finish(quantize(inputs, dtype)), weights, COLS)
    search.shortcut = shortcut
    search.refresh()
    return search


def searched(rows, weights, dtype, shortcut=None, spoil=lambda search: None):
    spoil(search := search_of(rows, weights, dtype, shortcut))
    nearest, squares = search.nearest(range(len(rows)), ranks=2)
    return nearest.tolist(), squares.tolist()


def with_error(error):
    return lambda search: setattr(search, "_codebook", search._codebook._replace(error=error))


def plainly(rows, weights, dtype):
    with np.errstate(over="ignore"):
        squares = np.array(
            [reference.squared_distances(weights.astype(dtype), x) for x in rows.astype(dtype)]
        )
    return np.argsort(squares, kind="stable")[:, :2].tolist(), squares.min(axis=1).tolist()


def finds_each_alone(search, rows, weights):
    """Rows that are searched together share their groups, which would hide a missing one."""
    return all(
        search.nearest(range(row, row + 1), ranks)[0].tolist() == [pair[:ranks]]
        for row, pair in enumerate(plainly(rows, weights, "float64")[0])
        for ranks in (1, 2)
    )


def mistaken(units, features, shortcut=None):
    return [
        (name, dtype)
        for name, (rows, weights) in cases(units, features).items()
        for dtype in ("float64", "float32")
        if abs(weights).max() <= float(np.finfo(dtype).max)
        and searched(rows, weights, dtype, shortcut) != plainly(rows, weights, dtype)
    ]


@pytest.mark.parametrize(("units", "features"), SHAPES)
def test_the_nearest_two_and_the_distance_are_a_plain_searchs(units, features):
    assert mistaken(units, features) == []


@pytest.mark.parametrize(("units", "features", "shortcut"), SHORTCUTS)
def test_a_shortcut_finds_the_same(units, features, shortcut):
    assert mistaken(units, features, shortcut) == []
    for rows, weights in cases(units, features).values():
        search = search_of(rows, weights, shortcut=shortcut)
        found, _ = search.nearest(range(len(rows)), ranks=1)
        assert found.tolist() == [pair[:1] for pair in plainly(rows, weights, "float64")[0]]
        assert finds_each_alone(search, rows, weights)


@pytest.mark.parametrize(
    ("shortcut", "case", "finds_all"),
    [
        (TriangleBound, "sheet", True),
        (ProjectionBound, "sheet", True),
        (ProjectionBound, "plain", False),
    ],
)
def test_a_shortcut_does_the_work_unless_it_cannot_save_any(shortcut, case, finds_all):
    rows, weights = cases(300, 130)[case]
    search, nearest = search_of(rows, weights, shortcut=shortcut), np.full((len(rows), 1), UNKNOWN)
    given = search._inputs, search._quantized_rows, search._codebook, Workspace.of(search._codebook)
    search._bound.find(*given, 0, nearest)
    assert (nearest != UNKNOWN).all() == finds_all


def test_groups_that_are_wider_than_stated_are_caught():
    rows, weights = cases(1100, 2)["sheet"]
    search = search_of(rows, weights, shortcut=TriangleBound)
    search._bound.radii[:] /= 2
    assert not finds_each_alone(search, rows, weights)


def test_projections_without_their_residuals_are_caught(monkeypatch):
    def fill_without_rests(*given):
        fill(*given)
        given[-1][:, -1] = 0

    fill, (rows, weights) = projection_bound._fill_projections, cases(90, 130)["plain"]
    monkeypatch.setattr(projection_bound, "_fill_projections", fill_without_rests)
    assert searched(rows, weights, "float64", ProjectionBound) != plainly(rows, weights, "float64")


def test_a_filter_without_its_bound_is_caught():
    rows, weights = cases(70, 7)["midway"]
    assert searched(rows, weights, "float64", spoil=with_error(0.0)) != plainly(
        rows, weights, "float64"
    )


def test_the_bound_holds_when_all_roundings_add_up():
    """Random rounding errors mostly cancel, so these are all nearly half a step, in one sense."""
    features, random = 64, np.random.default_rng(0)

    def rounded_by(shift):
        steps = np.full(features, 3990 + shift)
        steps[-1] = np.sqrt(32_000**2 - (steps[:-1] ** 2).sum())
        return steps

    weights = np.array([rounded_by(0.49), rounded_by(0.51)])
    rows = weights.mean(axis=0) * (1 + 0.01 * random.random((20, 1))) + random.normal(size=(20, 64))
    rows = np.vstack([rows, -rows])
    assert searched(rows, weights, "float64") == plainly(rows, weights, "float64")
    assert searched(rows, weights, "float64", spoil=with_error(1e5)) != plainly(
        rows, weights, "float64"
    )


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="AVX2 is of x86")
def test_the_tiles_for_avx2_find_the_same():
    """The sweeps' test of processors covers the narrowest vectors."""
    script = f"import runpy; print(runpy.run_path({__file__!r})['mistaken'](70, 7))"
    avx2 = os.environ | {"NUMBA_CPU_NAME": "znver3", "NUMBA_CPU_FEATURES": "+avx2"}
    assert subprocess.check_output([sys.executable, "-c", script], env=avx2).strip() == b"[]"
