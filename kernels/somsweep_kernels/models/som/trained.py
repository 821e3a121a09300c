"""Training one map in this process, for those who want the map and not only its errors."""

from typing import NamedTuple

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.data import Table
from somsweep_kernels.maps.scaling import Scaling as Scaling
from somsweep_kernels.models.som import MODEL
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.replay import u_matrix
from somsweep_kernels.models.som.simulate import run
from somsweep_kernels.runs import Pausing
from somsweep_kernels.streams import replicate_streams


class Trained(NamedTuple):
    weights: Floats
    """As [row, column, feature], in the data's units."""
    scaled_weights: Floats
    scaling: Scaling
    winners: Integers
    """Each data row's unit, counted along the map's rows; -1 beyond `row_limit`."""
    hits: Integers
    u_matrix: Floats
    outputs: dict[str, float | None]


def bound_run(
    params: SomParams, values: Floats, seed: int, replicate: int = 0
) -> tuple[SomParams, Words]:
    """The parameters with these values as their table, and the run's stream."""
    if not params.dataset:
        raise ValueError("The parameters need a dataset, even if it is only a name")
    values = np.ascontiguousarray(values, np.float64).view()
    values.flags.writeable = False  # Like a dataset, so that one compiled kernel serves both.
    params = params.model_copy().bind(Table(len(values), values.shape[1], values))
    return params, replicate_streams(MODEL.stream_key(params, seed), replicate, replicate + 1)[0]


def train(
    params: SomParams,
    values: Floats,
    seed: int = 0,
    replicate: int = 0,
    start: tuple[Scaling, Floats] | None = None,
) -> Pausing[Trained]:
    """The run that a sweep would do. With `start`, it goes on from a scaling and scaled weights."""
    params, stream = bound_run(params, values, seed, replicate)
    shape = (params.rows, params.cols, values.shape[1])
    if start and start[1].shape != shape:
        raise ValueError(f"The weights to go on from have the shape {start[1].shape}, not {shape}")
    done = yield from run(params, stream, start=start)
    weights, scaling = done.weights.reshape(shape), done.setup.scaling
    hits, gaps = done.hits.reshape(shape[:2]), u_matrix(done.setup.grid, done.weights)
    return Trained(
        scaling.undo(weights),
        weights,
        scaling,
        done.winners,
        hits,
        gaps.reshape(shape[:2]),
        done.outputs,
    )
