"""Online training: each step draws a row, and moves the units around its winner toward it."""

from collections.abc import Iterator

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import kernel
from somsweep_kernels.lattice.grid import Grid
from somsweep_kernels.lattice.neighborhood import fill_gains, scratch_for_gains
from somsweep_kernels.lattice.unfolding import note_order
from somsweep_kernels.learning.schedules import rate_at
from somsweep_kernels.models.som.data.inputs import Inputs, load_row
from somsweep_kernels.models.som.training.codebook import BLOCK, BlockedCodebook, learn_and_search
from somsweep_kernels.models.som.training.setup import Schedules, Setup, width_at
from somsweep_kernels.simd.lanes import LANES
from somsweep_kernels.simd.vectors import prefetch
from somsweep_kernels.streams import uniforms

_MOST_FETCHED = 512


def train_online(
    setup: Setup,
    codebook: BlockedCodebook,
    steps: range,
    triangles: Integers,
    order_state: Integers,
) -> Iterator[None]:
    """Do some steps of Kohonen's online rule, on `codebook` in place.

    If there are `triangles`, the step at which they are first ordered goes to `order_state`.
    """
    grid = setup.grid
    schedules = setup.schedules
    inputs = setup.inputs
    stream = setup.stream
    setup.checkpoint.keep(weights=codebook.weights, stream=stream, marks=order_state)
    cost = len(codebook.weights) + 2 * len(codebook.gains) + 100
    factors = scratch_for_gains(grid)
    corners = codebook.places(triangles)
    for part in setup.checkpoint.stretches("step", steps, cost):
        rows = inputs.training[(uniforms(stream, len(part)) * len(inputs.training)).astype(int)]
        _online(grid, schedules, inputs, codebook, factors, rows, part.start, corners, order_state)
        yield


@kernel
def _online(
    grid: Grid,
    schedules: Schedules,
    inputs: Inputs,
    codebook: BlockedCodebook,
    factors: Floats,
    rows: Integers,
    first: int,
    corners: Integers,
    order_state: Integers,
) -> None:
    """Do a step for each row number in `rows`, beginning with the step `first`.

    Writes `codebook` and `order_state`, and overwrites `factors`. `corners` is as for `note_order`.
    A step's update is done along with the next one's search, so there is one round more than steps.
    """
    for n in range(len(rows) + 1):
        coming = inputs.values[rows[min(n + 2, len(rows) - 1)]]
        for feature in range(0, min(len(coming) + LANES, _MOST_FETCHED), LANES):
            prefetch(coming, feature)
        last = codebook.rows[1 - n % 2]
        x = codebook.rows[n % 2]
        load_row(inputs, rows[min(n, len(rows) - 1)], x)
        # Calls with constants, so that each is compiled without the other's branch in its loops.
        if inputs.has_missing:
            winner = learn_and_search(codebook, last, x, True)
        else:
            winner = learn_and_search(codebook, last, x, False)
        note_order(codebook.weights, corners, BLOCK, order_state, first + n)
        if n < len(rows):
            width = width_at(schedules, first + n)
            rate = rate_at(schedules.rate, float(first + n))
            fill_gains(
                grid,
                schedules.shape,
                schedules.weakest,
                factors,
                codebook.gains,
                winner,
                width,
                rate,
            )
