import math

import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist, squareform

from mapping import blobs, trained_map
from somsweep_kernels.lattice.geometry import Lattice
from somsweep_kernels.maps import clusters, tallying
from somsweep_kernels.maps.classes import classify
from somsweep_kernels.maps.scaling import Scaling
from somsweep_kernels.maps.search import nearest
from somsweep_kernels.maps.summary import describe_clusters, facts
from somsweep_kernels.maps.trained import Outcome, Units
from somsweep_kernels.models.som import reference
from somsweep_kernels.models.som.in_process import train_here
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.runs import finish
from somsweep_kernels.threads import using_threads
from support.one_run import train


def same_groups(one, other):
    return len(set(zip(one, other, strict=True))) == len(set(one)) == len(set(other))


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("scaling", ["standard", "minmax", "none", "asinh", "unit_length"])
def test_winners_are_those_of_training_despite_ties_gaps_and_an_offset(scaling, dtype):
    source = np.random.default_rng(0)
    values = source.integers(0, 3, (300, 12)) * 0.1 + np.eye(12)[0] * 1e5
    values[source.random(values.shape) < 0.2] = np.nan
    # After one step from sampled rows, most units still lie on the data's own grid.
    settings = {"start": "sample", "steps": 1, "neighborhood": "bubble", "radius": 0}
    params = SomParams(dataset="rows", rows=9, cols=9, scaling=scaling, dtype=dtype, **settings)
    done, units = finish(train(params, values)), train_here(params, values, 0).units
    winners, distances = units.place(values)
    assert winners.tolist() == done.winners.tolist()
    assert distances.mean() == pytest.approx(done.outputs["quantization_error"], rel=1e-12)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_search_lets_rounding_decide_as_training_does(dtype):
    """Every unit holds the same numbers in another order, so only rounding tells them apart."""
    source = np.random.default_rng(0)
    codebook = source.permuted(np.tile(source.random(40), (60, 1)), axis=1).astype(dtype)
    rows = np.ones(40) * source.random((200, 1))
    expected = [reference.squared_distances(codebook, row.astype(dtype)).argmin() for row in rows]
    assert nearest(codebook, rows)[0].tolist() == expected
    assert ((rows[:, None] - codebook) ** 2).sum(axis=2).argmin(axis=1).tolist() != expected


@pytest.mark.parametrize("topology", ["rectangular", "hexagonal"])
@pytest.mark.parametrize(("rows", "toroidal"), [(1, False), (5, False), (2, True), (4, True)])
def test_the_u_matrix_is_the_mean_distance_to_the_neighbours(topology, rows, toroidal):
    params = SomParams(dataset="rows", rows=rows, cols=5, topology=topology, toroidal=toroidal)
    units = train_here(params, blobs()[0], 0).units
    expected = []
    for unit, weights in enumerate(units.codebook):
        distances = [
            math.dist(weights, other_weights)
            for other, other_weights in enumerate(units.codebook)
            if 0 < sum(reference.squared_offsets(params, unit, other)) <= 2
        ]
        expected.append(np.mean(distances))
    assert units.u_matrix() == pytest.approx(expected, rel=1e-14)


def test_wards_method_with_hits_is_scipys_on_repeated_rows():
    source = np.random.default_rng(0)
    means, hits = source.random((30, 3)), source.integers(1, 9, 30)
    ours = clusters._ward(squareform(pdist(means)) ** 2, hits)
    theirs = linkage(means.repeat(hits, axis=0), "ward")
    for count in range(2, 30):
        expected = fcluster(theirs, count, "maxclust")
        assert same_groups(clusters._cut(ours, count).repeat(hits), expected)


def test_blobs_are_found_counted_and_described_and_noise_is_doubted():
    values, kinds = blobs()
    found = trained_map(values, kinds.tolist())
    assert found.clusters.of_units[found.units.place(values)[0]].tolist() == kinds.tolist()
    last = describe_clusters(found)[2]
    assert (last.rows, last.classes, set(last.high)) == (30, "2 (100%)", {"width", "depth"})
    noise = trained_map(np.random.default_rng(0).normal(size=(300, 8)), features=None)
    assert ["no real groups" in " ".join(facts(each)) for each in (found, noise)] == [False, True]


def test_a_rare_group_is_kept_apart_where_ward_would_cut_a_wide_one():
    means = np.array([[-1, 0], [0, 0], [1, 0], [0, 3.0]])
    tally = clusters.Tally(np.array([300, 300, 300, 10]), means, np.array([100, 900.0]))
    assert clusters.group(tally, 2).of_units.tolist() == [0, 0, 0, 1]
    by_ward = clusters._cut(clusters._ward(squareform(pdist(means)) ** 2, tally.hits), 2)
    assert len(set(by_ward[:3])) == 2


def test_ties_and_empty_units_follow_the_nearest_unit():
    codebook, winners = np.array([[0.0], [1], [3], [4], [5]]), np.array([0, 0, 0, 2, 2, 4, 3])
    classes = classify("kind", ["a", "a", "c", "a", "b", "b", None], winners, codebook)
    assert [classes.names[each] for each in classes.of_units] == ["a", "a", "b", "b", "b"]


def test_the_tally_is_the_plain_one_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(tallying, "_VALUES_AT_ONCE", 60)
    source = np.random.default_rng(0)
    values, codebook = source.normal(size=(300, 3)), np.vstack([np.eye(3), [99, 99, 99]])
    values[::7, 1] = np.nan
    units = Units(
        Lattice(2, 2, False, False), Scaling("none", 1, np.zeros(3), np.ones(3)), codebook
    )
    outcome, rows = Outcome(units, values, np.arange(0, 300, 2)), values[::2]
    tally, winners, _ = tallying.measure(outcome)
    assert winners.tolist() == np.nansum((rows[:, None] - codebook) ** 2, axis=2).argmin(1).tolist()
    means = np.array(
        [*(np.nanmean(rows[winners == unit], axis=0) for unit in range(3)), codebook[3]]
    )
    assert tally.means == pytest.approx(means, abs=1e-14)
    assert tally.scatter == pytest.approx(np.nansum((rows - means[winners]) ** 2, 0), rel=1e-13)
    with using_threads(3):
        assert all(map(np.array_equal, tallying.measure(outcome)[0], tally))
