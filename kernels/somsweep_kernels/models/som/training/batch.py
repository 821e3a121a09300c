"""Batch training: each epoch moves every unit to the neighborhood-weighted mean of all rows."""

from collections.abc import Iterator

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import kernel
from somsweep_kernels.models.som.bmu.search import Search
from somsweep_kernels.models.som.data.inputs import AHEAD, Inputs
from somsweep_kernels.models.som.data.quantized import Codes, taken
from somsweep_kernels.models.som.training.direct import UNITS, smooth_directly
from somsweep_kernels.models.som.training.separable import smooth_separably
from somsweep_kernels.models.som.training.setup import Setup
from somsweep_kernels.simd.lanes import LANES, broadcast, load, padded, store, where
from somsweep_kernels.simd.vectors import is_missing, prefetch, table
from somsweep_kernels.threads import in_parallel, threads_for


def train_batch(setup: Setup, codes: Codes, search: Search, epochs: range) -> Iterator[None]:
    """`won` and `pulled` hold each unit's sums and then their count, or with gaps their counts."""
    rows, checkpoint = setup.inputs.training, setup.checkpoint
    (units, width), features = search.weights.shape, search.features
    won, pulled = table((2, padded(units, UNITS), width * (1 + setup.inputs.has_gaps)))
    weights, sums = search.weights[:, :features], pulled[:units, :features]
    counts = pulled[:units, width:] if setup.inputs.has_gaps else pulled[:units, features:]
    counts = counts[:, : features if setup.inputs.has_gaps else 1]
    checkpoint.keep(weights=search.weights, won=won, pulled=pulled)
    done, *within_epoch = map(checkpoint.counter, ("epoch", "won rows", "shared units"))
    smooth = smooth_separably if setup.course.is_separable else smooth_directly
    for epoch in range(max(epochs.start, int(done)), epochs.stop):
        search.follow_the_weights()
        for part in checkpoint.slices("won rows", len(rows), search.cost()):
            found, _ = search.nearest(range(len(rows))[part], ranks=1, measured=False)
            _add_to_winners(setup.inputs, codes, part.start, found[:, 0], won)
            yield
        yield from smooth(setup, epoch, won, pulled)
        np.divide(sums, counts, out=weights, where=counts > 0)
        if codes.is_single:
            weights[:] = weights.astype(np.float32)
        done[()] = epoch + 1
        for array in (won, pulled, *within_epoch):
            array.fill(0)


def _add_to_winners(
    inputs: Inputs, codes: Codes, start: int, winners: Integers, won: Floats
) -> None:
    """Each thread takes some units and all their rows, whose order the sums must keep."""
    threads = threads_for(len(winners) * len(codes.middle))

    def add(thread: int) -> None:
        rows, hits = np.arange(len(winners) + 1), np.zeros(len(won), np.int64)
        count = _rows_of(thread, threads, winners, hits, rows) if threads > 1 else len(winners)
        _add_rows(inputs, codes, start, rows[:count], winners, won)

    in_parallel(add, threads)


@kernel
def _rows_of(thread: int, threads: int, winners: Integers, hits: Integers, rows: Integers) -> int:
    """List those of a stretch of units that wins about the thread's share. Counts them."""
    for unit in winners:
        hits[unit] += 1
    is_ours, before, count = hits, 0, 0
    for unit, own in enumerate(hits):
        is_ours[unit] = (before + own // 2) * threads // len(winners) == thread
        before += own
    for row, unit in enumerate(winners):
        rows[count] = row
        count += is_ours[unit]
    return count


@kernel
def _add_rows(
    inputs: Inputs, codes: Codes, start: int, rows: Integers, winners: Integers, won: Floats
) -> None:
    """The 1 that follows a row's features counts it. Gaps take a count for each feature."""
    width, zero = len(codes.middle), broadcast(0.0)
    for n, row in enumerate(rows):
        later = codes.rows[start + rows[min(n + AHEAD // width + 1, len(rows) - 1)]]
        sums, coming = won[winners[row]], inputs.values[later]
        for first in range(0, width, LANES):
            prefetch(coming, first)
            value = taken(inputs, codes, start + row, first)
            if inputs.has_gaps:
                present = where(is_missing(value), zero, broadcast(1.0))
                store(sums, width + first, load(sums, width + first) + present)
                value = where(is_missing(value), zero, value)
            store(sums, first, load(sums, first) + value)
