import hashlib
import json

import numpy as np
import pytest

from somsweep_kernels.data import restore
from somsweep_kernels.models import all_models
from somsweep_kernels.models.ordering import MODEL
from somsweep_kernels.models.ordering.params import OrderingParams as P
from somsweep_kernels.params import Real, parameter
from somsweep_kernels.streams import replicate_streams
from somsweep_service.planning.plan import Plan
from somsweep_service.planning.spec import Spec
from somsweep_service.settings import Settings
from varied import VARIED

DIGESTS = {
    ("sphere", 1): "50b3ae9f332e33f9",
    ("tonotopic", 1): "153a9ef20206b895",
    ("lateral", 2): "c4b4934e3b05df40",
    ("hierarchy", 1): "263556c6015c515d",
    ("field", 1): "4ca383dc5b142b60",
    ("som", 4): "eb0c7b052b13616d",
    ("ordering", 2): "c8b697ce0a715aa2",
    ("magnification", 2): "53b545a22356383b",
    ("convergence", 2): "4857027bc12bd2b8",
    ("box", 1): "7afb755afcc14802",
}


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


STORED_AS = {"integer": np.int64, "number": float, "boolean": bool, "series": float}


def runs_of(model, spec):
    """Yield each run's point and outputs, straight from the kernels but in their stored types."""
    outputs = {out.name: STORED_AS[out.type] for out in model.outputs if not out.added_later}
    for point in Plan(Spec(**spec), Settings(store="unused")).points():
        params = restore(model.params, point.params, lambda _: None)
        streams = replicate_streams(model.stream_key(params, 0), 0, spec["replicates"])
        for part in filter(None, model.simulate(params, streams)):
            columns = [part[name].astype(dtype).tolist() for name, dtype in outputs.items()]
            for values in zip(*columns, strict=True):
                yield {"point_id": point.id} | dict(zip(outputs, values, strict=True))


@pytest.mark.parametrize("model", all_models().values(), ids=all_models())
def test_runs_never_change_without_a_new_model_version(model):
    runs = list(runs_of(model, VARIED[model.name]))
    digest = hashlib.sha256(json.dumps(runs).encode()).hexdigest()
    assert digest[:16] == DIGESTS[model.name, model.version]
