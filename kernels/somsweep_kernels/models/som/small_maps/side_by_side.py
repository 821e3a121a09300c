"""Runs of a small map, many at a time, because one alone spends most of its time in Python."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.lattice.geometry import Grid
from somsweep_kernels.lattice.neighborhood import room_for_factors
from somsweep_kernels.lattice.unfolding import ORDERED_AT, first_marks, watched_cells
from somsweep_kernels.model import Columns
from somsweep_kernels.models.som.data.inputs import Inputs
from somsweep_kernels.models.som.metrics.outputs import Measured, Values, outputs_of
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.small_maps import lanes
from somsweep_kernels.models.som.training.setup import Setup, set_up_side_by_side
from somsweep_kernels.runs import Pausing, stretches
from somsweep_kernels.simd.lanes import LANES, padded
from somsweep_kernels.simd.vectors import table

_MOST_RUNS = 8 * LANES
_MOST_VALUES = 2**18


def simulate_side_by_side(params: SomParams, streams: Words) -> Iterator[Columns | None]:
    """Such runs are over too soon to need checkpoints."""
    rows, features = params.table_shape()
    count = min(padded(_MOST_VALUES // (params.rows_used(rows) * features) + 1), _MOST_RUNS)
    for first in range(0, len(streams), count):
        setups = yield from set_up_side_by_side(params, streams[first : first + count])
        measured = yield from train_and_measure(params, setups)
        yield _as_columns((yield from outputs_of(params, setups, measured)))


def train_and_measure(params: SomParams, setups: list[Setup]) -> Pausing[Measured]:
    runs, (grid, course, inputs, *_) = len(setups), setups[0]
    # The last run fills the lanes that are left over.
    setups = setups + setups[-1:] * (padded(runs) - runs)
    (units, features), trained_on = setups[0].first_weights.shape, len(inputs.training)
    if all(setup.inputs.mean is inputs.mean for setup in setups):
        rows = _in_lanes([_scaled_rows(inputs)] * len(setups))
    else:
        rows = _in_lanes([_scaled_rows(setup.inputs) for setup in setups])
    weights = _in_lanes([setup.first_weights for setup in setups])
    desk = lanes.Desk.of(units, features, room_for_factors(grid), _mirrors(grid))
    cells, marks = watched_cells(params, grid, features), first_marks(len(setups))
    runs_in_lanes = grid, course, rows, trained_on, weights, desk

    if params.training == "online":
        streams, corners = _in_lanes([setup.stream for setup in setups]), cells * features * LANES
        for steps in stretches(range(course.steps), weights.size):
            lanes.train_online(*runs_in_lanes, steps.start, steps.stop, streams, corners, marks)
            yield
    else:
        for epochs in stretches(range(course.steps), weights.size * (trained_on + units)):
            won = table((units, 2 * features * LANES))
            lanes.train_batch(*runs_in_lanes, epochs.start, epochs.stop, won)
            yield

    errors, hits = np.zeros((len(setups), 2, 3)), np.zeros((len(setups), units), np.int64)
    lanes.measure(grid, rows, trained_on, weights, desk, errors, hits)
    by_run = np.moveaxis(weights.reshape(len(weights), -1, LANES), 2, 1).reshape(
        -1, units, features
    )
    times = marks[:runs, ORDERED_AT] if len(cells) else None
    return Measured(by_run[:runs], errors[:runs], hits[:runs], times)


def _scaled_rows(inputs: Inputs) -> Floats:
    rows = np.concatenate([inputs.training, inputs.held_out])
    return np.asarray((inputs.values[rows] - inputs.centre) / inputs.scale)


def _in_lanes(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    """As [group of runs, value and lane]."""
    groups = np.array(arrays).reshape(len(arrays) // LANES, LANES, -1)
    result = table((len(groups), groups.shape[2], LANES), groups.dtype.type)
    result[:] = groups.transpose(0, 2, 1)
    return result.reshape(len(groups), -1)


def _mirrors(grid: Grid) -> Integers:
    """For each pair of units, the unit that lies as far down and across from unit 0."""
    row, column = np.divmod(np.arange(grid.rows * grid.cols), grid.cols)
    across = column + row % 2 * (0.5 if grid.hexagonal else 0)
    return np.asarray(abs(row - row[:, None]) * grid.cols + abs(across - across[:, None]), np.int64)


def _as_columns(runs: list[Values]) -> Columns:
    columns = {}
    for name in runs[0]:
        values = [run[name] for run in runs]
        missing = [value is None for value in values]
        column = np.array([0 if value is None else value for value in values])
        columns[name] = np.ma.masked_array(column, missing) if any(missing) else column
    return columns
