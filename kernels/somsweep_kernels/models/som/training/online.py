"""Online training: each step draws a row, and moves the units around its winner toward it."""

from collections.abc import Iterator

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.compiler.jit import kernel
from somsweep_kernels.lattice.geometry import Grid
from somsweep_kernels.lattice.neighborhood import fill_gains, room_for_factors
from somsweep_kernels.lattice.unfolding import watch
from somsweep_kernels.models.som.data.inputs import Inputs, take
from somsweep_kernels.models.som.training.codebook import BLOCK, Codebook, learn_and_search
from somsweep_kernels.models.som.training.setup import Course, Setup, width_at
from somsweep_kernels.schedules import rate_at
from somsweep_kernels.simd.lanes import LANES
from somsweep_kernels.simd.vectors import prefetch
from somsweep_kernels.streams import uniforms

_MOST_FETCHED = 512


def train_online(
    setup: Setup, book: Codebook, steps: range, cells: Integers, marks: Integers
) -> Iterator[None]:
    """If there are `cells`, `marks` follow their order."""
    grid, course, inputs, stream = setup.grid, setup.course, setup.inputs, setup.stream
    setup.checkpoint.keep(weights=book.weights, stream=stream, marks=marks)
    cost, factors = len(book.weights) + 2 * len(book.gains) + 100, room_for_factors(grid)
    corners = book.places(cells)
    for part in setup.checkpoint.stretches("step", steps, cost):
        rows = inputs.training[(uniforms(stream, len(part)) * len(inputs.training)).astype(int)]
        _online(grid, course, inputs, book, factors, rows, part.start, corners, marks)
        yield


@kernel
def _online(
    grid: Grid,
    course: Course,
    inputs: Inputs,
    book: Codebook,
    factors: Floats,
    rows: Integers,
    first: int,
    corners: Integers,
    marks: Integers,
) -> None:
    """A step's update is done along with the next one's search, so there is one more round."""
    for n in range(len(rows) + 1):
        coming = inputs.values[rows[min(n + 2, len(rows) - 1)]]
        for feature in range(0, min(len(coming) + LANES, _MOST_FETCHED), LANES):
            prefetch(coming, feature)
        last, x = book.rows[1 - n % 2], book.rows[n % 2]
        take(inputs, rows[min(n, len(rows) - 1)], x)
        # Calls with constants, so that each is compiled without the other's branch in its loops.
        if inputs.has_gaps:
            winner = learn_and_search(book, last, x, True)
        else:
            winner = learn_and_search(book, last, x, False)
        watch(book.weights, corners, BLOCK, marks, first + n)
        if n < len(rows):
            width, rate = width_at(course, first + n), rate_at(course.rate, float(first + n))
            fill_gains(grid, course, factors, book.gains, winner, width, rate)
