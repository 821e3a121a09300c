"""Batch training: each epoch moves every unit to the neighborhood-weighted mean of all rows."""

from collections.abc import Iterator

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import kernel
from somsweep_kernels.models.som.bmu.search import BmuSearch
from somsweep_kernels.models.som.data.inputs import AHEAD, Inputs
from somsweep_kernels.models.som.data.quantized import QuantizedRows, training_vector
from somsweep_kernels.models.som.training.setup import Setup
from somsweep_kernels.models.som.training.smoothing import UNITS, smooth_directly, smooth_separably
from somsweep_kernels.simd.lanes import LANES, broadcast, load, padded, store, where
from somsweep_kernels.simd.vectors import aligned_array, is_missing, prefetch
from somsweep_kernels.threads import in_parallel, threads_for


def train_batch(
    setup: Setup, quantized_rows: QuantizedRows, search: BmuSearch, epochs: range
) -> Iterator[None]:
    """Do some epochs of Kohonen's batch map, on `search.weights` in place.

    `unit_sums` holds the sum of each unit's rows, followed by their count, or by a count for each
    feature if values are missing. `smoothed_sums` holds the same, weighted by the neighborhood.
    """
    rows = setup.inputs.training
    checkpoint = setup.checkpoint
    units, width = search.weights.shape
    features = search.features
    sums_width = 2 * width if setup.inputs.has_missing else width
    unit_sums, smoothed_sums = aligned_array((2, padded(units, UNITS), sums_width))
    weights = search.weights[:, :features]
    sums = smoothed_sums[:units, :features]
    if setup.inputs.has_missing:
        counts = smoothed_sums[:units, width : width + features]
    else:
        counts = smoothed_sums[:units, features : features + 1]
    checkpoint.keep(weights=search.weights, won=unit_sums, pulled=smoothed_sums)
    epochs_done, *within_epoch = map(checkpoint.counter, ("epoch", "won rows", "shared units"))
    smooth = smooth_separably if setup.schedules.is_separable else smooth_directly
    for epoch in range(max(epochs.start, int(epochs_done)), epochs.stop):
        search.refresh()
        for part in checkpoint.slices("won rows", len(rows), search.cost()):
            nearest, _ = search.nearest(range(len(rows))[part], ranks=1, measured=False)
            _add_to_winners(setup.inputs, quantized_rows, part.start, nearest[:, 0], unit_sums)
            yield
        yield from smooth(setup, epoch, unit_sums, smoothed_sums)
        np.divide(sums, counts, out=weights, where=counts > 0)
        if quantized_rows.is_float32:
            weights[:] = weights.astype(np.float32)
        epochs_done[()] = epoch + 1
        for array in (unit_sums, smoothed_sums, *within_epoch):
            array.fill(0)


def _add_to_winners(
    inputs: Inputs, quantized_rows: QuantizedRows, start: int, winners: Integers, unit_sums: Floats
) -> None:
    """Add the rows from `start` to the sums of their best-matching units.

    Each thread takes some units and all their rows, whose order the sums must keep.
    """
    threads = threads_for(len(winners) * len(quantized_rows.padded_mean))

    def add(thread: int) -> None:
        rows = np.arange(len(winners) + 1)
        hits = np.zeros(len(unit_sums), np.int64)
        count = _rows_of(thread, threads, winners, hits, rows) if threads > 1 else len(winners)
        _add_rows(inputs, quantized_rows, start, rows[:count], winners, unit_sums)

    in_parallel(add, threads)


@kernel
def _rows_of(thread: int, threads: int, winners: Integers, hits: Integers, rows: Integers) -> int:
    """Write this thread's row indices to `rows`, and return their count.

    Units are split into contiguous ranges with about equal hits. One thread sums each unit, in row
    order, so results do not depend on the number of threads. `winners` is [row], and `rows` has one
    entry more. `hits`, as [unit], must be zero and is overwritten.
    """
    for unit in winners:
        hits[unit] += 1
    owned = hits  # Overwritten in place: kernels cannot allocate.
    hits_before = 0
    for unit, unit_hits in enumerate(hits):
        owned[unit] = (hits_before + unit_hits // 2) * threads // len(winners) == thread
        hits_before += unit_hits
    count = 0
    for row, unit in enumerate(winners):
        rows[count] = row
        count += owned[unit]
    return count


@kernel
def _add_rows(
    inputs: Inputs,
    quantized_rows: QuantizedRows,
    start: int,
    rows: Integers,
    winners: Integers,
    unit_sums: Floats,
) -> None:
    """Add some rows to their best-matching units' lines of `unit_sums`.

    `rows` are indices of `winners`, which begins at the row `start`. The 1 that follows a row's
    features counts it. With missing values, each feature has a count of its own.
    """
    width = len(quantized_rows.padded_mean)
    zero = broadcast(0.0)
    for n, row in enumerate(rows):
        later = quantized_rows.rows[start + rows[min(n + AHEAD // width + 1, len(rows) - 1)]]
        sums = unit_sums[winners[row]]
        coming = inputs.values[later]
        for first in range(0, width, LANES):
            prefetch(coming, first)
            value = training_vector(inputs, quantized_rows, start + row, first)
            if inputs.has_missing:
                present = where(is_missing(value), zero, broadcast(1.0))
                store(sums, width + first, load(sums, width + first) + present)
                value = where(is_missing(value), zero, value)
            store(sums, first, load(sums, first) + value)
