"""Runs of a small map, many at a time, because one alone spends most of its time in Python."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.lattice.grid import Grid
from somsweep_kernels.lattice.neighborhood import scratch_for_gains
from somsweep_kernels.lattice.unfolding import ORDERED_AT, new_order_states
from somsweep_kernels.model import Columns
from somsweep_kernels.models.som.data.inputs import Inputs
from somsweep_kernels.models.som.metrics.outputs import Measured, Values, outputs_of
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.small_maps import lanes
from somsweep_kernels.models.som.training.setup import (
    Setup,
    set_up_side_by_side,
    triangles_to_watch,
)
from somsweep_kernels.runs import Pausing, stretches
from somsweep_kernels.simd.lanes import LANES, padded
from somsweep_kernels.simd.vectors import aligned_array

_MOST_RUNS = 8 * LANES
_MOST_VALUES = 2**18


def simulate_side_by_side(params: SomParams, streams: Words) -> Iterator[Columns | None]:
    """Do a run for each stream, and yield their outputs in batches, or None at a pause.

    Such runs are over too soon to need checkpoints.
    """
    rows, features = params.table_shape()
    count = min(padded(_MOST_VALUES // (params.rows_used(rows) * features) + 1), _MOST_RUNS)
    for first in range(0, len(streams), count):
        setups = yield from set_up_side_by_side(params, streams[first : first + count])
        measured = yield from train_and_measure(params, setups)
        outputs = yield from outputs_of(params, setups, measured)
        yield _as_columns(outputs)


def train_and_measure(params: SomParams, setups: list[Setup]) -> Pausing[Measured]:
    """Train and measure the runs of one point together."""
    runs = len(setups)
    grid = setups[0].grid
    schedules = setups[0].schedules
    inputs = setups[0].inputs
    # The last run fills the lanes that are left over.
    setups = setups + setups[-1:] * (padded(runs) - runs)
    units, features = setups[0].first_weights.shape
    training_count = len(inputs.training)
    if all(setup.inputs.mean is inputs.mean for setup in setups):
        rows = _in_lanes([_scaled_rows(inputs)] * len(setups))
    else:
        rows = _in_lanes([_scaled_rows(setup.inputs) for setup in setups])
    weights = _in_lanes([setup.first_weights for setup in setups])
    workspace = lanes.LaneWorkspace.of(
        units, features, scratch_for_gains(grid), _pull_indices(grid)
    )
    triangles = triangles_to_watch(params, features)
    order_states = new_order_states(len(setups))
    arguments = grid, schedules, rows, training_count, weights, workspace

    if params.training == "online":
        streams = _in_lanes([setup.stream for setup in setups])
        corners = triangles * features * LANES
        for steps in stretches(range(schedules.steps), weights.size):
            lanes.train_online(*arguments, steps.start, steps.stop, streams, corners, order_states)
            yield
    else:
        for epochs in stretches(range(schedules.steps), weights.size * (training_count + units)):
            unit_sums = aligned_array((units, 2 * features * LANES))
            lanes.train_batch(*arguments, epochs.start, epochs.stop, unit_sums)
            yield

    errors = np.zeros((len(setups), 2, 3))
    hits = np.zeros((len(setups), units), np.int64)
    lanes.measure(grid, rows, training_count, weights, workspace, errors, hits)
    by_lane = np.moveaxis(weights.reshape(len(weights), -1, LANES), 2, 1)
    by_run = by_lane.reshape(-1, units, features)
    times = order_states[:runs, ORDERED_AT] if len(triangles) else None
    return Measured(by_run[:runs], errors[:runs], hits[:runs], times)


def _scaled_rows(inputs: Inputs) -> Floats:
    return inputs.scaled_rows(np.concatenate([inputs.training, inputs.held_out]))


def _in_lanes(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    """Interleave the runs' arrays, as [group of runs, value and lane]."""
    groups = np.array(arrays).reshape(len(arrays) // LANES, LANES, -1)
    result = aligned_array((len(groups), groups.shape[2], LANES), groups.dtype.type)
    result[:] = groups.transpose(0, 2, 1)
    return result.reshape(len(groups), -1)


def _pull_indices(grid: Grid) -> Integers:
    """Return for each pair of units the unit that lies as far down and across from unit 0."""
    row, column = np.divmod(np.arange(grid.rows * grid.cols), grid.cols)
    across = column + row % 2 * (0.5 if grid.hexagonal else 0)
    return np.asarray(abs(row - row[:, None]) * grid.cols + abs(across - across[:, None]), np.int64)


def _as_columns(runs: list[Values]) -> Columns:
    """Turn the runs' outputs into columns, in which None is masked."""
    columns = {}
    for name in runs[0]:
        values = [run[name] for run in runs]
        missing = [value is None for value in values]
        column = np.array([0 if value is None else value for value in values])
        columns[name] = np.ma.masked_array(column, missing) if any(missing) else column
    return columns
