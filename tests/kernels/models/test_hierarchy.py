import math

import numpy as np
import pytest

import somsweep
from simulating import first_stream, outputs_of
from somsweep_kernels.elementary import sin_pi
from somsweep_kernels.models.hierarchy import MODEL, lessons, reference, simulate
from somsweep_kernels.models.hierarchy.params import HierarchyParams
from somsweep_kernels.runs import finish


@pytest.mark.parametrize(
    "point",
    [
        {"cycles": 2, "firings": 4},
        {"cells": 5, "cycles": 3, "inhibition": 9, "lessons": "r0+p5 c1 | c2"},
        {"side": 2, "cells": [6, 4, 3], "inhibition": 1, "threshold": 2, "cycles": 4},
    ],
    ids=["the paper's", "one layer", "three layers"],
)
def test_the_network_matches_its_twin(point):
    params = HierarchyParams(**point)
    net, _, _ = finish(simulate.train(params, first_stream("hierarchy", params)))
    weights = [simulate.weights_of(net, layer).tolist() for layer in range(len(net.weights))]
    assert weights == reference.trained_weights(params, first_stream("hierarchy", params))
    assert all(np.max(layer) > params.weight_high for layer in weights)


def test_the_sine_is_the_c_librarys():
    for x in np.linspace(0, 0.5, 200):
        assert sin_pi(x) == pytest.approx(math.sin(math.pi * x), rel=1e-15)
    assert (sin_pi(0.75), sin_pi(1.0)) == (sin_pi(0.25), 0)


def test_lessons_are_read_as_pixels():
    assert lessons.parse("r0+p2 c1 | p3", 2) == [[{0, 1, 2}, {1, 3}], [{3}]]
    assert lessons.parse("lines", 2) == [[{0, 1}], [{2, 3}], [{0, 2}], [{1, 3}]]
    assert lessons.parse("pair_orientations", 4) == lessons.parse("r0+r1 r2+r3 | c0+c1 c2+c3", 4)


def test_spellings_of_one_network_name_one_point():
    spellings = [[7, 7], 7, "7.0", "7,7"]
    assert len({MODEL.point_id(HierarchyParams(threshold=each)) for each in spellings}) == 1
    assert HierarchyParams(cells=[25, 8], firings=[10, 10]).canonical() == {}
    assert len(HierarchyParams(cells=[8, 8]).layers()) == 2


def test_captures_tell_pure_mixed_and_untrained_cells():
    weights = np.array([[1, 1, 0, 0], [1, 0.9, 0.1, 0], [1, 0.6, 1, 0], [0.1, 0.1, 0.1, 0.2]])
    assert simulate.captures(HierarchyParams(side=2), weights) == {
        "patterns_captured": 2,
        "fewest_copies": 0,
        "pure_cells": 2,
        "mixed_cells": 1,
        "untrained_cells": 1,
    }


def test_a_cell_is_selective_only_if_every_line_agrees():
    rows, columns = [[5, 1, 9, 0], [4, 1, 1, 0]], [[3, 2, 2, 0], [0, 7, 2, 0]]
    assert simulate.preferences(np.array([rows, columns])).tolist() == [1, -1, 0, 0]


def test_cycles_needed_are_censored_by_the_last_lesson():
    runs = outputs_of("hierarchy", 12)
    censored = np.ma.getmaskarray(runs["cycles_needed"])
    assert 0 < censored.sum() < 12
    assert runs["cycles_spent"].tolist() == runs["cycles_needed"].filled(10).tolist()
    assert (runs["selective_cells"][censored] < 8).all()


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"cells": [25, 0]}, "params.cells: .*whole numbers from 1 to 1000"),
        ({"cells": []}, "params.cells: Should be one value per layer"),
        ({"threshold": {"a": 1}}, "params.threshold: .*numbers from"),
        ({"cycles": [1, 2, 3]}, "params.cycles: Has more values than cells has layers"),
        ({"lessons": "r0 | r4"}, "params.lessons: r4 lies outside"),
        ({"lessons": "lnes"}, "params.lessons: 'lnes' is not a named lesson.*Use lines"),
        ({"lessons": "r0 ||"}, "params.lessons: A group has no pattern"),
        ({"lessons": "{x}"}, "params.lessons: '{x}' is no"),
        ({"side": 5, "lessons": "pairs"}, "even side"),
    ],
)
def test_a_bad_network_is_refused_with_its_field(client, params, words):
    with pytest.raises(somsweep.RequestRefused, match=words):
        client.dry_run({"model": "hierarchy", "params": params})
