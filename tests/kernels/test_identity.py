import numpy as np
import pytest

from somsweep_kernels.models.ordering import MODEL
from somsweep_kernels.models.ordering.params import OrderingParams as P
from somsweep_kernels.params import Real, parameter

pytestmark = pytest.mark.slow


def test_spellings_of_one_number_name_one_point():
    points = [P(units=8, learning_rate=1), P(units=8.0, learning_rate=1.0)]
    points.append(P(learning_rate="1e0", units="8"))
    assert len({MODEL.point_id(point) for point in points}) == 1


def test_defaults_stay_out_of_the_identity():
    class Extended(P):
        added_later: Real = parameter(0.0, "A new parameter.")

    assert MODEL.point_id(P(radius=1, max_steps=1e7)) == MODEL.point_id(P())
    assert MODEL.point_id(Extended(units=5)) == MODEL.point_id(P(units=5))


def test_a_cap_changes_the_point_but_not_the_stream():
    assert MODEL.point_id(P(max_steps=5)) != MODEL.point_id(P())
    assert np.array_equal(MODEL.stream_key(P(max_steps=5), 0), MODEL.stream_key(P(), 0))


def test_points_and_seeds_get_streams_of_their_own():
    keys = [MODEL.stream_key(P(units=units), seed) for units in (5, 6) for seed in (0, 1)]
    assert len(set(np.concatenate(keys))) == 12
