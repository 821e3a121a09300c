"""One run from start to outputs."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.checkpoints import Checkpoint, resumable
from somsweep_kernels.lattice.unfolding import ORDERED_AT, first_marks, watched_cells
from somsweep_kernels.maps.scaling import Scaling
from somsweep_kernels.model import Columns
from somsweep_kernels.models.som.bmu.search import Search
from somsweep_kernels.models.som.metrics.outputs import Measured, Values, measure, outputs_of
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.small_maps.side_by_side import simulate_side_by_side
from somsweep_kernels.models.som.training.batch import train_batch
from somsweep_kernels.models.som.training.codebook import Codebook
from somsweep_kernels.models.som.training.online import train_online
from somsweep_kernels.models.som.training.setup import Setup, set_up
from somsweep_kernels.pictures import frame_steps
from somsweep_kernels.runs import Outputs, Pausing

_UNITS_PER_FULL_LANE = 32


class Training(NamedTuple):
    weights: Floats
    search: Search
    times: Integers | None
    """As in `Measured`."""
    frames: dict[int, Floats]
    """The last weights, and if filmed the earlier ones, by step or epoch."""


class Run(NamedTuple):
    setup: Setup
    weights: Floats
    winners: Integers
    hits: Integers
    outputs: Values
    frames: dict[int, Floats]


def simulate(params: SomParams, streams: Words) -> Iterator[Columns | None]:
    # Empty lanes cost as much as full ones, which matters once the map is larger than tiny.
    pays = params.is_small() and params.rows * params.cols <= _UNITS_PER_FULL_LANE * len(streams)
    return (simulate_side_by_side if pays else _one_by_one)(params, streams)


@resumable
def _one_by_one(params: SomParams, stream: Words, checkpoint: Checkpoint) -> Pausing[Outputs]:
    return (yield from run(params, stream, checkpoint=checkpoint)).outputs


def run(
    params: SomParams,
    stream: Words,
    filmed: bool = False,
    checkpoint: Checkpoint | None = None,
    start: tuple[Scaling, Floats] | None = None,
) -> Pausing[Run]:
    setup = yield from set_up(params, stream, checkpoint, start)
    weights, search, times, frames = yield from train_map(params, setup, filmed)
    errors, winners = yield from measure(setup, search)
    hits = np.bincount(winners[setup.inputs.training], minlength=len(weights))
    measured = Measured(weights[None], errors[None], hits[None], times)
    (outputs,) = yield from outputs_of(params, [setup], measured)
    return Run(setup, weights, winners, hits, outputs, frames)


def train_map(params: SomParams, setup: Setup, filmed: bool = False) -> Pausing[Training]:
    assert setup.codes
    (units, features), last, frames = setup.first_weights.shape, setup.course.steps, {}
    parts = [range(*ends) for ends in pairwise([0, *frame_steps(last, 4)] if filmed else [0, last])]
    if params.training == "batch":
        search = Search(setup.inputs, setup.codes, setup.first_weights, params.cols)
        for epochs in parts:
            yield from train_batch(setup, setup.codes, search, epochs)
            frames[epochs.stop] = search.weights[:, :features].copy()
        return Training(frames[last], search, None, frames)

    book, marks = Codebook.of(setup.first_weights, params.dtype), first_marks(1)
    cells = watched_cells(params, setup.grid, features)
    for steps in parts:
        yield from train_online(setup, book, steps, cells, marks[0])
        frames[steps.stop] = book.read(units)
    search = Search(setup.inputs, setup.codes, frames[last], params.cols)
    return Training(frames[last], search, marks[:, ORDERED_AT] if len(cells) else None, frames)
