"""Running a model directly, without the service."""

import numpy as np

from somsweep_kernels.models import all_models
from somsweep_kernels.streams import replicate_streams


def outputs_of(name, runs, **point):
    model = all_models()[name]
    params = model.params(**point)
    streams = replicate_streams(model.stream_key(params, 0), 0, runs)
    parts = [part for part in model.simulate(params, streams) if part]
    assert parts[0].keys() == {output.name for output in model.outputs}
    return {column: np.ma.concatenate([part[column] for part in parts]) for column in parts[0]}
