"""One run of `som` in this process, with both its map and its outputs. Tests use it too."""

from typing import NamedTuple

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.maps.scaling import Scaling
from somsweep_kernels.models.som.in_process import bound_run
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.simulate import run
from somsweep_kernels.runs import Pausing


class Trained(NamedTuple):
    weights: Floats
    """As [row, column, feature], in the data's units."""
    scaled_weights: Floats
    scaling: Scaling
    winners: Integers
    """Each data row's unit, counted along the map's rows; -1 beyond `row_limit`."""
    hits: Integers
    outputs: dict[str, float | None]


def train(
    params: SomParams,
    values: Floats,
    seed: int = 0,
    replicate: int = 0,
    start: tuple[Scaling, Floats] | None = None,
) -> Pausing[Trained]:
    """Do the run that a sweep would. With `start`, go on from a scaling and scaled weights."""
    params, stream = bound_run(params, values, seed, replicate)
    shape = (params.rows, params.cols, values.shape[1])
    if start and start[1].shape != shape:
        raise ValueError(f"The weights to go on from have the shape {start[1].shape}, not {shape}")
    done = yield from run(params, stream, start=start)
    weights = done.weights.reshape(shape)
    scaling = done.setup.scaling
    hits = done.hits.reshape(shape[:2])
    return Trained(scaling.undo(weights), weights, scaling, done.winners, hits, done.outputs)
