"""One run from start to outputs."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from somsweep_kernels.arrays import total
from somsweep_kernels.checkpoints import Checkpoint, resumable
from somsweep_kernels.maps.scaling import Scaling
from somsweep_kernels.model import Floats, Integers, Words
from somsweep_kernels.models.som.codebook import Codebook
from somsweep_kernels.models.som.grid import triangles
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.prediction import prediction_error
from somsweep_kernels.models.som.setup import Setup, set_up
from somsweep_kernels.models.som.training import (
    NEVER,
    ORDERED_AT,
    add_errors,
    train_batch,
    train_online,
)
from somsweep_kernels.pictures import frame_steps
from somsweep_kernels.runs import Outputs, Pausing

_ERRORS = ("quantization_error", "squared_quantization_error", "topographic_error")


class Run(NamedTuple):
    setup: Setup
    weights: Floats
    winners: Integers
    hits: Integers
    outputs: dict[str, float | None]
    frames: dict[int, Floats]
    """The weights by step or epoch, if they were asked for."""


@resumable
def simulate(params: SomParams, stream: Words, checkpoint: Checkpoint) -> Pausing[Outputs]:
    return (yield from run(params, stream, checkpoint=checkpoint)).outputs


def run(
    params: SomParams,
    stream: Words,
    filmed: bool = False,
    checkpoint: Checkpoint | None = None,
    start: tuple[Scaling, Floats] | None = None,
) -> Pausing[Run]:
    setup = yield from set_up(params, stream, checkpoint, start)
    grid, inputs, (units, features) = setup.grid, setup.inputs, setup.first_weights.shape
    book, outputs = Codebook.of(setup, params.dtype), dict[str, float | None]()

    online, marks = params.training == "online", np.array([NEVER, 0, 0])
    cells = (
        triangles(grid)
        if online and features == 2 and not params.toroidal
        else np.empty((0, 3), int)
    )
    frames, last = {}, setup.course.steps
    for first, stop in pairwise([0, *frame_steps(last, 4)] if filmed else [0, last]):
        if online:
            yield from train_online(setup, book, range(first, stop), cells, marks)
        else:
            yield from train_batch(setup, book, range(first, stop))
        if filmed:
            frames[stop] = book.read(units)
    time = None if marks[ORDERED_AT] == NEVER else int(marks[ORDERED_AT])
    outputs["ordering_time"] = time
    outputs["unordered_steps"] = params.steps if len(cells) and time is None else time

    winners, errors = np.full(len(inputs.values), -1), np.zeros((2, len(_ERRORS)))
    setup.checkpoint.keep(winners=winners, errors=errors)
    for prefix, rows, totals in (
        ("", inputs.training, errors[0]),
        ("held_out_", inputs.held_out, errors[1]),
    ):
        for part in setup.checkpoint.slices(f"{prefix}measured rows", len(rows), len(book.weights)):
            add_errors(grid, inputs, rows[part], book, totals, winners)
            yield
        for name, summed in zip(_ERRORS, totals, strict=True):
            defined = len(rows) and (units > 1 or name != "topographic_error")
            outputs[prefix + name] = summed / len(rows) if defined else None

    hits = np.bincount(winners[inputs.training], minlength=units)
    outputs["dead_units"] = int(np.count_nonzero(hits == 0))
    outputs["pca_squared_error"] = setup.components.squared_error
    weights = book.read(units)
    outputs["prediction_error"] = yield from prediction_error(inputs, weights, setup.checkpoint)
    outputs["dead_share"] = np.count_nonzero(hits == 0) / units
    outputs["movement"] = _movement(setup, weights)
    return Run(setup, weights, winners, hits, outputs, frames)


def _movement(setup: Setup, weights: Floats) -> float | None:
    moved = total(((weights - setup.first_weights) ** 2).ravel()) / len(weights)
    spread = total(setup.inputs.squares) / len(setup.inputs.training)
    return math.sqrt(moved / spread) if spread else None
