"""One run from start to outputs, and the same run again for its map."""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from somsweep_kernels.model import Columns, Floats, Integers, Replay, Words
from somsweep_kernels.models.som.codebook import Codebook
from somsweep_kernels.models.som.grid import Grid, neighbours, triangles
from somsweep_kernels.models.som.inputs import stretches
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.setup import Setup, set_up
from somsweep_kernels.models.som.training import (
    NEVER,
    ORDERED_AT,
    add_errors,
    train_batch,
    train_online,
)

_ERRORS = ("quantization_error", "squared_quantization_error", "topographic_error")
_COUNTS = ("dead_units", "ordering_time", "unordered_steps")


class Run(NamedTuple):
    setup: Setup
    weights: Floats
    winners: Integers
    hits: Integers
    outputs: dict[str, float | None]


def simulate(params: SomParams, streams: Words) -> Iterator[Columns | None]:
    for stream in streams:
        outputs = (yield from run(params, stream)).outputs
        yield {
            name: np.ma.masked_array(
                [value or 0], [value is None], int if name in _COUNTS else float
            )
            for name, value in outputs.items()
        }


def replay(params: SomParams, stream: Words) -> Iterator[Replay | None]:
    setup, weights, winners, hits, _ = yield from run(params, stream)
    inputs, shape = setup.inputs, (params.rows, params.cols)
    arrays = {
        "weights": (weights * inputs.scale + inputs.centre).reshape(*shape, -1),
        "u_matrix": u_matrix(setup.grid, weights).reshape(shape),
        "hits": hits.reshape(shape),
    }
    per_row = {
        "winners": np.stack(np.divmod(winners, params.cols), axis=1),
        "held_out": np.isin(np.arange(len(winners)), inputs.held_out).astype(np.int8),
    }
    yield Replay([], arrays, per_row)


def run(params: SomParams, stream: Words) -> Generator[None, None, Run]:
    setup = yield from set_up(params, stream)
    grid, inputs, (units, features) = setup.grid, setup.inputs, setup.first_weights.shape
    book, outputs = Codebook.of(setup, params.dtype), dict[str, float | None]()

    online, marks = params.training == "online", np.array([NEVER, 0, 0])
    cells = (
        triangles(grid)
        if online and features == 2 and not params.toroidal
        else np.empty((0, 3), int)
    )
    yield from train_online(setup, book, cells, marks) if online else train_batch(setup, book)
    time = None if marks[ORDERED_AT] == NEVER else int(marks[ORDERED_AT])
    outputs["ordering_time"] = time
    outputs["unordered_steps"] = params.steps if len(cells) and time is None else time

    winners = np.empty(len(inputs.values), np.int64)
    for prefix, rows in (("", inputs.training), ("held_out_", inputs.held_out)):
        totals = np.zeros(len(_ERRORS))
        for part in stretches(len(rows), len(book.weights)):
            add_errors(grid, inputs, rows[part], book, totals, winners)
            yield
        for name, total in zip(_ERRORS, totals, strict=True):
            defined = len(rows) and (units > 1 or name != "topographic_error")
            outputs[prefix + name] = total / len(rows) if defined else None

    hits = np.bincount(winners[inputs.training], minlength=units)
    outputs["dead_units"] = int(np.count_nonzero(hits == 0))
    outputs["pca_squared_error"] = setup.components.squared_error
    return Run(setup, book.read(units), winners, hits, outputs)


def u_matrix(grid: Grid, weights: Floats) -> Floats:
    """Each unit's mean distance to its neighbours."""
    points = weights.tolist()
    gaps = [
        [math.dist(point, points[other]) for other in neighbours(grid, unit)]
        for unit, point in enumerate(points)
    ]
    return np.array([math.fsum(around) / max(len(around), 1) for around in gaps])
