"""One run from start to outputs: `train_map` sets it up and trains it, and `run` measures it."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.checkpoints import Checkpoint, resumable
from somsweep_kernels.lattice.unfolding import ORDERED_AT, new_order_states
from somsweep_kernels.maps.scaling import Scaling
from somsweep_kernels.model import Columns
from somsweep_kernels.models.som.bmu.search import BmuSearch
from somsweep_kernels.models.som.metrics.outputs import Measured, Values, measure, outputs_of
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.small_maps.side_by_side import simulate_side_by_side
from somsweep_kernels.models.som.training.batch import train_batch
from somsweep_kernels.models.som.training.codebook import BlockedCodebook
from somsweep_kernels.models.som.training.online import train_online
from somsweep_kernels.models.som.training.setup import Setup, set_up, triangles_to_watch
from somsweep_kernels.pictures import frame_steps
from somsweep_kernels.runs import Outputs, Pausing

_UNITS_PER_FULL_LANE = 32


class Training(NamedTuple):
    """A map that is trained and not yet measured."""

    setup: Setup
    weights: Floats
    """Scaled, as [unit, feature]."""
    search: BmuSearch
    times: Integers | None
    """As in `Measured`."""
    frames: dict[int, Floats]
    """The last weights, and if asked for some earlier ones, by step or epoch."""


class Run(NamedTuple):
    """A map that is trained and measured."""

    setup: Setup
    weights: Floats
    winners: Integers
    """Each row's best-matching unit, or -1 if `row_limit` left it out."""
    hits: Integers
    outputs: Values
    frames: dict[int, Floats]


def simulate(params: SomParams, streams: Words) -> Iterator[Columns | None]:
    """Do a run for each stream, and yield their outputs, or None at a pause."""
    # Empty lanes cost as much as full ones, which matters once the map is larger than tiny.
    if params.is_small() and params.rows * params.cols <= _UNITS_PER_FULL_LANE * len(streams):
        return simulate_side_by_side(params, streams)
    return _one_by_one(params, streams)


@resumable
def _one_by_one(params: SomParams, stream: Words, checkpoint: Checkpoint) -> Pausing[Outputs]:
    done = yield from run(params, stream, checkpoint=checkpoint)
    return done.outputs


def run(
    params: SomParams,
    stream: Words,
    keep_frames: bool = False,
    checkpoint: Checkpoint | None = None,
    start: tuple[Scaling, Floats] | None = None,
) -> Pausing[Run]:
    """Train a map as `train_map` does, and measure it."""
    trained = yield from train_map(params, stream, keep_frames, checkpoint, start)
    setup, weights, search, times, frames = trained
    errors, winners = yield from measure(setup, search)
    hits = np.bincount(winners[setup.inputs.training], minlength=len(weights))
    measured = Measured(weights[None], errors[None], hits[None], times)
    (outputs,) = yield from outputs_of(params, [setup], measured)
    return Run(setup, weights, winners, hits, outputs, frames)


def train_map(
    params: SomParams,
    stream: Words,
    keep_frames: bool = False,
    checkpoint: Checkpoint | None = None,
    start: tuple[Scaling, Floats] | None = None,
) -> Pausing[Training]:
    """Set up a run and train its map. With `start`, it goes on from a scaling and its weights."""
    setup = yield from set_up(params, stream, checkpoint, start)
    assert setup.quantized_rows
    units, features = setup.first_weights.shape
    last = setup.schedules.steps
    stops = frame_steps(last, 4) if keep_frames else [last]
    parts = [range(*ends) for ends in pairwise([0, *stops])]
    frames = {}

    if params.training == "batch":
        search = BmuSearch(setup.inputs, setup.quantized_rows, setup.first_weights, params.cols)
        for epochs in parts:
            yield from train_batch(setup, setup.quantized_rows, search, epochs)
            frames[epochs.stop] = search.weights[:, :features].copy()
        return Training(setup, frames[last], search, None, frames)

    codebook = BlockedCodebook.of(setup.first_weights, params.dtype)
    order_states = new_order_states(1)
    triangles = triangles_to_watch(params, features)
    for steps in parts:
        yield from train_online(setup, codebook, steps, triangles, order_states[0])
        frames[steps.stop] = codebook.read(units)
    search = BmuSearch(setup.inputs, setup.quantized_rows, frames[last], params.cols)
    times = order_states[:, ORDERED_AT] if len(triangles) else None
    return Training(setup, frames[last], search, times, frames)
